"""A simulated site of 70 rooms as GeoJSON, with pillars, a core and a round hall."""

import json
import math

import numpy as np

from tests.scenes import write_room

ORIGIN = 11.57, 48.14
# Metres in a degree of longitude and of latitude there, by the usual series for WGS 84.
_LATITUDE = math.radians(ORIGIN[1])
_DEGREE = np.array(
    [
        111412.84 * math.cos(_LATITUDE)
        - 93.5 * math.cos(3 * _LATITUDE)
        + 0.118 * math.cos(5 * _LATITUDE),
        111132.92 - 559.82 * math.cos(2 * _LATITUDE) + 1.175 * math.cos(4 * _LATITUDE),
    ]
)
ANCHORS = {f"a{k}": (k % 4 * 28 - 12, k // 4 * 40) for k in range(8)}
ARENA = (-25, 0), (70, 40)


def in_degrees(points):
    return np.asarray(points) / _DEGREE + ORIGIN


def rectangle(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def feature(name, role, kind, coordinates, **more):
    geometry = {"type": kind, "coordinates": coordinates}
    return {
        "type": "Feature",
        "properties": {"name": name, "role": role} | more,
        "geometry": geometry,
    }


def polygon(name, role, *rings, convert=np.asarray, **more):
    closed = [convert([*ring, ring[0]]).tolist() for ring in rings]
    return feature(name, role, "Polygon", closed, **more)


def features(convert=np.asarray):
    """68 rooms in four rows, a core within the first, and a round hall with 2,000 corners."""
    found = []

    def door(*ends):
        found.append(feature(None, "door", "LineString", convert(ends).tolist()))

    for row in range(4):
        for column in range(17):
            west, south = 4 * column, 10 * row
            holes = [rectangle(west + 1, south + 4, west + 3, south + 7)] * (column % 4 == 0)
            walls = rectangle(west, south, west + 4, south + 10)
            found.append(polygon(f"{row}.{column}", "room, zone", walls, *holes, convert=convert))
            if column:
                door([west, south + 1], [west, south + 2])
            elif row:
                door([1.5, south], [2.5, south])
    found.append(polygon("core", "room, zone", rectangle(1, 4, 3, 7), convert=convert))
    door([1.5, 4], [2.5, 4])

    angles = np.linspace(0.2, 2 * np.pi - 0.2, 2000)
    wall = 12 * np.column_stack([np.cos(angles) - np.cos(0.2), np.sin(angles)]) + [0, 15]
    pillar = rectangle(-13, 14, -11, 16)
    found.append(polygon("round hall", ["room", "zone"], wall.round(4), pillar, convert=convert))
    door([0, 14.5], [0, 15.5])
    return found


def write_plan(folder, found, origin=None, steps=6, **settings):
    """Ann is in the core, Bob in the round hall, and Cid at a wall."""
    places = {"ann": (2, 5.5), "bob": (-18, 15), "cid": (40.05, 25)}
    tags = {name: lambda _, at=at: np.array(at, float) for name, at in places.items()}
    write_room(folder, anchors=ANCHORS, arena=ARENA, tags=tags, steps=steps, **settings)
    rows = ",\n".join(map(json.dumps, found))
    (folder / "site.geojson").write_text(
        f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}'
    )
    with (folder / "scenario.toml").open("a") as file:
        file.write(
            '[geojson]\nfile = "site.geojson"\n' + (f"origin = {list(origin)}\n" if origin else "")
        )
    return folder
