"""JSON and YAML: objects whose keys are a table's headings."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.text.headings import column
from zonoveil.logs.text.lines import Line, table_line

LARGEST_ARRAY = 256 * 2**20  # bytes
_LARGEST_POINTS = 2**20
_NEXT = re.compile(r"\s*,?\s*")


def array_lines(path: Path, text: str) -> Iterator[Line]:
    """Yield each element of a JSON array as a line, as JSON Lines would have it."""
    if len(text) > LARGEST_ARRAY:
        cause = f"a JSON array may have {LARGEST_ARRAY >> 20} MiB. Write an object on each line."
        raise InputError.at(path, None, cause)
    decoder, start, end, number = json.JSONDecoder(), 0, text.index("[") + 1, 1
    while True:
        gap = _NEXT.match(text, end)
        number, start = number + text.count("\n", start, at := gap.end() if gap else end), at
        if text.startswith("]", start):
            return
        try:
            end = decoder.raw_decode(text, start)[1]
        except (ValueError, RecursionError):
            raise InputError.at(path, number, "not valid JSON. Is the file cut short?") from None
        yield Line(number, text[start:end].replace("\n", " "), True)


def as_table(head: Sequence[Line], lines: Iterable[Line]) -> Iterator[Line] | None:
    """If the `head` is JSON Lines, return the lines of the table with those headings."""
    objects = [own for line in head if (own := _parse(line.text))]
    if 2 * len(objects) < sum(any(map(str.isdigit, line.text)) for line in head) or not objects:
        return None
    headings = list(dict.fromkeys(key for own in objects for key in own))

    def rows() -> Iterator[Line]:
        yield table_line(0, headings)
        for line in lines:
            if own := _parse(line.text):
                yield table_line(line.number, map(own.get, headings))
            elif line.text.strip():
                yield line._replace(text="?")

    return rows()


def _parse(text: str) -> dict[str, Any]:
    if not (text := text.strip().rstrip(",")).startswith("{"):
        return {}
    try:
        return dict(_flat(json.loads(text, parse_float=str)))
    except (ValueError, RecursionError):
        return {}


def _flat(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A position may be an object of x, y and z, or a list of them."""
    for key, value in given.items():
        unit = f"_{unit}" if (unit := column(str(key)).unit) else ""
        if isinstance(value, list) and re.match("pos|loc|coord|xy", str(key), re.IGNORECASE):
            value = dict(zip("xyz", value))
        if isinstance(value, Mapping):
            plain = ((k, v) for k, v in value.items() if not isinstance(v, list | Mapping))
            yield from ((f"{k}{unit}", v) for k, v in plain if not re.match("ori|rot", str(key)))
        elif not isinstance(value, list):
            yield str(key), value


def point_lines(path: Path, text: str) -> Iterator[Line]:
    """Yield the table of a JSON or YAML file's anchors: a list of them, or names with positions."""
    import yaml  # here, since a sensor never needs it

    if len(text) > _LARGEST_POINTS:
        raise InputError.at(path, None, f"over the limit of {_LARGEST_POINTS >> 20} MiB.")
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

    rows = [(line, _anchor(key, value)) for line, key, value in entries]
    headings = list(dict.fromkeys(key for _, row in rows for key in row))
    yield table_line(0, headings)
    yield from (table_line(line, map(row.get, headings)) for line, row in rows)


def _entries(path: Path, node: Any) -> list[tuple[str | None, Any]]:
    """Return the node of each anchor, with its key. They may lie under a key such as `anchors`."""
    for _ in range(8):
        if node is None or node.id != "mapping":
            break
        inner = [n for key, n in node.value if str(key.value).casefold().endswith("anchors")]
        lone = (
            len(node.value) == 1
            and node.value[0][1].id != "scalar"
            and all(
                (part[1] if isinstance(part, tuple) else part).id != "scalar"
                for part in node.value[0][1].value
            )
        )
        if not inner and not lone:
            return [(str(key.value), n) for key, n in node.value if n.id != "scalar"]
        node = inner[0] if inner else node.value[0][1]
    if node is None or node.id != "sequence":
        raise InputError.at(path, None, "needs a list of anchors, or names with [x, y, z].")
    return [(None, element) for element in node.value]


def _anchor(name: str | None, value: Any) -> dict[str, Any]:
    if isinstance(value, list):
        value = dict(zip("xyz" if name else ("anchor", *"xyz"), value))
    fields = dict(_flat(value)) if isinstance(value, Mapping) else {"anchor": value}
    named = any(column(key).role == "anchor" for key in fields)
    return fields if named else {"anchor": name, **fields}
