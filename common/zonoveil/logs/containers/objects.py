"""JSON and YAML: objects whose keys are a table's headings."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.text.headings import column
from zonoveil.logs.text.lines import Line, table_line

MAX_ARRAY = 256 * 2**20  # bytes
_MAX_POINTS = 2**20
_NEXT = re.compile(r"\s*,?\s*")


def array_lines(path: Path, text: str) -> Iterator[Line]:
    """Yield each element of a JSON array as a line, as JSON Lines would have it."""
    if len(text) > MAX_ARRAY:
        cause = f"a JSON array may have {MAX_ARRAY >> 20} MiB. Write an object on each line."
        raise InputError.at(path, None, cause)
    decoder = json.JSONDecoder()
    number = 1
    start = 0
    end = text.index("[") + 1
    while True:
        gap = _NEXT.match(text, end)
        next_start = gap.end() if gap else end
        number += text.count("\n", start, next_start)
        start = next_start
        if text.startswith("]", start):
            return
        try:
            end = decoder.raw_decode(text, start)[1]
        except (ValueError, RecursionError):
            raise InputError.at(path, number, "not valid JSON. Is the file cut short?") from None
        yield Line(number, text[start:end].replace("\n", " "), True)


def as_table(head: Sequence[Line], lines: Iterable[Line]) -> Iterator[Line] | None:
    """If the `head` is JSON Lines, return the lines of the table with those headings."""
    headings = keys_of(head)
    if not headings:
        return None

    def rows() -> Iterator[Line]:
        yield table_line(0, headings)
        for line in lines:
            if fields := flat_fields(object_in(line.text)):
                yield table_line(line.number, map(fields.get, headings))
            elif line.text.strip():
                yield line._replace(text="?")  # so that the table counts it as skipped

    return rows()


def keys_of(head: Sequence[Line]) -> list[str]:
    """Return the keys of these lines if they are JSON Lines, and else none."""
    objects = [fields for fields in (flat_fields(object_in(line.text)) for line in head) if fields]
    lines_with_numbers = sum(any(map(str.isdigit, line.text)) for line in head)
    if 2 * len(objects) < lines_with_numbers:
        return []
    return list(dict.fromkeys(key for fields in objects for key in fields))


def object_in(text: str) -> dict[str, Any]:
    """Return the JSON object that a line is, or else an empty one. A fraction stays text."""
    text = text.strip().rstrip(",")
    if not text.startswith("{"):
        return {}
    try:
        return dict(json.loads(text, parse_float=str))
    except (ValueError, RecursionError):
        return {}


def flat_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    return dict(_flat(given))


def _flat(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield an object's plain fields. A position may be an object of x, y and z, or a list."""
    for key, value in given.items():
        name = str(key)
        if isinstance(value, list) and re.match("pos|loc|coord|xy", name, re.IGNORECASE):
            value = dict(zip("xyz", value))
        if not isinstance(value, list | Mapping):
            yield name, value
        elif isinstance(value, Mapping) and not re.match("ori|rot", name):
            unit = column(name).unit
            suffix = f"_{unit}" if unit else ""
            for inner_key, inner_value in value.items():
                if not isinstance(inner_value, list | Mapping):
                    yield f"{inner_key}{suffix}", inner_value


def point_lines(path: Path, text: str) -> Iterator[Line]:
    """Yield the table of a JSON or YAML file's anchors: a list of them, or names with positions."""
    import yaml  # here, since a sensor never needs it

    if len(text) > _MAX_POINTS:
        raise InputError.at(path, None, f"over the limit of {_MAX_POINTS >> 20} MiB.")
    try:
        # This loader leaves every value as text, so that an id such as 0x01 or 010 stays as it is.
        loader = yaml.BaseLoader(text.replace("\t", " "))
        entries = [
            (n.start_mark.line + 1, key, loader.construct_object(n, True))
            for key, n in _entries(path, loader.get_single_node())
        ]
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = (
            f"not valid JSON or YAML: {getattr(error, 'problem', None) or 'it cannot be parsed'}."
        )
        raise InputError.at(path, mark and mark.line + 1, cause) from None

    entries = [(line, key, _unwrapped(value) if key else value) for line, key, value in entries]
    for line, key, value in entries:
        if _holds_many_anchors(key, value, is_alone=len(entries) == 1):
            raise InputError.at(
                path,
                line,
                f"a list of {len(value)} numbers does not say which belong to which anchor. Write "
                "each anchor as name: [x, y, z].",
            )

    rows = [(line, _anchor(key, value)) for line, key, value in entries]
    headings = list(dict.fromkeys(key for _, row in rows for key in row))
    yield table_line(0, headings)
    yield from (table_line(line, map(row.get, headings)) for line, row in rows)


def _entries(path: Path, node: Any) -> list[tuple[str | None, Any]]:
    """Return the node of each anchor, with its key. They may lie under a key such as `anchors`."""
    for _ in range(8):
        if node is None or node.id != "mapping":
            break
        inner = [
            value for key, value in node.value if str(key.value).casefold().endswith("anchors")
        ]
        if inner:
            node = inner[0]
        elif _is_wrapper(node):
            ((_, node),) = node.value
        else:
            return [(str(key.value), value) for key, value in node.value if value.id != "scalar"]
    if node is None or node.id != "sequence":
        raise InputError.at(path, None, "needs a list of anchors, or names with [x, y, z].")
    return [(None, element) for element in node.value]


def _is_wrapper(mapping: Any) -> bool:
    """Tell whether a mapping has a single key, under which lie only further lists or mappings."""
    if len(mapping.value) != 1:
        return False
    ((_, content),) = mapping.value
    if content.id == "scalar":
        return False
    children = content.value
    if content.id == "mapping":
        children = [value for _, value in content.value]
    return all(child.id != "scalar" for child in children)


def _unwrapped(value: Any) -> Any:
    """Take a position out of its wrappers, as in `[{position: {data: [0, 0, 2]}}]`."""
    while isinstance(value, list | Mapping) and len(value) == 1:
        (content,) = value.values() if isinstance(value, Mapping) else value
        if not isinstance(content, list | Mapping):
            break
        if isinstance(value, Mapping) and not all(map(_is_wrapping_key, value)):
            break
        value = content
    return value


def _is_wrapping_key(key: object) -> bool:
    """A key with a unit, such as `position_mm`, says something, and so must stay."""
    name = str(key)
    return bool(re.match("pos|loc|coord|xy|data|value", name, re.I)) and not column(name).unit


def _holds_many_anchors(key: str | None, value: Any, is_alone: bool) -> bool:
    """Tell a list of several anchors' coordinates from one position, perhaps with its rotation."""
    if key is None or not isinstance(value, list) or len(value) <= 3:
        return False
    return is_alone or len(value) > 7 or column(key).role in ("x", "y", "z")


def _anchor(name: str | None, value: Any) -> dict[str, Any]:
    if isinstance(value, list):
        value = dict(zip("xyz" if name else ("anchor", *"xyz"), value))
    fields = dict(_flat(value)) if isinstance(value, Mapping) else {"anchor": value}
    named = any(column(key).role == "anchor" for key in fields)
    return fields if named else {"anchor": name, **fields}
