"""events.jsonl: a line whenever other anchors disagree about a tag, or it is no longer heard."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil.roles import Estimate
from zonoveil_services.store.lines import LineFile, read_json_lines
from zonoveil_services.store.names import EVENTS

_MIN_AGREEMENT = 3.0  # seconds; two disagreements that are closer are one

Spans = list[list[float]]


class _TagState(NamedTuple):
    disagreeing: tuple[str, ...]
    unheard: bool


class EventLog(LineFile):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / EVENTS)
        self._is_resumed = bool(self.truncate_partial_line())
        self._states: dict[str, _TagState] = {}

    def append(self, estimate: Estimate) -> None:
        """Write a line if the tag's state has changed. After an earlier life, that is unknown."""
        state = _TagState(estimate.disagreeing, estimate.unheard)
        state_at_start = None if self._is_resumed else _TagState((), unheard=False)
        if state != self._states.get(estimate.tag, state_at_start):
            self._states[estimate.tag] = state
            event = {"time_s": estimate.time, "tag": estimate.tag} | state._asdict()
            self.write(json.dumps(event) + "\n")


class Events(NamedTuple):
    """When each anchor disagreed about any tag, and when each tag was unheard."""

    disagreements: dict[str, Spans]
    unheard: dict[str, Spans]


def read_events(files: Sequence[tuple[Path, float]], start: float = -math.inf) -> Events:
    """Read the events from the time `start` on. Each file comes with the time at which it ends."""
    anchors = defaultdict[str, Spans](list)
    tags = defaultdict[str, Spans](list)
    for path, end in files:
        for event, until in _lasting(path, end):
            span = [max(event["time_s"], start), min(until, end)]
            if span[0] > span[1]:
                continue
            for anchor in event["disagreeing"]:
                anchors[anchor].append(span)
            if event["unheard"]:
                tags[event["tag"]].append(span)
    return Events(
        {anchor: _joined(spans, _MIN_AGREEMENT) for anchor, spans in anchors.items()},
        {tag: _joined(spans, 0) for tag, spans in tags.items()},
    )


def _lasting(path: Path, end: float) -> Iterator[tuple[dict[str, Any], float]]:
    """Yield each event of a file, with the time until which it holds."""
    events_of_tag = defaultdict[str, list[dict[str, Any]]](list)
    for event in read_json_lines(path):
        events_of_tag[event["tag"]].append(event)
    for events in events_of_tag.values():
        for event, following in pairwise([*events, {"time_s": end}]):
            yield event, following["time_s"]


def _joined(spans: Iterable[list[float]], gap: float) -> Spans:
    joined: Spans = []
    for start, end in sorted(spans):
        if not joined or start > joined[-1][1] + gap:
            joined.append([start, end])
        joined[-1][1] = max(joined[-1][1], end)
    return joined
