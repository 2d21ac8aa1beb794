"""events.jsonl: a line whenever other anchors disagree about a tag, or it is no longer heard."""

import json
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from zonoveil.roles import Estimate
from zonoveil_services.store.lines import LineFile

EVENTS = "events.jsonl"
_SHORTEST_PEACE = 3.0  # seconds; two disagreements that are closer are one

Spans = list[list[float]]


class EventLog(LineFile):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / EVENTS)
        # After an earlier life, say everything afresh.
        self._usual = None if self.truncate_partial_line() else ((), False)
        self._known: dict[str, tuple[tuple[str, ...], bool]] = {}

    def append(self, estimate: Estimate) -> None:
        now = estimate.disagreeing, estimate.unheard
        if now != self._known.get(estimate.tag, self._usual):
            self._known[estimate.tag] = now
            event = {"time_s": estimate.time, "tag": estimate.tag}
            self.write(json.dumps(event | {"disagreeing": now[0], "unheard": now[1]}) + "\n")


class Events(NamedTuple):
    """When each anchor disagreed about any tag, and when each tag was unheard."""

    disagreements: dict[str, Spans]
    unheard: dict[str, Spans]


def read_events(folder: Path, end: float) -> Events:
    path, by_tag = folder / EVENTS, defaultdict[str, list[dict[str, Any]]](list)
    for line in path.read_text().splitlines(keepends=True) if path.exists() else []:
        if line.endswith("\n"):
            by_tag[(event := json.loads(line))["tag"]].append(event)

    anchors, tags = defaultdict[str, Spans](list), defaultdict[str, Spans](list)
    for tag, events in by_tag.items():
        for event, following in pairwise([*events, {"time_s": end}]):
            span = [event["time_s"], following["time_s"]]
            for anchor in event["disagreeing"]:
                anchors[anchor].append(span)
            if event["unheard"]:
                tags[tag].append(span)
    return Events(
        {anchor: _joined(spans, _SHORTEST_PEACE) for anchor, spans in anchors.items()},
        {tag: _joined(spans, 0) for tag, spans in tags.items()},
    )


def _joined(spans: Iterable[list[float]], gap: float) -> Spans:
    joined: Spans = []
    for start, end in sorted(spans):
        if not joined or start > joined[-1][1] + gap:
            joined.append([start, end])
        joined[-1][1] = max(joined[-1][1], end)
    return joined
