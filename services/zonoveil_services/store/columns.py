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
from zonoveil.variants.results import Count


class CsvColumns(Columns):
    """The columns for these `states`, and for a scenario's `public` part."""

    def __init__(
        self, states: Sequence[str], public: Mapping[str, Any], counted: bool = False
    ) -> None:
        tagged = "tags" in public.get("target", ()) or "kinds" in public
        zones = public.get("zones", ())
        outputs = public.get("outputs", ())
        super().__init__(states, tagged, zones, outputs, counted, has_exits="exits" in public)
        self.header = csv_lines([self.headings])

    @classmethod
    def of_header(cls, header: str) -> "CsvColumns":
        """Return the columns that a stored header names, or raise `ValueError`."""
        headings = [from_text(cell) for cell in next(csv.reader([header]))]
        end_of_states = len(headings) - headings[::-1].index("restarted") - 1
        added = headings[end_of_states + 1 :]
        has_exits = added[-3:] == ["absent", "unplaced", "missing"]
        counted = has_exits or added[-2:] == ["absent", "unplaced"]
        bounded = [name for name in added if {f"{name}_lower", f"{name}_upper"} <= set(added)]
        outputs = [] if counted else bounded
        public: dict[str, Any] = {"outputs": outputs}
        if has_exits:
            public["exits"] = ()
        if not outputs:
            public["zones"] = [name[5:] for name in added if name.startswith("zone_")]
            public["target"] = ["tags"] if "tag" in added else []
        columns = cls(headings[3:end_of_states:3], public, counted)
        if columns.headings != headings:
            raise ValueError("not a header of estimates")
        return columns

    def lines(self, estimates: Iterable[Estimate]) -> str:
        """Write every digit, since rounding a bound could cut the truth out."""
        return csv_lines(self.cells(estimate, "") for estimate in estimates)

    def parse(self, line: str) -> Estimate:
        """Undo `lines`, or raise `ValueError`."""
        cells = next(csv.reader([line]))
        if len(cells) != len(self.headings):
            raise ValueError("not a row of estimates")
        step, time, status, *rest = cells
        if status not in get_args(Status):
            raise ValueError("not a row of estimates")
        state_cell_count = 3 * len(self.states)
        point, lower, upper = _triples(rest[:state_cell_count]).T

        restarted, *added = rest[state_cell_count:]
        tag = from_text(added.pop(0)) if self.tagged else ""
        clear = []
        counts = {}
        for zone in self.zones:
            if added.pop(0) == "clear":
                clear.append(zone)
            numbers = [added.pop(0) for _ in Count._fields if self.counted]
            if any(numbers):
                counts[zone] = Count(*map(int, numbers))
        total_cells = {name: added.pop(0) for name in self.totals}
        totals = {name: int(cell) for name, cell in total_cells.items() if cell}
        outputs = _triples(added).tolist()
        return Estimate(
            step=int(step),
            time=float(time),
            status=cast(Status, status),
            bounds=Box(lower, upper) if len(point) else None,
            point=point if len(point) else None,
            restarted=restarted == "1",
            tag=tag,
            zones=verdicts(self.zones, clear),
            outputs={name: Output(*triple) for name, triple in zip(self.outputs, outputs)},
            counts=counts,
            absent=totals.get("absent"),
            unplaced=totals.get("unplaced"),
            missing=totals.get("missing"),
        )


def _triples(cells: list[str]) -> np.ndarray:
    """Return a row of point, lower and upper for each quantity, or no rows if all are empty."""
    return np.array(cells if any(cells) else (), dtype=float).reshape(-1, 3)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    safe = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()
