"""Writes scenario folders: clean CSV files, and a scenario file that explains itself."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from zonoveil.logs.recording import Recording
from zonoveil.logs.text.headings import as_text
from zonoveil.logs.truth import Truths
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.tags import UNTAGGED
from zonoveil.scenario.file import FORMAT

_COMMENTS = {
    "step": "seconds between estimates",
    "deadline": "seconds that a step waits for a missing sender",
    "arena_min": "metres; the target never leaves this box",
    "max_speed": "metres a second",
    "tags": "each is tracked by itself",
    "error": "metres; reading / scale - distance lies in here ...",
    "window": "... in any `window` readings in a row from one anchor ...",
    "outliers": "... for all but this many",
    "max_age": "seconds after which a reading is forgotten",
    "faults": "this many more anchors may read anything",
    "transition": "F",
    "noise_generators": "Q",
    "magnitude": "no state or reading is ever larger",
    "anchor_error": "these anchors have bounds of their own",
    "truth": "only for scoring; no entity reads it",
    "groups": "for Protocol 2",
}
_NAMED_BY_USER = (
    *("anchors", "anchor_error", "groups", "sensors", "inputs", "outputs"),
    *("kinds", "zones", "rooms", "doors", "exits", "storeys", "owners"),
)
_EXPLANATIONS = {
    "blocked": """\
This many anchors at a time may read too long by any amount, as behind a person or a shelf.
It widens the default set a little. `--set box` and `--set zonotope` can then use only each
range's upper end, which makes them several times as wide. With a clear view, put in 0.""",
}


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)


def write_anchors(path: Path, anchors: Mapping[str, Sequence[float]]) -> None:
    axes = "xyz"[: len(next(iter(anchors.values())))]
    rows = ([name, *position] for name, position in anchors.items())
    write_table(path, ["anchor", *(f"{axis}_m" for axis in axes)], rows)


def write_truth(path: Path, model: RangeModel | LinearPlant, truths: Truths) -> None:
    unit = "_m" if isinstance(model, RangeModel) else ""
    rows = (
        (tag, float(time), state.tolist())
        for tag, truth in truths.items()
        for time, state in zip(truth.times, truth.states)
    )
    _write_timed(path, model.tags, [state + unit for state in model.states], rows)


def write_readings(path: Path, recording: Recording, headings: Sequence[str]) -> None:
    """`headings` name the column of the sensor, and then those of its values."""
    rows = (
        (reading.tag, round(reading.time, 9), [sensor, *reading.values])
        for sensor, reading in recording.readings()
    )
    _write_timed(path, recording.tags, headings, rows)


def _write_timed(
    path: Path,
    tags: Sequence[str],
    headings: Sequence[str],
    rows: Iterable[tuple[str, float, Sequence[object]]],
) -> None:
    """Write rows of a tag, a time and further cells. Without tags, there is no column for them."""
    if tags == UNTAGGED:
        write_table(path, ["time_s", *headings], ([time, *cells] for _, time, cells in rows))
    else:
        header = ["time_s", "tag", *headings]
        write_table(path, header, ([time, tag, *cells] for tag, time, cells in rows))


def scenario_text(title: str, content: Mapping[str, Any]) -> str:
    """Return a scenario file's text, with `title` as its opening comment."""
    comments = [f"# {line}" for line in title.splitlines()]
    return "\n".join([*comments, *_table((), {"format": FORMAT, **content})]) + "\n"


def _table(keys: tuple[str, ...], table: Mapping[str, Any]) -> list[str]:
    named_by_user = bool(keys) and keys[-1] in _NAMED_BY_USER
    lines = []
    nested = []
    for key, value in table.items():
        note = f"  # {_COMMENTS[key]}" if key in _COMMENTS and not named_by_user else ""
        if isinstance(value, Mapping):
            nested += ["", f"[{'.'.join(map(_key, (*keys, key)))}]{note}"]
            nested += _table((*keys, key), value)
        else:
            explanation = "" if named_by_user else _EXPLANATIONS.get(key, "")
            lines += [f"# {line}" for line in explanation.splitlines()]
            lines.append(f"{_key(key)} = {_value(value)}{note}")
    return lines + nested


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too. A matrix gets a line for each row."""
    if isinstance(value, list) and len(value) > 1 and isinstance(value[0], list):
        return "[\n" + "".join(f"    {_value(row)},\n" for row in value) + "]"
    return json.dumps(value, ensure_ascii=False)
