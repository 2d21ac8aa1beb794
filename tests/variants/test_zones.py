import json

import numpy as np
import pytest

from tests.scenes import (
    ALL_VARIANTS,
    CORNERS,
    PRESS,
    Tap,
    circle,
    play,
    read_rows,
    still,
    write_room,
)
from zonoveil import Estimator, RangeModel
from zonoveil.crypto import pads
from zonoveil.crypto.paillier import bundles
from zonoveil.crypto.paillier.keys import Paillier
from zonoveil.crypto.shuffle import Shuffle

STRIDE = 32 + 2 + 40 + 1  # a vote, the carries of four sensors, the mask and a sign


@pytest.mark.parametrize(("protocol", "kind"), ALL_VARIANTS)
def test_a_zone_is_maybe_while_the_target_crosses_it_and_clear_once_it_is_far(
    tmp_path, key, protocol, kind
):
    estimates = play(write_room(tmp_path, steps=70, zones=PRESS), protocol, kind, key=key)
    inside = [(circle(e.time) >= (6.5, 4.5)).all() for e in estimates]
    assert sum(inside) == 12
    assert {e.zones["press"] for e, within in zip(estimates, inside) if within} == {"maybe"}
    assert {e.zones["press"] for e in estimates[55:]} == {"clear"}


def test_the_set_zones_gives_verdicts_and_nothing_else():
    zones = {"left": {"min": (-5, -5), "max": (3, 99)}, "right": {"min": (7, 0), "max": (10, 8)}}
    promises = {"arena_min": (0, 0), "arena_max": (10, 8), "max_speed": 1, "error": (-0.1, 0.1)}
    model = RangeModel(anchors=CORNERS, step=0.1, zones=zones, **promises)
    estimator = Estimator(model, set="zones", plain=True)
    assert estimator.step({}).zones == {"left": "maybe", "right": "maybe"}
    found = estimator.step({name: np.hypot(x - 1, y - 4) for name, (x, y) in CORNERS.items()})
    assert found.zones == {"left": "maybe", "right": "clear"}
    assert (found.status, found.bounds, found.point, found.region) == ("ok", None, None, None)


def decrypted(folder, key, **room):
    """Return every cell's whole sum at every step, as the query node has it."""
    room = write_room(folder, steps=60, zones=PRESS, **room)
    estimates = play(room, kind="zones", key=key, observer=(tap := Tap()))
    sums = []
    for packed in (request.sums for request in tap.requests):
        slots = zip(key.decrypt(packed.ciphertexts.items, packed.widths), packed.widths)
        sums.append(
            [n for slot, bits in slots for n in bundles.split(slot, bits // STRIDE, STRIDE)]
        )
    assert np.shape(sums) == (60, 25)
    return np.array(sums, dtype=object), {e.zones["press"] for e in estimates}


def unpadded(folder, key, **room):
    """The same with the hybrid cipher: all that is left once the pads are taken off."""
    room = write_room(folder, steps=60, zones=PRESS, **room)
    estimates = play(room, kind="zones", key=key, observer=(tap := Tap()), cipher="hybrid")
    sums = []
    for packed in (request.sums for request in tap.requests):
        words = np.frombuffer(packed.ciphertexts.padded, "<u4")
        for seed in key.decrypt(packed.ciphertexts.items, packed.widths):
            words = words - pads.expand(seed.to_bytes(16), words.dtype, words.shape)
        sums.append(words[:25].tolist())
    return np.array(sums, dtype=object), {e.zones["press"] for e in estimates}


def differ(first, second):
    """Kolmogorov and Smirnov's test, which errs once in 10⁸: the votes are not seeded."""
    first, second = (np.sort(np.ravel(own).astype(float)) for own in (first, second))
    every = np.concatenate([first, second])
    shares = [np.searchsorted(own, every, side="right") / len(own) for own in (first, second)]
    return abs(shares[0] - shares[1]).max() > 3.1 * np.sqrt(1 / len(first) + 1 / len(second))


@pytest.mark.parametrize("masked", [True, False])
def test_only_the_mask_hides_how_many_sensors_exclude_a_tag(tmp_path, key, monkeypatch, masked):
    """From (0.5, 0.5), every anchor rules the zone out. In the second run, only A is heard."""
    if not masked:
        monkeypatch.setattr(Paillier, "noise", lambda self, size: 0)
    by_all, verdicts = decrypted(tmp_path / "all", key, track=still(0.5, 0.5))
    by_one, same = decrypted(
        tmp_path / "one", key, track=still(1, 2), alter=lambda _, a, r: r if a == "A" else None
    )
    assert verdicts == same == {"clear"}
    views = (lambda sums: sums % 2**32, lambda sums: sums >> 32, lambda sums: (sums >> 32) % 4)
    assert [differ(view(by_all), view(by_one)) for view in views] == [False, *[not masked] * 2]


def test_sums_that_wrap_around_hide_how_many_sensors_exclude_a_tag(tmp_path, key):
    by_all, verdicts = unpadded(tmp_path / "all", key, track=still(0.5, 0.5))
    by_one, same = unpadded(
        tmp_path / "one", key, track=still(1, 2), alter=lambda _, a, r: r if a == "A" else None
    )
    assert verdicts == same == {"clear"}
    assert not differ(by_all, by_one)
    assert not differ(by_all % 4, by_one % 4)
    assert differ(by_all, by_one // 2)


@pytest.mark.parametrize("decrypted", [decrypted, unpadded])
@pytest.mark.parametrize("shuffled", [True, False])
def test_only_the_shuffle_hides_which_corner_a_tag_is_in(
    tmp_path, key, monkeypatch, shuffled, decrypted
):
    if not shuffled:
        monkeypatch.setattr(
            Shuffle, "orders", lambda self, step, tags, blocks: np.arange(sum(blocks))[None]
        )
    places = []
    for corner in ((6.65, 4.65), (7.85, 5.85)):
        sums, verdicts = decrypted(tmp_path / str(corner), key, track=still(*corner))
        places.append(np.nonzero(sums % 2**32 == 0)[1])
        assert verdicts == {"maybe"}
    assert differ(*places) != shuffled


def test_the_order_is_new_for_each_step_tag_and_secret_and_keeps_the_zones_apart():
    ours, blocks = Shuffle(), (25, 30)
    orders = [
        ours.orders(1, ["a"], blocks)[0],
        ours.orders(2, ["a"], blocks)[0],
        ours.orders(1, ["b"], blocks)[0],
    ]
    orders.append(Shuffle().orders(1, ["a"], blocks)[0])
    assert len({tuple(order) for order in orders}) == 4
    assert all(sorted(order[:25]) == list(range(25)) for order in orders)
    assert (Shuffle(ours.secret).orders(1, ["a"], blocks)[0] == orders[0]).all()


@pytest.mark.parametrize(
    ("room", "flags", "message"),
    [
        (
            {"zones": "far = { min = [11, 0], max = [12, 3] }"},
            "",
            'line 13: zone "far" lies outside',
        ),
        ({"zones": "no = { min = [3, 3], max = [2, 4] }"}, "", 'line 13: zone "no" is empty'),
        ({"zones": "no = { min = [3, 3], max = [3, 4] }"}, "", 'zone "no" is empty'),
        ({"zones": "up = { min = [1, 1, 1], max = [2, 2, 2] }"}, "", "must have shape (2)"),
        ({"zones": "z = { min = [1, 1], max = [2, 2], cells = 1001 }"}, "", "between 1 and 1000"),
        (
            {"zones": "bow = { polygon = [[1, 1], [3, 3], [3, 1], [1, 3]] }"},
            "",
            'line 13: zone "bow" has a polygon that crosses',
        ),
        ({}, "--set=zones", "needs zones. Add a [zones] table"),
        (
            {"zones": PRESS, "ranges": "faults = 1"},
            "--set=zones --cipher=hybrid",
            "cannot allow for `faults`",
        ),
        ({"zones": PRESS}, "--set=zones --protocol=2", "Protocol 1 only"),
    ],
)
def test_a_zone_that_cannot_work_gets_one_clear_line(zonoveil, tmp_path, room, flags, message):
    status, output = zonoveil("run", write_room(tmp_path, **room), *flags.split())
    assert (status, output.count("\n")) == (2, 1)
    assert message in output


@pytest.mark.long
def test_the_workshop_is_scored_against_its_truth_and_leaves_no_position(zonoveil, tmp_path):
    status, output = zonoveil(
        "run", "workshop", "--set=zones", "--plain", "--in-process", "--out=run"
    )
    rows = read_rows(tmp_path / "run" / "estimates.csv")
    assert (status, list(rows[0])[-2:]) == (0, ["restarted", "zone_robot"])
    assert {(row["status"], row["x"], row["y_upper"]) for row in rows} == {("ok", "", "")}

    # The walk enters the cell at 28.46 s, and leaves it at 37.88 s.
    maybe = [float(row["time_s"]) for row in rows if row["zone_robot"] == "maybe"]
    assert {k / 10 for k in range(285, 379)} <= set(maybe) <= {k / 10 for k in range(275, 390)}
    scores = json.loads((tmp_path / "run" / "summary.json").read_text())["zones"]["robot"]
    assert scores == {
        "maybe": pytest.approx(len(maybe) / 500),
        "scored": 500,
        "visited": 94,
        "false_clears": 0,
    }
    assert "with 0 false clears" in output


def test_a_broken_promise_is_counted_as_false_clears(zonoveil, tmp_path):
    room = write_room(tmp_path, zones=PRESS, alter=lambda _, a, r: r - 3 * (a == "A"))
    assert (
        "with 12 false clears" in zonoveil("run", room, "--set=zones", "--plain", "--in-process")[1]
    )


def test_the_audit_says_what_a_verdict_and_a_colluding_sensor_give_away(zonoveil, tmp_path):
    room = write_room(tmp_path, zones="hall = { min = [0, 0], max = [8, 8] }")
    status, output = zonoveil("audit", room, "--set=zones", "--cipher=paillier", "--collude=A")
    assert status == 0
    assert "hall 25 80.0 % 100.0 %" in " ".join(output.split())
    assert "amount to tracking" in output
    assert "undo the shuffle" in output


NOOK = "nook = { polygon = [[1, 1], [9, 1], [9, 2], [2, 2], [2, 7], [1, 7]], cells = 60 }"
RAMP = "ramp = { polygon = [[3, 1], [9, 7], [8.9, 7]] }"


@pytest.mark.parametrize(("protocol", "kind"), ALL_VARIANTS)
def test_a_polygon_is_maybe_on_its_corners_and_clear_in_its_hollow(tmp_path, protocol, kind):
    places = {"corner": (2, 2), "edge": (5, 3), "tip": (8.9, 7), "hollow": (5.5, 7)}
    tags = {name: still(*place) for name, place in places.items()}
    room = write_room(tmp_path, steps=8, tags=tags, zones=f"{NOOK}\n{RAMP}")
    verdicts = {estimate.tag: estimate.zones for estimate in play(room, protocol, kind)}
    assert verdicts["corner"]["nook"] == verdicts["edge"]["ramp"] == "maybe"
    assert verdicts["tip"]["ramp"] == "maybe"
    assert verdicts["hollow"] == {"nook": "clear", "ramp": "clear"}


def test_a_polygon_is_scored_by_its_shape_and_not_by_the_box_around_it(zonoveil, tmp_path):
    """The circle is above the line y = x - 1 from 0.785 / 0.4 = 1.96 s on, which is 10 steps."""
    room = write_room(tmp_path, zones="west = { polygon = [[1, 0], [9, 8], [1, 8]] }")
    status, _ = zonoveil("run", room, "--plain", "--in-process", "--out=run")
    scores = json.loads((tmp_path / "run" / "summary.json").read_text())["zones"]["west"]
    assert (status, scores["visited"], scores["false_clears"]) == (0, 10, 0)
    assert scores["maybe"] < 0.5
