"""The lines of estimates.csv: from an estimate to text, and back."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast, get_args

import numpy as np

from zonoveil.logs.text.headings import as_text, from_text
from zonoveil.roles import Estimate
from zonoveil.roles.columns import Columns
from zonoveil.roles.estimate import Output, Status, verdicts
from zonoveil.sets import Box


class CsvColumns(Columns):
    """The columns for these `states`, and for a scenario's `public` part."""

    def __init__(self, states: Sequence[str], public: Mapping[str, Any]) -> None:
        tagged = "tags" in public.get("target", ())
        super().__init__(states, tagged, public.get("zones", ()), public.get("outputs", ()))
        self.header = _lines([self.headings])

    def lines(self, estimates: Iterable[Estimate]) -> str:
        """Write every digit, since rounding a bound could cut the truth out."""
        return _lines(self.cells(one, "") for one in estimates)

    def parse(self, line: str) -> Estimate:
        """Undo `lines`, or raise `ValueError`."""
        cells, count = next(csv.reader([line])), 3 * len(self.states)
        if len(cells) != len(self.headings) or cells[2] not in get_args(Status):
            raise ValueError("not a row of estimates")
        point, lower, upper = _triples(cells[3 : 3 + count]).T

        restarted, *added = cells[3 + count :]
        tag = from_text(added.pop(0)) if self.tagged else ""
        clear = [zone for zone, verdict in zip(self.zones, added) if verdict == "clear"]
        outputs = _triples(added[len(self.zones) :]).tolist()
        return Estimate(
            step=int(cells[0]),
            time=float(cells[1]),
            status=cast(Status, cells[2]),
            bounds=Box(lower, upper) if len(point) else None,
            point=point if len(point) else None,
            restarted=restarted == "1",
            tag=tag,
            zones=verdicts(self.zones, clear),
            outputs={name: Output(*own) for name, own in zip(self.outputs, outputs)},
        )


def _triples(cells: list[str]) -> np.ndarray:
    return np.array(cells if any(cells) else (), dtype=float).reshape(-1, 3)


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    safe = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()
