"""All that each server sees under the joint cipher, on two tracks that give the same answer.

A and B collude with the query node, and lie on the line y = 4. On one track the tag stands north of
that line. On the other it jumps to its mirror image at every second step, which only C can tell.

A server's view is every message, and all its own keys, coins and shares. Those are lined up by the
value that they are about. For each value, the test compares how often each combination of what the
server knows occurs on either track, over two steps in a row. It knows nothing of any attack.
"""

from collections import defaultdict

import numpy as np
import pytest

from tests.scenes import Tap
from zonoveil import RangeModel, Tuning
from zonoveil.crypto import pads
from zonoveil.crypto.joint import gates
from zonoveil.crypto.joint.gates import ChoosingGates, ClearGates, OfferingGates
from zonoveil.crypto.joint.inputs import Inputs
from zonoveil.crypto.joint.transfers import ChoosingTransfers, OfferingTransfers
from zonoveil.crypto.paillier.keys import PaillierKey
from zonoveil.crypto.plain import NoEncryption
from zonoveil.models.window import Reading
from zonoveil.roles.in_process import InProcessProtocol, Observer
from zonoveil.roles.voting.joint import JointQueryNode
from zonoveil.roles.voting.muster import Missing
from zonoveil.variants.setup import Setup
from zonoveil_services.network import messages

ANCHORS = {"A": (0, 4), "B": (10, 4), "C": (5, 8)}
TAGS = [f"t{number}" for number in range(40)]  # they all move alike, which gives more samples
NORTH, SOUTH = (4.3, 6.2), (4.3, 1.8)
TRACKS = [lambda step: NORTH, lambda step: SOUTH if step % 2 else NORTH]
STEPS = 24


# The tag goes through the door, and each stage of the circuit has other secrets on the two tracks.
SITE = {
    "kinds": {"people": {"tags": TAGS[:30], "max_speed": 49}, "carts": {"tags": TAGS[30:]}},
    "rooms": {"south": {"min": (0, 0), "max": (10, 4)}, "north": {"min": (0, 4), "max": (10, 8)}},
    "doors": {"door": {"min": (4, 4), "max": (5, 4)}},
    "exits": {"gate": {"min": (3, 0), "max": (6, 3)}},
    "heard_by": 2,
}


def setup_of(kind, site):
    hall = {"min": (2, 0), "max": (7, 8), "cells": 40}
    model = RangeModel(
        anchors=ANCHORS,
        arena_min=(0, 0),
        arena_max=(10, 8),
        max_speed=50,
        error=(-0.1, 0.1),
        step=0.1,
        tags=TAGS,
        zones={"hall": hall},
        absent_after=9,
        **site,
    )
    return Setup(model, 1, kind, tuning=Tuning(cell=1), cipher="joint")


class Views(Observer):
    """`known[server][gate]` has, for each step, what the server knows of each value."""

    def __init__(self, patch):
        self.known = {"aggregator": defaultdict(list), "query": defaultdict(list)}
        self.sizes, self.answers = [], []
        self._notes = {"aggregator": {}, "query": {}}
        self._gates_passed = dict.fromkeys(self._notes, 0)
        self._wire = {}
        self._spy_on(patch, ChoosingTransfers, "take", "aggregator")
        self._spy_on(patch, OfferingTransfers, "take", "query")
        for name in ("_carry", "_numbers"):
            self._spy_on_gate(patch, ChoosingGates, name, "aggregator")
            self._spy_on_gate(patch, OfferingGates, name, "query")
            self._spy_on_gate(patch, ClearGates, name, "aggregator")

    def sent(self, message, role):
        self.sizes.append((role, messages.write(message).ByteSize()))
        self._wire[role] = getattr(message, "parts", None)

    def next_step(self):
        self._gates_passed = dict.fromkeys(self._notes, 0)

    def _spy_on(self, patch, owner, name, server):
        method = getattr(owner, name)

        def spy(*arguments):
            self._notes[server][name] = result = method(*arguments)
            return result

        patch.setattr(owner, name, spy)

    def _spy_on_gate(self, patch, owner, name, server):
        gate = getattr(owner, name)

        def spy(side, share, *more):
            before = share.copy()
            result = yield from gate(side, share, *more)
            if owner is not ClearGates:
                known = getattr(self, f"_{server}{name}")(before, share, result, *more)
                self._note(server, known)
            elif side.holds_constants:
                self._note(server, [before.astype(int)])
            return result

        patch.setattr(owner, name, spy)

    def _note(self, server, known):
        self.known[server][self._gates_passed[server]].append(known)
        self._gates_passed[server] += 1

    def _aggregator_carry(self, before, after, result, digit, incoming):
        """Its share as it has moved it, and the whole table with its own keys taken off."""
        _, keys, _ = self._notes["aggregator"]["take"]
        own_mask = np.bitwise_xor.reduce(keys.reshape(digit.index_bits, -1))
        table = np.frombuffer(self._wire["aggregator"][0], digit.table_word) ^ own_mask
        return [(after >> digit.position) % 8, result, table % 16, (table >> 4) % 16]

    def _aggregator_numbers(self, bits, _, result, word):
        choices, keys, _ = self._notes["aggregator"]["take"]
        sent = np.frombuffer(self._wire["aggregator"][0], word)
        return [bits, choices, sent % 4, keys % 4]

    def _query_carry(self, before, after, result, digit, incoming):
        """Its share before and after the aggregator's difference, its coin, and a key."""
        zeros, _ = self._notes["query"]["take"]
        shares = [(share >> digit.position) % 8 for share in (before, after)]
        return [*shares, result, zeros[: len(result)] % 2]

    def _query_numbers(self, bits, _, result, word):
        zeros, ones = self._notes["query"]["take"]
        moved_by = np.unpackbits(np.frombuffer(self._wire["query"][1], np.uint8), count=len(bits))
        return [bits, moved_by, zeros % 2, ones % 2]


def play(setup, track, key, monkeypatch):
    with monkeypatch.context() as patch:
        views = Views(patch)
        protocol = InProcessProtocol(setup, key, views)
        for step in range(STEPS):
            views.next_step()
            readings = {
                name: [
                    Reading(step / 10, (np.hypot(*np.subtract(at, track(step))),), t) for t in TAGS
                ]
                for name, at in ANCHORS.items()
            }
            views.answers.append(repr(protocol.estimates(step, readings)))
    return views


def differ(first, second):
    """Pearson's test on two samples of one size. It errs less than once in 10¹⁰."""
    _, kinds = np.unique(np.concatenate([first, second]), return_inverse=True)
    ours, theirs = (np.bincount(half, minlength=kinds.max() + 1) for half in np.split(kinds, 2))
    freedom = len(ours) - 1
    return ((ours - theirs) ** 2 / (ours + theirs)).sum() > freedom + 10 * np.sqrt(freedom) + 50


def combinations(known):
    """Yield combinations (pairs of steps, values) of all that is known at the second step of a
    pair, and of each thing at both steps."""
    known = np.array(known, dtype=np.int64)
    even, odd = known[::2], known[1::2]
    yield sum(odd[:, thing] << 4 * thing for thing in range(known.shape[1]))
    for thing in range(known.shape[1]):
        yield even[:, thing] << 4 | odd[:, thing]
        yield odd[:, 0] << 4 | odd[:, thing]


def can_tell(server, setup, key, monkeypatch):
    clear = [play(setup, track, NoEncryption(), monkeypatch) for track in TRACKS]
    first, second = (play(setup, track, key, monkeypatch) for track in TRACKS)
    assert first.answers == second.answers == clear[0].answers
    assert first.sizes == second.sizes

    compared = 0
    for gate, steps in clear[0].known["aggregator"].items():
        # Values are pooled if they are alike at the second step, on both tracks.
        secrets = np.column_stack([steps[1][0], clear[1].known["aggregator"][gate][1][0]])
        pairs, pair_of_value = np.unique(secrets, axis=0, return_inverse=True)
        views = list(zip(*(combinations(own.known[server][gate]) for own in (first, second))))
        for pair in np.flatnonzero(pairs[:, 0] != pairs[:, 1]):
            values = pair_of_value.ravel() == pair
            compared += 1
            if any(differ(a[:, values].ravel(), b[:, values].ravel()) for a, b in views):
                return True
    assert compared > 2
    return False


@pytest.fixture(scope="module")
def key():
    return PaillierKey.generate(256)


@pytest.mark.parametrize("server", ["aggregator", "query"])
@pytest.mark.parametrize("kind", ["zones", "occupancy"])
def test_neither_server_can_tell_two_tracks_with_the_same_answer_apart(
    key, monkeypatch, kind, server
):
    assert not can_tell(server, setup_of(kind, {}), key, monkeypatch)


@pytest.mark.long
@pytest.mark.parametrize("server", ["aggregator", "query"])
@pytest.mark.parametrize("kind", ["zones", "occupancy"])
def test_neither_can_with_rooms_exits_and_kinds(key, monkeypatch, kind, server):
    assert not can_tell(server, setup_of(kind, SITE), key, monkeypatch)
    with_the_transfers_streams_used_twice(monkeypatch)
    assert can_tell(server, setup_of(kind, SITE), key, monkeypatch)


def test_the_aggregator_cannot_tell_who_was_missing_or_that_anyone_is_dismissed(key, monkeypatch):
    def roll_calls():
        """Return the words of the query node's own input, as the aggregator receives them."""
        protocol = InProcessProtocol(setup_of("zones", SITE), key, tap := Tap())
        protocol.muster.dismiss()
        protocol.muster.missing = Missing(tuple(TAGS[:20]))
        protocol.step(0, {})
        replies = [reply.parts for reply in tap.to["aggregator"] if hasattr(reply, "parts")]
        (roll,) = (parts[1] for parts in replies if len(parts) == 2 and parts[0] == bytes(16))
        return set(np.frombuffer(roll, protocol.variant.word).tolist())

    assert len(roll_calls()) > 40  # of 80
    monkeypatch.setattr(JointQueryNode, "_share_of", lambda self, secret: secret)
    assert len(roll_calls()) == 3


def with_spare_entries(patch):
    """A table goes out as a whole byte, whose further entries hold nothing but the flip."""
    patch.setattr(gates, "_without_spare_entries", lambda tables, digit: tables)


def without_the_flip(patch):
    patch.setattr(gates, "_random_bits", lambda count: np.zeros(count, np.uint8))


def with_the_transfers_streams_used_twice(patch):
    """Each step begins at the start of the streams, as it would if an epoch were resumed."""
    for side in (ChoosingTransfers, OfferingTransfers):

        def remember(self, *arguments, begin=side.__init__):
            self.begin_again = lambda: begin(self, *arguments)
            self.begin_again()

        patch.setattr(side, "__init__", remember)
    for side in (ChoosingGates, OfferingGates):

        def rewind(self, channel, own_transfers, begin=side.__init__):
            own_transfers.begin_again()
            begin(self, channel, own_transfers)

        patch.setattr(side, "__init__", rewind)


def with_the_sensors_pads_used_twice(patch):
    pad = Inputs._pad
    patch.setattr(Inputs, "_pad", lambda self, seed: pad(self, bytes(pads.SEED_BYTES)))


@pytest.mark.parametrize(
    ("server", "mistake"),
    [
        ("aggregator", with_spare_entries),
        ("aggregator", without_the_flip),
        ("aggregator", with_the_transfers_streams_used_twice),
        ("aggregator", with_the_sensors_pads_used_twice),
        ("query", with_the_transfers_streams_used_twice),
    ],
)
def test_the_same_test_catches_a_mistake_that_leaves_every_result_right(
    key, monkeypatch, server, mistake
):
    mistake(monkeypatch)
    assert can_tell(server, setup_of("zones", {}), key, monkeypatch)
