"""The roles with the hybrid cipher: the same results, and no result from a damaged step."""

import copy
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.scenes import (
    CORNERS,
    HIGHWAY,
    HYBRID_SETS,
    PRESS,
    SIX,
    Servers,
    Tap,
    blocking,
    circle,
    plan_of,
    play,
    still,
    write_room,
)
from zonoveil import Estimator, InputError, RangeModel
from zonoveil.errors import Malformed
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.roles.voting.shuffled import Ballot, VoteSum

TAGS = {"a": circle, "b": still(1, 7), "gone": lambda time: None}
PROMISES = {"arena_min": (0, 0), "arena_max": (10, 8), "max_speed": 1, "error": (-0.1, 0.1)}


@pytest.fixture
def room(tmp_path):
    alter = blocking("A", 2, 0.5, 1.2)
    return write_room(
        tmp_path, anchors=SIX, tags=TAGS, zones=PRESS, alter=alter, ranges="blocked = 1"
    )


def test_the_bounds_are_those_of_a_plain_run_and_of_paillier(room, key):
    hybrid = play(room, key=key, cipher="hybrid")
    for other in (play(room), play(room, key=key)):
        assert [e.zones for e in hybrid] == [e.zones for e in other]
        assert np.array_equal([e.bounds.lower for e in hybrid], [e.bounds.lower for e in other])
        assert np.array_equal([e.bounds.upper for e in hybrid], [e.bounds.upper for e in other])
    assert all(e.bounds.contains(circle(e.time)) for e in hybrid if e.tag == "a")


def test_the_verdicts_are_those_of_paillier(tmp_path, key):
    room = write_room(tmp_path, tags=TAGS, zones=PRESS, steps=60)
    hybrid, paillier = (
        [e.zones["press"] for e in play(room, kind="zones", key=key, cipher=cipher)]
        for cipher in ("hybrid", "paillier")
    )
    assert hybrid == paillier
    assert set(hybrid[::3]) == {"maybe", "clear"}


def with_ciphertexts(submission, **changes):
    changed = replace(submission.ciphertexts()[0], **changes)
    if isinstance(submission, Ballot):
        return replace(submission, votes=changed)
    return replace(submission, tag_batches=[submission.tag_batches[0]._replace(values=changed)])


def packed_in(request):
    return request.sums if isinstance(request, VoteSum) else request.secret


def with_packed(request, packed, **changes):
    changes["sums" if isinstance(request, VoteSum) else "secret"] = packed
    return replace(request, **changes)


def with_a_wrong_seed(fuse, now, later):
    return fuse([with_ciphertexts(now[0], items=later[0].ciphertexts()[0].items), *now[1:]])


def with_one_sender_under_two_names(fuse, now, later):
    return fuse([now[0], replace(now[0], sender=now[1].sender), *now[2:]])


def with_one_sender_named_twice(fuse, now, later):
    return fuse([now[0], replace(later[0], step=now[0].step), *now[2:]])


def with_a_sender_who_is_only_named(fuse, now, later):
    return replace(fuse(now[1:]), heard=fuse(now).heard)


def with_a_seed_missing(fuse, now, later):
    whole, fewer = packed_in(fuse(now)), packed_in(fuse(now[1:]))
    ciphertexts = replace(fewer.ciphertexts, padded=whole.ciphertexts.padded)
    packed = replace(fewer, ciphertexts=ciphertexts, errors=whole.errors)
    return with_packed(fuse(now), packed, heard=fuse(now[1:]).heard)


def with_a_report_cut_short(fuse, now, later):
    return fuse([with_ciphertexts(now[0], padded=now[0].ciphertexts()[0].padded[:-8]), *now[1:]])


def with_the_delivery_cut_short(fuse, now, later):
    whole = packed_in(fuse(now))
    shorter = replace(whole.ciphertexts, padded=whole.ciphertexts.padded[:-8])
    return with_packed(fuse(now), replace(whole, ciphertexts=shorter))


@pytest.mark.parametrize("kind", HYBRID_SETS)
@pytest.mark.parametrize(
    "damaged",
    [
        with_a_wrong_seed,
        with_one_sender_under_two_names,
        with_one_sender_named_twice,
        with_a_sender_who_is_only_named,
        with_a_seed_missing,
        with_a_report_cut_short,
        with_the_delivery_cut_short,
    ],
)
def test_a_damaged_step_gives_no_verdict(tmp_path, key, kind, damaged):
    """The tag is in the zone, so random words would give a false `clear`."""
    plan = plan_of(write_room(tmp_path, track=still(7, 5), zones=PRESS), 1, kind, 2, "hybrid")
    protocol = InProcessProtocol(plan.setup, key, tap := Tap())
    for step, batch in plan.batches():
        protocol.step(step, batch)
    reports = tap.submissions
    servers = Servers(protocol.variant, key)
    fuse = partial(servers.request, 0)
    with pytest.raises(Malformed):
        servers.receive(damaged(fuse, reports[:4], reports[4:]))
    (estimate,) = servers.receive(fuse(reports[:4]))
    assert estimate.zones == {"press": "maybe"}


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--protocol=2", "in Protocol 2"),
        ("--set=zonotope", "multiplies"),
        ("--set=box", "multiplies"),
    ],
)
def test_a_variant_that_multiplies_refuses_it_and_says_why(zonoveil, room, flags, reason):
    status, output = zonoveil("run", room, "--cipher=hybrid", flags)
    assert (status, output.count("\n")) == (2, 1)
    assert "can only copy and add" in output
    assert reason in output


def test_a_linear_plant_refuses_it(zonoveil):
    status, output = zonoveil("init", HIGHWAY, "site", "--cipher=hybrid")
    assert status == 2
    assert "can only copy and add" in output


def model_of(tag_count, cells=25):
    zones = {"press": {"min": (6, 4), "max": (8, 6), "cells": cells}}
    tags = [f"tag{number}" for number in range(tag_count)]
    return RangeModel(anchors=CORNERS, step=0.1, zones=zones, tags=tags, **PROMISES)


@pytest.mark.parametrize("kind", ["constrained", "zones"])
@pytest.mark.filterwarnings("ignore:A 512-bit key")
def test_it_serves_1024_tags_where_paillier_points_to_it(kind):
    with pytest.raises(InputError, match=r"between 1 and 256, not 257\. Use --cipher hybrid"):
        Estimator(model_of(257), set=kind, plain=True, cipher="paillier")
    with pytest.raises(InputError, match="between 1 and 1024"):
        Estimator(model_of(1025), set=kind, plain=True, cipher="hybrid")

    estimator = Estimator(model_of(1024), set=kind, key_bits=512, cipher="hybrid")
    ranges = {name: np.hypot(x - 1, y - 4) for name, (x, y) in CORNERS.items()}
    found = estimator.step_tags({"tag1023": ranges})
    assert (found["tag0"].zones, found["tag1023"].zones) == ({"press": "maybe"}, {"press": "clear"})


@pytest.mark.parametrize(("tag_count", "is_suggested"), [(2, False), (20, True)])
def test_a_run_with_many_tags_suggests_it(zonoveil, tmp_path, tag_count, is_suggested):
    room = write_room(tmp_path, steps=2, tags={f"t{k}": circle for k in range(tag_count)})
    status, output = zonoveil("run", room, "--in-process", "--key-bits=512")
    assert (status, "--cipher hybrid" in output) == (0, is_suggested)


def test_an_estimates_region_survives_a_copy_and_a_pickle(room):
    estimate = play(room, steps=3, cipher="hybrid")[-3]
    for twin in (copy.deepcopy(estimate), pickle.loads(pickle.dumps(estimate))):
        assert np.array_equal(twin.region.generators, estimate.region.generators)
