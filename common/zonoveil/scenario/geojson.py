"""The table [geojson]: zones, rooms, doors and exits from the features of a GeoJSON file.

Each feature becomes an entry of the scenario's own tables, in metres. So no entity reads the file,
and none has to convert degrees, which two machines might round differently.
"""

import difflib
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Mask, Matrix, as_float_array
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import open_text
from zonoveil.logs.text.numbers import number
from zonoveil.models.limits import MAX_PLAN_CORNERS, check_name
from zonoveil.sets.polygon import Polygon

TABLES = ("zones", "rooms", "doors", "exits")

_MAX_FILE = 64 * 2**20  # characters
_MAX_DISTANCE = 5000.0  # metres from the origin; there, the map is off by a few metres
_SMALLEST_SITE = 0.5  # anything narrower is in degrees
_EQUATOR = 6_378_137.0  # metres; the radius and the squared eccentricity of WGS 84
_ECCENTRICITY = 6.694379990141e-3
_FEATURE = re.compile(r'"type"\s*:\s*"Feature"')
_QGIS_LIST = re.compile(r"\(\d+:(.*)\)")  # as in (2:0,3)


@dataclass(frozen=True)
class GeoJson:
    """A file that was read. `lines` says where it has each area, by table and name."""

    path: Path
    origin: Sequence[float] | None
    lines: Mapping[tuple[str, str], int | None]


class _Feature(NamedTuple):
    """Each of the `polygons` is a list of rings (k, 2), of which the first is the outer one."""

    line: int | None
    tables: list[str]
    name: str
    polygons: list[list[Matrix]]
    keys: dict[str, Any]


def read_geojson(
    path: Path, origin: Sequence[float] | None, arena: Matrix, report: ParseReport
) -> tuple[dict[str, dict[str, Any]], GeoJson]:
    """Return the scenario's tables. `arena` has the two corners of the top view."""
    features = list(_features(path, report))
    if not features:
        cause = "no feature has a property `role` of zone, room, door or exit."
        raise InputError.at(path, None, cause)
    corners = [np.vstack([r for polygon in f.polygons for r in polygon]) for f in features]
    if (count := sum(map(len, corners))) > MAX_PLAN_CORNERS:
        cause = f"has {count:,} corners, over the limit of {MAX_PLAN_CORNERS:,}. Simplify it."
        raise InputError.at(path, None, cause)
    if cause := _wrong_frame(corners, origin, arena):
        raise InputError.at(path, None, cause)

    tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
    lines: dict[tuple[str, str], int | None] = {}
    for feature in features:
        if _has_wrong_hole(feature):
            cause = "a piece has a hole that lies outside it, overlaps another, or fills it."
            raise InputError.at(path, feature.line, cause)
        for table in feature.tables:
            name = feature.name or f"{table.removesuffix('s')} {len(tables[table]) + 1}"
            if name in tables[table]:
                cause = f'two {table} are named "{name}". Give each a name of its own.'
                raise InputError.at(path, feature.line, cause)
            tables[table][name] = _entry(feature, table, origin)
            lines[table, name] = feature.line
    return tables, GeoJson(path, origin, lines)


def _has_wrong_hole(feature: _Feature) -> bool:
    """Check each of several pieces by itself. The scenario no longer says whose a hole is."""
    if len(feature.polygons) == 1:
        return False
    pieces = (Polygon(outline, holes=holes) for outline, *holes in feature.polygons)
    return any(piece.overlap() is not None or piece.is_all_holes() for piece in pieces)


def _entry(feature: _Feature, table: str, origin: Sequence[float] | None) -> dict[str, Any]:
    polygons = [[_metres(ring, origin).tolist() for ring in rings] for rings in feature.polygons]
    first, *islands = (rings[0] for rings in polygons)
    holes = [hole for rings in polygons for hole in rings[1:]]
    entry = {"polygon": first, "holes": holes, "islands": islands}
    entry |= {key: v for key, v in feature.keys.items() if table == "zones" or key == "heights"}
    return {key: value for key, value in entry.items() if value != []}


# Metres and degrees


def _metres(points: Matrix, origin: Sequence[float] | None) -> Matrix:
    """Scale degrees by their length at the origin, so a wall along a meridian stays upright."""
    if origin is None:
        return points
    latitude = math.radians(origin[1])
    flattened = 1 - _ECCENTRICITY * math.sin(latitude) ** 2
    eastwards = _EQUATOR / math.sqrt(flattened) * math.cos(latitude)
    northwards = _EQUATOR * (1 - _ECCENTRICITY) / flattened**1.5
    degrees = (points - origin + 180) % 360 - 180
    return np.asarray((np.radians(degrees) * [eastwards, northwards]).round(4) + 0.0)


def _wrong_frame(corners: list[Matrix], origin: Sequence[float] | None, arena: Matrix) -> str:
    """Say why the features cannot be meant as they are, if so."""
    points = np.vstack(corners)
    example = points[0].tolist()
    if (
        origin is None
        and np.ptp(points, axis=0).max() < _SMALLEST_SITE
        and abs(points).max() <= 180
    ):
        return (
            f"its coordinates, such as {example}, are degrees. Add origin = [LONGITUDE, LATITUDE] "
            "under [geojson], for the point (0, 0) of the anchors."
        )

    def in_arena(file_order: int, origin_order: int) -> Mask:
        turned = None if origin is None else origin[::origin_order]
        shapes = (_metres(shape[:, ::file_order], turned) for shape in corners)
        return np.array([_overlaps(shape, arena) for shape in shapes])

    if in_arena(1, 1).all() and (origin is None or _reach(points, origin) <= _MAX_DISTANCE):
        return ""
    if in_arena(-1, 1).all():
        order = "x before y" if origin is None else "the longitude before the latitude"
        return f"its axes are swapped, as in {example}. GeoJSON has {order}."
    if origin is None:
        return ""
    if in_arena(1, -1).all():
        return f"the axes of the origin {origin} are swapped. It is [LONGITUDE, LATITUDE]."
    if in_arena(-1, -1).all():
        return "its axes are swapped, and so are those of the origin. The longitude comes first."
    if _reach(points, origin) <= _MAX_DISTANCE:
        return ""
    if np.ptp(points, axis=0).max() >= _SMALLEST_SITE:
        return f"its coordinates, such as {example}, are no degrees. Take `origin` out for metres."
    return (
        f"{example} lies over {_MAX_DISTANCE / 1000:g} km from the origin {origin}. Is that the "
        "longitude and latitude of this site?"
    )


def _reach(points: Matrix, origin: Sequence[float]) -> float:
    return float(np.abs(_metres(points, origin)).max()) if abs(origin[1]) < 90 else math.inf


def _overlaps(points: Matrix, box: Matrix) -> bool:
    return bool((points.min(axis=0) <= box[1]).all() and (box[0] <= points.max(axis=0)).all())


# Features


def _features(path: Path, report: ParseReport) -> Iterator[_Feature]:
    with open_text(path, report) as file:
        text = file.read(_MAX_FILE + 1).lstrip("\ufeff")
    if len(text) > _MAX_FILE:
        raise InputError.at(path, None, f"over the limit of {_MAX_FILE >> 20} MiB.")
    items = _items_in(path, text)
    lines = _lines_of(text, len(items))
    left_out = Counter[str]()
    for line, item in zip(lines, items):
        try:
            properties = _properties(item)
            tables = _tables_of(properties.get("role"))
            if tables:
                yield _feature(line, tables, properties, item.get("geometry"))
            else:
                role = properties.get("role")
                left_out["no role" if role is None else f'the role "{role!s:.40}"'] += 1
        except InputError as error:
            raise InputError.at(path, line, str(error)) from None
    if left_out:
        kinds = ", ".join(f"{count} with {kind}" for kind, count in left_out.most_common(8))
        report.guess(str(path), f"left out features: {kinds}.")


def _items_in(path: Path, text: str) -> list[Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"not valid JSON: {getattr(error, 'msg', 'it is nested too deeply')}."
        raise InputError.at(path, getattr(error, "lineno", None), cause) from None
    if isinstance(content, dict) and re.search(r"\b(3857|900913)\b", str(content.get("crs"))):
        cause = "is in Web Mercator, whose metres are too long. Export it in EPSG:4326."
        raise InputError.at(path, None, cause)
    if isinstance(content, dict):
        content = [content] if "geometry" in content else content.get("features")
    if not isinstance(content, list):
        raise InputError.at(path, None, "is no GeoJSON FeatureCollection.")
    return content


def _lines_of(text: str, count: int) -> Sequence[int | None]:
    lines = []
    line = 1
    position = 0
    for match in _FEATURE.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        lines.append(line)
    return lines if len(lines) == count else [None] * count


def _properties(item: Any) -> dict[str, Any]:
    """Return those that have a value, by their names in lower case."""
    properties = (item.get("properties") or {}) if isinstance(item, dict) else None
    if not isinstance(properties, dict):
        raise InputError("a feature must be an object, with `properties` and a `geometry`.")
    return {
        key.strip().casefold(): value.strip() if isinstance(value, str) else value
        for key, value in properties.items()
        if value is not None and str(value).strip()
    }


def _tables_of(role: Any) -> list[str]:
    """A feature may have several roles. One that is misspelt must not go unguarded."""
    tables = []
    words = re.findall(r"\w+", " ".join(map(str, _as_list(role or ""))).casefold())
    for word in words:
        table = f"{word.removesuffix('s')}s"
        if table in TABLES:
            tables.append(table)
        elif near := difflib.get_close_matches(table, TABLES, 1, 0.8):
            raise InputError(f'the role "{word}" is unknown. Did you mean {near[0][:-1]}?')
    return list(dict.fromkeys(tables))


def _feature(
    line: int | None, tables: list[str], properties: dict[str, Any], geometry: Any
) -> _Feature:
    name = " ".join(str(properties.get("name", "")).split())  # a label may have several lines
    if name:
        check_name("features", name)
    elif "zones" in tables:
        raise InputError("a zone needs the property `name`.")
    title = f'{tables[0].removesuffix("s")} "{name:.100}"'
    readers: dict[str, Callable[[Any], Any]] = {
        "heights": lambda given: list(map(_as_number, _as_list(given))),
        "kinds": _as_list,
        "reveal": str,
        "cells": _as_number,
    }
    keys = {key: read(properties[key]) for key, read in readers.items() if key in properties}
    return _Feature(line, tables, name, _polygons(title, geometry, tables == ["doors"]), keys)


def _as_list(value: Any) -> list[Any]:
    """A table of attributes mostly holds a list as text."""
    if isinstance(value, list):
        return value
    text = _QGIS_LIST.sub(r"\1", str(value)).strip("[](){} ")
    return [item.strip("\"' ") for item in text.split(";" if ";" in text else ",")]


def _as_number(value: Any) -> Any:
    """Leave what is none as it is, for the scenario to refuse."""
    if not isinstance(value, str):
        return value
    parsed = number(value, "," if "," in value else ".")
    return value if parsed is None else parsed


def _polygons(title: str, geometry: Any, may_be_line: bool) -> list[list[Matrix]]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    given: Any = geometry.get("coordinates") if kind else None
    if kind == "Polygon" or (may_be_line and kind == "MultiLineString" and _has_one(given)):
        given = [given]
    elif may_be_line and kind == "LineString":
        given = [[given]]
    elif kind != "MultiPolygon":
        wanted = "a polygon, or a line as wide as it is" if may_be_line else "a polygon"
        raise InputError(f"{title} must be {wanted}, not {kind or 'without a geometry'!s:.40}.")
    try:
        polygons = [[_ring(title, ring) for ring in rings] for rings in given]
    except (TypeError, KeyError):
        polygons = []
    if not polygons or not all(polygons):
        raise InputError(f"{title} has no coordinates that fit its type, {kind}.")
    return polygons


def _has_one(lines: Any) -> bool:
    return isinstance(lines, list) and len(lines) == 1


def _ring(title: str, positions: Any) -> Matrix:
    """Drop the heights, and the last corner, which repeats the first."""
    ring = as_float_array(f"{title}: each ring", [position[:2] for position in positions], None, 2)
    return ring[:-1] if len(ring) > 1 and (ring[0] == ring[-1]).all() else ring
