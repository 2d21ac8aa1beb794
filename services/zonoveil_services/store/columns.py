"""The columns of estimates.csv: from an estimate to a line, and back."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast, get_args

import numpy as np

from zonoveil.logs.columns import as_text, from_text
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Status, verdicts
from zonoveil.sets import Box


class Columns:
    """The columns for these `states`, and for the tags and zones of a scenario's `public` part."""

    def __init__(self, states: Sequence[str], public: Mapping[str, Any]) -> None:
        self.states, self.zones = states, tuple(public.get("zones", ()))
        self._tagged = "tags" in public.get("target", ())

        bounded = [as_text(state + end) for state in states for end in ("", "_lower", "_upper")]
        added = [*["tag"] * self._tagged, *(f"zone_{zone}" for zone in self.zones)]
        self._headings = ["step", "time_s", "status", *bounded, "restarted", *added]
        self.header = _lines([self._headings])

    def lines(self, estimates: Iterable[Estimate]) -> str:
        """Write every digit, since rounding a bound could cut the truth out."""
        return _lines(map(self._cells, estimates))

    def _cells(self, one: Estimate) -> list[object]:
        numbers: Iterable[object] = [""] * (3 * len(self.states))
        if one.bounds is not None and one.point is not None:
            numbers = np.array([one.point, one.bounds.lower, one.bounds.upper]).T.ravel().tolist()
        added = [*[as_text(one.tag)] * self._tagged, *(one.zones[zone] for zone in self.zones)]
        return [one.step, one.time, one.status, *numbers, int(one.restarted), *added]

    def parse(self, line: str) -> Estimate:
        """Undo `lines`, or raise `ValueError`."""
        cells, count = next(csv.reader([line])), 3 * len(self.states)
        if len(cells) != len(self._headings) or cells[2] not in get_args(Status):
            raise ValueError("not a row of estimates")
        bounds = point = None
        if cells[3]:
            point, lower, upper = np.array(cells[3 : 3 + count], dtype=float).reshape(-1, 3).T
            bounds = Box(lower, upper)

        restarted, *added = cells[3 + count :]
        tag = from_text(added.pop(0)) if self._tagged else ""
        clear = [zone for zone, verdict in zip(self.zones, added) if verdict == "clear"]
        return Estimate(
            step=int(cells[0]),
            time=float(cells[1]),
            status=cast(Status, cells[2]),
            bounds=bounds,
            point=point,
            restarted=restarted == "1",
            tag=tag,
            zones=verdicts(self.zones, clear),
        )


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
