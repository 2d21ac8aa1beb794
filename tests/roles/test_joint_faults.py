"""Whatever happens to a round, the step is lost or right, and no stream's position serves twice."""

import os
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from tests.scenes import PRESS, Tap, plan_of, still, write_room
from zonoveil.crypto.joint.transfers import ChoosingTransfers, OfferingTransfers
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.crypto.plain import NoEncryption
from zonoveil.errors import Mismatch, Refusal
from zonoveil.roles.exchange import StepLost, run_exchange
from zonoveil.roles.families import aggregator_for, query_node_for
from zonoveil.roles.in_process import InProcessProtocol

ZONES = PRESS + '\ndoor = { min = [0, 0], max = [2, 2], reveal = "verdict" }'


class Gone(Exception):
    """The aggregator hears no more of a round."""


class Site:
    """The two servers, and the sensors' ballots for a tag that stands in the press."""

    def __init__(self, folder, kind, key):
        zones = PRESS if kind == "grid" else ZONES
        top = "estimator.cell = 1"
        room = write_room(folder, track=still(7, 5), zones=zones, steps=1, top=top)
        plan = plan_of(room, 1, kind, cipher="joint")
        (batch,) = plan.batches()
        (right,) = InProcessProtocol(plan.setup, NoEncryption()).estimates(*batch)
        self.right, self.key = repr(right), key
        protocol = InProcessProtocol(plan.setup, key, tap := Tap())
        protocol.step(*batch)
        self.variant, self.rows, self.ballots = protocol.variant, protocol.rows, tap.submissions
        self.steps = count()
        self.query = query_node_for(self.variant, key)
        self.restart_aggregator()
        assert right.zones["press"] == "maybe"

    def restart_aggregator(self):
        self.aggregator = aggregator_for(self.variant, self.key.cipher)

    def restart_query_node(self):
        self.query = query_node_for(self.variant, self.key, self.query.last_step)

    def answer(self, request):
        if result := self.query.receive(request):
            (estimate,) = self.rows.of(replace(result, step=0))
            self.results.append(repr(estimate))
        return self.query.reply()

    def step(self, fault=None, at=None):
        """Return the step's results, with this fault in the round of this number."""
        self.results, self.round_count = [], 0

        def deliver(request):
            self.round_count += 1
            if fault and self.round_count == at + 1:
                return fault(self, request)
            return self.answer(request)

        with suppress(Refusal, StepLost, Gone):
            run_exchange(self.aggregator.step(next(self.steps), self.ballots), deliver)
        return self.results


def noisy(message):
    return replace(message, parts=[os.urandom(len(part)) for part in message.parts])


def with_a_flipped_bit(message):
    parts = [part and bytes([part[0] ^ 1]) + part[1:] for part in message.parts]
    return replace(message, parts=parts)


def lose_the_request(site, request):
    raise Gone


def lose_the_reply(site, request):
    site.answer(request)
    raise Gone


def kill_the_aggregator(site, request):
    site.restart_aggregator()
    lose_the_reply(site, request)


def kill_the_query_node(site, request):
    site.restart_query_node()
    return site.answer(request)


def repeat_the_round(site, request):
    site.answer(request)
    return site.answer(request)


def repeat_the_round_unnoticed(site, request):
    reply = site.answer(request)
    with suppress(Refusal):
        site.answer(request)
    return reply


def freeze_the_query_node(site, request):
    """The aggregator gives up. The request is read only in the middle of the next step."""
    answer = site.answer

    def answer_the_late_one_first(later):
        if later.number == 1:
            del site.answer
            with suppress(Refusal):
                answer(request)
        return answer(later)

    site.answer = answer_the_late_one_first
    raise Gone


FAULTS = {
    **{
        fault.__name__: fault
        for fault in (
            lose_the_request,
            lose_the_reply,
            kill_the_aggregator,
            kill_the_query_node,
            repeat_the_round,
            repeat_the_round_unnoticed,
            freeze_the_query_node,
        )
    },
    "noise_for_the_request": lambda site, request: site.answer(noisy(request)),
    "noise_for_the_reply": lambda site, request: noisy(site.answer(request)),
    "a_bit_of_the_request": lambda site, request: site.answer(with_a_flipped_bit(request)),
    "a_bit_of_the_reply": lambda site, request: with_a_flipped_bit(site.answer(request)),
    "no_parts": lambda site, request: site.answer(replace(request, parts=[])),
    "an_empty_reply": lambda site, request: replace(site.answer(request), parts=[]),
}


@pytest.fixture(scope="module")
def key():
    return PaillierKey.generate(256)


@pytest.fixture
def keys_used(monkeypatch):
    """Note each transfer's keys on either side. A position that served twice would repeat one."""
    used = {ChoosingTransfers: [], OfferingTransfers: []}
    for side, keys in used.items():

        def take(self, *arguments, take=side.take, keys=keys):
            taken = take(self, *arguments)
            keys.append(taken[1])
            return taken

        monkeypatch.setattr(side, "take", take)
    return used.values()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    "kind", ["zones", *(pytest.param(k, marks=pytest.mark.long) for k in ("occupancy", "grid"))]
)
def test_a_fault_in_any_round_loses_a_step_or_two_and_never_gives_a_wrong_one(
    tmp_path, key, keys_used, kind, fault
):
    site = Site(tmp_path, kind, key)
    assert site.step() == [site.right]
    in_a_new_epoch = [(True, number) for number in range(3)]
    in_an_old_one = [(False, number) for number in range(site.round_count - 2)]
    for is_new_epoch, number in in_a_new_epoch + in_an_old_one:
        if is_new_epoch:
            site.restart_aggregator()
        results = site.step(FAULTS[fault], at=number) + site.step()
        assert set(results) <= {site.right}
        assert site.step() == [site.right]
    for keys in keys_used:
        assert len(np.unique(np.concatenate(keys))) == sum(map(len, keys))


@pytest.mark.parametrize("kind", ["zones", "occupancy", "grid"])
@pytest.mark.parametrize("spoilt", ["padded", "items"])
def test_a_ballot_of_noise_loses_the_step(tmp_path, key, kind, spoilt):
    site = Site(tmp_path, kind, key)
    first, *others = good = site.ballots
    noise = {"padded": os.urandom(len(first.votes.padded)), "items": others[0].votes.items}
    site.ballots = [replace(first, votes=replace(first.votes, **{spoilt: noise[spoilt]})), *others]
    assert site.step() == []
    site.ballots = good
    assert site.step() == [site.right]


def test_without_the_hash_of_the_messages_noise_would_give_wrong_results(
    tmp_path, key, monkeypatch
):
    monkeypatch.setattr("zonoveil.crypto.joint.channel._Transcript._note", lambda *_: None)
    site = Site(tmp_path, "occupancy", key)
    site.step()
    results = [site.step(FAULTS["noise_for_the_reply"], at=2) for _ in range(5)]
    assert any(result not in ([], [site.right]) for result in results)


def test_an_aggregator_with_a_replaced_key_is_told_so_before_any_transfer(tmp_path, key):
    site = Site(tmp_path, "zones", key)
    query = query_node_for(site.variant, PaillierKey.generate(256))
    with pytest.raises(Mismatch):
        query.receive(next(site.aggregator.step(0, site.ballots)))
