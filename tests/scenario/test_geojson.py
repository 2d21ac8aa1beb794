"""Plans from GeoJSON files."""

import json

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from tests.scenario.plans import (
    ORIGIN,
    feature,
    features,
    in_degrees,
    polygon,
    rectangle,
    write_plan,
)
from tests.scenes import play
from zonoveil import InputError, RangeModel
from zonoveil.scenario.file import load_scenario

PRESS = rectangle(1, 4, 3, 7)
FAR_ROOM = rectangle(50, 0, 60, 10)


def load(tmp_path, found, origin=None, **settings):
    return load_scenario(write_plan(tmp_path / "site", found, origin, **settings) / "scenario.toml")


def test_seventy_rooms_in_degrees_count_as_they_do_in_metres(tmp_path):
    metres, degrees = (
        play(write_plan(tmp_path / name, found, origin, steps=2), kind="occupancy", cipher="joint")
        for name, found, origin in (("m", features(), None), ("deg", features(in_degrees), ORIGIN))
    )
    assert [step.counts for step in degrees] == [step.counts for step in metres]
    counts = degrees[-1].counts
    assert (len(counts), counts["core"], counts["round hall"]) == (70, (1, 1, 1), (1, 1, 1))
    # Ann is in a hole of room 0.0.
    assert {name for name in counts if counts[name].upper} == {"core", "round hall", "2.9", "2.10"}


def swapped(points):
    return in_degrees(points)[..., ::-1]


@pytest.mark.parametrize(
    ("convert", "origin", "cause"),
    [
        (in_degrees, None, "are degrees. Add origin"),
        (swapped, ORIGIN, "its axes are swapped"),
        (in_degrees, ORIGIN[::-1], "the axes of the origin"),
        (swapped, ORIGIN[::-1], "swapped, and so are those of the origin"),
        (lambda points: np.asarray(points)[..., ::-1], None, "GeoJSON has x before y"),
        (np.asarray, ORIGIN, "are no degrees. Take `origin` out"),
        (in_degrees, (11.57, 48.41), "over 5 km from the origin"),
    ],
)
def test_a_plan_in_the_wrong_frame_is_refused_with_the_cause(tmp_path, convert, origin, cause):
    with pytest.raises(InputError, match=f"site.geojson: .*{cause}"):
        load(tmp_path, [polygon("far", "zone", FAR_ROOM, convert=convert)], origin)


BOW_TIE = [[0, 0], [2, 2], [2, 0], [0, 2]]


def pieces(*polygons):
    return feature("x", "zone", "MultiPolygon", polygons)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (polygon("press", "zone", FAR_ROOM), 'two zones are named "press"'),
        (polygon(None, "zone", FAR_ROOM), "a zone needs the property `name`"),
        (polygon("x\0", "zone", FAR_ROOM), "printable characters"),
        (polygon("x", "zome", FAR_ROOM), "Did you mean zone?"),
        (polygon("x", "zone", BOW_TIE), "crosses or touches itself, near"),
        (polygon("x", "zone", FAR_ROOM, PRESS), "a hole that lies outside it"),
        (polygon("x", "zone", FAR_ROOM, rectangle(55, 5, 65, 6)), "crosses or touches"),
        (polygon("x", "zone", FAR_ROOM, heights=[0, 3]), "the arena has only two axes"),
        (polygon("x", "zone", FAR_ROOM, reveal="nothing"), "reveal must be"),
        (pieces([FAR_ROOM], [rectangle(52, 2, 53, 3)]), "overlap"),
        (pieces([rectangle(0, 0, 6, 4)], [rectangle(4, 0, 10, 4)]), "overlap, near [5.0, 2.0]"),
        (pieces([PRESS, rectangle(52, 2, 53, 3)], [FAR_ROOM]), "a hole that lies outside it"),
        (polygon("x", "zone", FAR_ROOM, FAR_ROOM), "its holes leave nothing of it"),
        (pieces([FAR_ROOM, FAR_ROOM], [PRESS]), "or fills it"),
        (feature("x", "door", "Point", [1, 1]), "or a line as wide as it is, not Point"),
        (feature("x", "zone", "Polygon", [[1, 2]]), "no coordinates that fit"),
        (feature("x", "zone", "Polygon", [[["a", 2]]]), "must hold numbers"),
        (feature("x", "zone", None, None), "not without a geometry"),
    ],
)
def test_a_wrong_feature_is_named_with_its_line(tmp_path, second, cause):
    with pytest.raises(InputError, match=r"site\.geojson, line 3: ") as error:
        load(tmp_path, [polygon("press", "zone", PRESS), second])
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("polygons", "inside", "outside"),
    [
        ([[rectangle(0, 0, 4, 4)], [rectangle(4, 1, 8, 3)]], [[3, 2], [4, 2], [5, 2]], [[5, 3.5]]),
        ([[[[0, 0], [3, 0], [0, 7]]], [[[3, 0], [3, 7], [0, 7]]]], [[1, 1], [2, 6]], [[4, 1]]),
        ([[rectangle(0, 0, 6, 4), rectangle(0, 0, 5, 3)]], [[5.5, 1], [1, 3.5]], [[1, 1]]),
        (
            [[rectangle(0, 0, 9, 9), rectangle(1, 1, 8, 8)], [rectangle(1, 1, 4, 4)]],
            [[0.5, 5], [2, 2]],
            [[5, 5]],
        ),
    ],
    ids=["a shared wall", "a slanted one", "a hole in a corner", "an island in a hole"],
)
def test_pieces_and_holes_may_touch(tmp_path, polygons, inside, outside):
    zone = load(tmp_path, [pieces(*polygons)]).model.zones["x"]
    assert zone.contains(np.array(inside)).all()
    assert not zone.contains(np.array(outside)).any()


def test_a_zone_whose_rings_share_corners_and_walls_is_refused_or_has_all_its_area(tmp_path):
    """On so small a grid, rings often overlap although no two edges cross."""
    random = np.random.default_rng(0)
    points = random.uniform(0, 3, (2000, 2))

    def ring():
        west, east, south, north = np.ravel([np.sort(random.choice(4, 2, False)) for _ in "xy"])
        corners = np.roll(rectangle(west, south, east, north), random.integers(4), axis=0)
        return corners[: random.choice([3, 4])].tolist()

    accepted = 0
    for number in range(300):
        polygons = [[ring() for _ in range(random.choice([1, 1, 2]))] for _ in range(2)]
        (tmp_path / str(number)).mkdir()
        try:
            zone = load(tmp_path / str(number), [pieces(*polygons)]).model.zones["x"]
        except InputError:
            continue
        accepted += 1
        is_inside = np.zeros(len(points), dtype=bool)
        for rings in polygons:
            in_outline, *in_holes = (Outline(ring).contains_points(points) for ring in rings)
            is_inside |= in_outline & ~np.any(in_holes, axis=0)
        assert (zone.contains(points) == is_inside).all(), polygons
        assert zone.overlaps(points[is_inside] - 1e-9, points[is_inside] + 1e-9).all(), polygons
    assert accepted > 50


def test_a_mistake_of_the_plan_and_what_is_left_out_are_told(zonoveil, tmp_path):
    found = [
        polygon("a", "room", PRESS),
        polygon("b", "room", FAR_ROOM),
        polygon("c", "wall", PRESS),
    ]
    output = zonoveil("plan", write_plan(tmp_path / "site", found))[1]
    assert 'site.geojson, line 3: room "b" has no door' in output
    assert 'left out features: 1 with the role "wall"' in output


def test_what_qgis_writes_is_the_same_as_the_plain_file(tmp_path):
    plain = load(tmp_path, [polygon("Lab 7", "zone", PRESS, reveal="verdict", cells=9)]).public
    given = {
        "NAME": "Lab\xa0\n7",
        "Role": " Zone ",
        "Reveal": "Verdict",
        "cells": "9",
        "heights": None,
    }
    high = [[*corner, 12.5] for corner in PRESS]
    content = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}},
        "features": [feature("", "", "MultiPolygon", [[high]]) | {"properties": given}],
    }
    (tmp_path / "site" / "site.geojson").write_text(json.dumps(content, indent=2), "utf-16")
    assert load_scenario(tmp_path / "site" / "scenario.toml").public == plain


@pytest.mark.parametrize("heights", [[0.5, 3], "0.5,3", "[0.5, 3]", "(2:0.5,3)", "0,5; 3"])
def test_heights_may_be_text(tmp_path, heights):
    path = write_plan(tmp_path / "site", [polygon("z", "zone", PRESS, heights=heights)])
    (path / "anchors.csv").write_text("anchor,x_m,y_m,z_m\nA,0,0,1\n")
    text = (path / "scenario.toml").read_text().replace("[-25, 0]", "[-25, 0, 0]")
    text = text.replace("[70, 40]", "[70, 40, 9]").replace(
        "[groups]", "[zones.own]\nmin = [0,0,0]\nmax = [1,1,1]\n#"
    )
    lines = [line for line in text.splitlines() if not line.startswith(("west", "east"))]
    (path / "scenario.toml").write_text("\n".join(lines))
    box = load_scenario(path / "scenario.toml").model.zones["z"].box
    assert (box.lower[2], box.upper[2]) == (0.5, 3)


def test_entities_need_no_file_and_calibrate_keeps_it(zonoveil, tmp_path):
    found = [polygon("press", "zone", PRESS, convert=in_degrees)]
    site = write_plan(
        tmp_path / "site", found, ORIGIN, steps=30, zones="own = { min = [0, 0], max = [1, 1] }"
    )
    assert zonoveil("init", site, "deployment", "--set=zones")[0] == 0
    assert "geojson" not in (tmp_path / "deployment" / "query" / "entity.toml").read_text()
    assert zonoveil("calibrate", site, "--set=zones", "--out=new/scenario.toml")[0] == 0
    new = load_scenario(tmp_path / "new" / "scenario.toml")
    assert (list(new.geojson.lines), new.public["zones"]["press"]) == (
        [("zones", "press")],
        {"polygon": PRESS},
    )


def star(random, centre, radius, count):
    angles = np.sort(random.uniform(0, 2 * np.pi, count))
    angles = (angles + np.linspace(0, 2 * np.pi, count, endpoint=False)) / 2
    radii = radius * random.uniform(random.choice([0.6, 0.98]), 1, count)
    return centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("count", [12, 60, 700, 3000])
def test_the_pieces_of_a_zone_hold_all_of_it_and_little_of_its_holes(count):
    random = np.random.default_rng(count)
    outer, hole, island = (
        star(random, centre, radius, count)
        for centre, radius in (([10, 10], 9), ([10, 10], 4), ([25, 10], 4))
    )
    zones = {"z": {"polygon": outer, "holes": [hole[::-1]], "islands": [island]}}
    zone = RangeModel(
        anchors={"A": (0, 0)},
        arena_min=(0, 0),
        arena_max=(30, 20),
        max_speed=1,
        error=(0, 1),
        step=1,
        zones=zones,
    ).zones["z"]
    points = random.uniform((0, 0), (30, 20), (4000, 2))
    in_outer, in_hole, in_island = (
        Outline(ring).contains_points(points) for ring in (outer, hole, island)
    )
    is_inside = in_outer & ~in_hole | in_island
    assert (zone.contains(points) == is_inside).all()

    def is_covered(points):
        return ((zone.lowers <= points[:, None]) & (points[:, None] <= zone.uppers)).all(2).any(1)

    assert is_covered(np.vstack([points[is_inside], outer, hole, island])).all()
    assert not is_covered(np.array([[10, 10], [20, 10], [1, 1]])).any()
    surely = zone.holds(points - 0.1, points + 0.1)
    assert surely.sum() > is_inside.sum() / 4
    for shift in random.uniform(-0.1, 0.1, (5, 2)):
        assert zone.contains(points[surely] + shift).all()
