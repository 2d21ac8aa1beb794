"""Counts that hold the truth, and name nobody."""

import json
import re
from dataclasses import astuple
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.scenes import (
    CORNERS,
    PRESS,
    Servers,
    Tap,
    circle,
    plan_of,
    play,
    read_rows,
    still,
    write_room,
)
from tests.variants.test_zones import differ
from zonoveil import Estimator, RangeModel
from zonoveil.crypto import pads
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.results.snapshot import make_snapshot

HALVES = "west = { min = [0, 0], max = [5, 8] }\neast = { min = [5, 0], max = [10, 8] }"

# Each zone, with a test of its inside that shares no code with zonoveil. On the quarters of a
# metre, these are exact.
ZONES = {
    "room": ({"min": (1, 1), "max": (5, 4)}, lambda x, y: 1 <= x <= 5 and 1 <= y <= 4),
    "next": ({"min": (5, 1), "max": (8, 4)}, lambda x, y: 5 <= x <= 8 and 1 <= y <= 4),
    "thin": ({"min": (3, 0), "max": (3.001, 8)}, lambda x, y: 3 <= x <= 3.001),
    "wall": ({"min": (10, 2), "max": (12, 6)}, lambda x, y: x == 10 and 2 <= y <= 6),
    "ramp": (
        {"polygon": [[4, 3], [8, 7], [4, 7]]},
        lambda x, y: x >= 4 and x - 1 <= y <= 7,
    ),
    "nook": (
        {"polygon": [[0, 5], [3, 5], [3, 6], [1, 6], [1, 8], [0, 8]]},
        lambda x, y: (x <= 3 and 5 <= y <= 6) or (x <= 1 and y >= 5),
    ),
}
PROMISES = {
    "anchors": CORNERS,
    "arena_min": (0, 0),
    "arena_max": (10, 8),
    "max_speed": 20,
    "error": (-0.1, 0.1),
    "step": 1,
    "max_age": 0.5,
    "absent_after": 1.5,
    "tags": list("abcd"),
    "zones": {name: zone for name, (zone, _) in ZONES.items()},
}
SITE = RangeModel(**PROMISES)
BLOCKED_SITE = RangeModel(**PROMISES, blocked=1)


def ranges_to(x, y):
    return {name: np.hypot(x - ax, y - ay) for name, (ax, ay) in CORNERS.items()}


@pytest.mark.filterwarnings("ignore:With `blocked`")
@given(st.integers(0, 10**6), st.booleans())
def test_the_true_count_is_within_its_bounds(seed, is_blocked):
    """Tags jump between edges and corners, leave and come back. Each error is at its limit."""
    random = np.random.default_rng(seed)
    site = BLOCKED_SITE if is_blocked else SITE
    assert site.cutting.parts  # now, so that each example's copy has them
    estimator = Estimator(site, set="occupancy", plain=True)
    for _ in range(8):
        places, readings = [], {}
        for tag in SITE.tags:
            if random.random() < 0.35:  # it is switched off, and outside all zones
                continue
            place = (
                random.integers(0, [11, 9])
                if random.random() < 0.7
                else random.integers(0, [41, 33]) / 4
            )
            heard = random.permutation(list(CORNERS))[: random.integers(1, 5)]
            exact = ranges_to(*place)
            readings[tag] = {a: max(exact[a] + random.choice([-0.1, 0.1]), 0) for a in heard}
            readings[tag][heard[0]] += is_blocked * random.exponential(2)
            places.append(place)
        estimate = estimator.step_tags(readings)[""]
        for name, (_, is_inside) in ZONES.items():
            true = sum(is_inside(*place) for place in places)
            likely, lower, upper = estimate.counts[name]
            assert lower <= true <= upper
            assert lower <= likely <= upper
            assert (estimate.zones[name] == "clear") == (upper == 0)


def test_a_plain_case_is_counted_exactly_and_an_empty_zone_is_clear():
    places = {"a": (2, 2.5), "b": (2, 2.5), "c": (6.5, 2.5), "d": (4.75, 6)}
    estimator = Estimator(SITE, set="occupancy", plain=True)
    table = estimator.run(
        {t: {a: [r] for a, r in ranges_to(*at).items()} for t, at in places.items()}
    )
    for name, count in {"room": 2, "next": 1, "ramp": 1, "nook": 0, "wall": 0}.items():
        assert [table[f"count_{name}{end}"][0] for end in ("", "_lower", "_upper")] == [count] * 3
    assert (table["zone_nook"][0], table["zone_room"][0], "tag" in table) == (
        "clear",
        "maybe",
        False,
    )


def test_a_reading_that_is_far_too_short_leaves_its_tag_unplaced_and_no_zone_clear():
    readings = dict.fromkeys("abc", ranges_to(2, 2.5)) | {"d": ranges_to(6.5, 2.5) | {"A": 1.0}}
    estimate = Estimator(SITE, set="occupancy", plain=True).step_tags(readings)[""]
    assert (estimate.status, estimate.unplaced, set(estimate.zones.values())) == (
        "ok",
        1,
        {"maybe"},
    )
    assert (estimate.counts["room"], estimate.counts["nook"]) == ((3, 3, 4), (0, 0, 1))


def test_a_missing_sensor_only_widens_the_bounds(tmp_path):
    tags = {"a": still(1, 1), "b": still(5.2, 4), "c": still(9, 7)}
    plan = plan_of(write_room(tmp_path, tags=tags, zones=HALVES, steps=1), 1, "occupancy")
    protocol = InProcessProtocol(plan.setup, NoEncryption(), tap := Tap())
    protocol.step(*next(plan.batches()))
    for count in range(1, 5):
        servers = Servers(protocol.variant, NoEncryption())
        (estimate,) = servers.receive(servers.request(0, tap.submissions[:count]))
        assert estimate.counts["west"].lower <= 1 <= estimate.counts["west"].upper
        assert estimate.counts["east"].lower <= 2 <= estimate.counts["east"].upper


def decrypted(folder, key, tags):
    """Return all that is left once the query node has taken the pads off (steps, cells, tags)."""
    room = write_room(folder, steps=120, zones=HALVES, tags=tags)
    play(room, kind="occupancy", key=key, observer=(tap := Tap()))
    sums = []
    for packed in (request.sums for request in tap.requests):
        words = np.frombuffer(packed.ciphertexts.padded, "<u4")
        for seed in key.decrypt(packed.ciphertexts.items, packed.widths):
            words = words - pads.expand(seed.to_bytes(16), words.dtype, words.shape)
        sums.append(words[:-4].reshape(80, 2))
    return np.array(sums)


@pytest.mark.parametrize("shuffled", [True, False])
def test_only_the_shuffle_of_the_tags_hides_who_is_where(tmp_path, key, monkeypatch, shuffled):
    if not shuffled:
        monkeypatch.setattr(Shuffle, "_tag_order", lambda self, step, count: np.arange(count))
    places = [still(1.5, 1.5), still(8.5, 6.5)]
    first, second = (
        decrypted(tmp_path / str(order), key, dict(zip("ab", places[::order]))) for order in (1, -1)
    )
    for tag in range(2):
        cells = (np.nonzero(sums[:, :, tag] == 0)[1] for sums in (first, second))
        assert differ(*cells) != shuffled
    assert not differ(first[first != 0], second[second != 0])


def test_the_tags_order_changes_with_the_step_and_the_cells_order_with_the_tag():
    shuffle = Shuffle(bytes(32))
    staircase = np.tri(20, 40, dtype=bool)  # a tag is known by its number of vetoes
    orders = {tuple(shuffle.hide_tags(step, staircase, [40]).sum(axis=1)) for step in range(10)}
    assert len(orders) == 10
    assert all(sorted(order) == list(range(1, 21)) for order in orders)

    alike = np.tile(np.arange(40) < 10, (20, 1))
    mixed = shuffle.hide_tags(0, alike, [30, 10])
    assert len({row.tobytes() for row in mixed}) == 20
    assert (mixed[:, :30].sum(axis=1) == 10).all()


def test_all_sensors_shuffle_alike_whatever_they_vote():
    first, second = np.random.default_rng(1).random((2, 9, 50)) < 0.5
    apart = [Shuffle(bytes(32)).hide_tags(3, votes, [20, 30]) for votes in (first, second)]
    assert (Shuffle(bytes(32)).hide_tags(3, first | second, [20, 30]) == apart[0] | apart[1]).all()


@pytest.mark.long
def test_a_run_as_processes_has_one_row_for_each_step_and_scores_its_counts(zonoveil, tmp_path):
    room = write_room(tmp_path, tags={"a": circle, "b": still(1, 1)}, zones=HALVES, steps=20)
    status, output = zonoveil("run", room, "--set=occupancy", "--key-bits=512", "--out=run")
    rows = read_rows(tmp_path / "run" / "estimates.csv")
    assert (status, len(rows), "joint cipher" in output) == (0, 20, True)
    assert list(rows[0].items())[9:] == [
        ("restarted", "0"),
        *[("zone_west", "maybe"), ("count_west", "1")],
        *[("count_west_lower", "1"), ("count_west_upper", "1")],
        *[("zone_east", "maybe"), ("count_east", "1")],
        *[("count_east_lower", "1"), ("count_east_upper", "1")],
        *[("absent", "0"), ("unplaced", "0")],
    ]
    scores = json.loads((tmp_path / "run" / "summary.json").read_text())["zones"]["east"]
    assert (scores["scored"], scores["wrong_counts"], scores["count_error"]) == (20, 0, 0)
    assert zonoveil("report", "run")[0] == 0


def test_a_broken_promise_that_fits_a_cell_is_scored_as_wrong(zonoveil, tmp_path):
    room = write_room(tmp_path / "told", track=still(1, 1), zones=HALVES, steps=5)
    true = write_room(tmp_path / "true", track=still(9, 1), steps=5)
    (room / "truth.csv").write_text((true / "truth.csv").read_text())
    output = zonoveil("run", room, "--set=occupancy", "--plain", "--in-process")[1]
    assert "off by 1.00, with 5 wrong bounds and 5 false clears" in output


@pytest.mark.parametrize(
    ("room", "flags", "message"),
    [
        ({}, "", "The set occupancy needs zones"),
        ({"zones": PRESS, "ranges": "faults = 1"}, "--cipher=hybrid", "cannot allow for `faults`"),
        ({"zones": PRESS}, "--protocol=2", "Protocol 1 only"),
        ({"zones": f"{PRESS}\n{PRESS.replace('press', 'press_lower')}"}, "", "the same name"),
    ],
)
def test_what_cannot_be_counted_gets_one_clear_line(zonoveil, tmp_path, room, flags, message):
    status, output = zonoveil(
        "run", write_room(tmp_path, **room), "--set=occupancy", *flags.split()
    )
    assert (status, output.count("\n")) == (2, 1)
    assert message in output


def test_the_audit_measures_how_well_an_unnamed_tag_is_placed_and_followed(zonoveil, tmp_path):
    """Each tag is 3 m from the middle, on the border of the zones. Neither moves."""
    tags = {"a": still(5, 1), "b": still(5, 7)}
    zones = "south = { min = [0, 0], max = [5, 4] }\nnorth = { min = [0, 4], max = [5, 8] }"
    room = write_room(tmp_path, tags=tags, zones=zones)
    status, output = zonoveil("audit", room, "--set=occupancy", "--cipher=hybrid")
    assert (status, "The arena's middle is off by 3 m" in output) == (0, True)
    assert float(re.search(r"places a tag to (\S+) m", output)[1]) < 2
    assert "follows an unnamed tag for 1 s at the median" in output  # half of the 2.9 s


def test_only_the_viewer_gets_the_floor_plan(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", zones=HALVES)
    with (room / "scenario.toml").open("a") as file:
        file.write('[plan]\nimage = "floor.png"\nmin = [0, 0]\nmax = [10, 8]\n')
    (room / "floor.png").write_text("<svg/>")
    assert "floor.png is neither a PNG nor a JPEG" in zonoveil("init", room, "site")[1]

    (room / "floor.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    assert zonoveil("init", room, "site", "--set=occupancy")[0] == 0
    site = tmp_path / "site"
    told = [path for path in site.glob("*/entity.toml") if "[scenario.plan]" in path.read_text()]
    assert [path.parent.name for path in [*told, *site.glob("*/floor-plan")]] == ["viewer"] * 2


@pytest.mark.parametrize(
    ("kind", "west", "east"),
    [
        ("occupancy", (1, 2), (0, 1)),
        ("constrained", (1, 2), (0, 1)),
        ("zones", (0, 2), (0, 1)),
    ],
)
def test_a_snapshot_has_the_counts_that_its_set_can_tell(tmp_path, kind, west, east):
    """One tag is deep in the west, and the other just across the border."""
    room = write_room(tmp_path, tags={"a": still(1, 4), "b": still(5.06, 4)}, zones=HALVES, steps=1)
    folder = SimpleNamespace(setup=plan_of(room, 1, kind).setup)
    estimates = play(room, kind=kind)
    zones = make_snapshot(folder, estimates, age=0, current=True).zones
    assert [astuple(zones[name])[2:] for name in ("west", "east")] == [west, east]
    assert (zones["west"].count is None) == (kind == "zones")
    stale = make_snapshot(folder, estimates, age=9, current=False)
    assert astuple(stale.zones["west"]) == ("maybe", None, 0, 2)
    assert not any(estimate.counts for estimate in stale.estimates.values())


def test_a_viewer_and_a_feeder_know_the_layout_without_cutting(zonoveil, tmp_path, monkeypatch):
    room = write_room(tmp_path / "room", zones=HALVES)
    assert zonoveil("init", room, "site", "--set=occupancy")[0] == 0
    ours = EntityConfig(tmp_path / "site/query", "query").layout_fingerprint
    with monkeypatch.context() as patch:
        patch.delattr("zonoveil.models.parts.Cutting.parts")
        for name, role in (("viewer", "viewer"), ("feeder-a", "feeder")):
            assert EntityConfig(tmp_path / "site" / name, role).layout_fingerprint == ours

    settings = tmp_path / "site/viewer/entity.toml"
    settings.write_text(settings.read_text().replace("zones.west", "zones.left"))
    layout = EntityConfig(settings.parent, "viewer").layout
    assert layout["the order of the zones"] == '["left", "east"]'
