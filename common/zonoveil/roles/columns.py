"""Estimates as a table. estimates.csv and `Estimator.run` have the same columns."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.errors import InputError
from zonoveil.roles.estimate import Estimate

_ENDS = ("", "_lower", "_upper")


class Columns:
    """The table's columns. Those that only some scenarios have come last: tag, zones, outputs.

    If the tags are `counted`, a row is of them all, and each zone has its count beside its verdict.
    The `totals` follow. That of the missing tags is among them if the site `has_exits`.
    """

    def __init__(
        self,
        states: Sequence[str],
        tagged: bool,
        zones: Collection[str],
        outputs: Collection[str],
        counted: bool = False,
        has_exits: bool = False,
    ) -> None:
        self.states = states
        self.tagged = tagged and not counted
        self.counted = counted
        self.zones = list(zones)
        self.outputs = list(outputs)
        self.totals = ["absent", "unplaced"] if counted else []
        if counted and has_exits:
            self.totals.append("missing")

        self.headings = ["step", "time_s", "status", *_bounded(states), "restarted"]
        if self.tagged:
            self.headings.append("tag")
        for zone in zones:
            self.headings.append(f"zone_{zone}")
            if counted:
                self.headings += _bounded([f"count_{zone}"])
        self.headings += self.totals + _bounded(outputs)
        if len(set(self.headings)) < len(self.headings):
            cause = "must not give two columns the same name."
            if counted:
                raise InputError.about("zones", cause)
            raise InputError.about("states", f"and outputs {cause}")

    def cells(self, estimate: Estimate, blank: object) -> list[object]:
        """Return an estimate's row, with `blank` for each number that it lacks."""
        cells: list[object] = [estimate.step, estimate.time, estimate.status]
        if estimate.bounds is None or estimate.point is None:
            cells += [blank] * (len(_ENDS) * len(self.states))
        else:
            by_end = np.array([estimate.point, estimate.bounds.lower, estimate.bounds.upper])
            cells += by_end.T.ravel().tolist()
        cells.append(int(estimate.restarted))

        if self.tagged:
            cells.append(estimate.tag)
        for zone in self.zones:
            cells.append(estimate.zones[zone])
            if self.counted:
                cells += estimate.counts.get(zone, [blank] * len(_ENDS))
        totals = (getattr(estimate, name) for name in self.totals)
        cells += [blank if total is None else total for total in totals]
        for name in self.outputs:
            cells += estimate.outputs.get(name, [blank] * len(_ENDS))
        return cells

    def arrays(self, estimates: Sequence[Estimate]) -> dict[str, NDArray[Any]]:
        """Return an array for each column, with NaN for a missing number."""
        rows = [self.cells(estimate, np.nan) for estimate in estimates]
        return {name: np.array([row[i] for row in rows]) for i, name in enumerate(self.headings)}


def _bounded(names: Collection[str]) -> list[str]:
    return [name + end for name in names for end in _ENDS]


def plot_bounds(panel: Any, result: Mapping[str, Any], name: str, **style: Any) -> Any:
    """Draw a state or an output of `Estimator.run` over time, into matplotlib's `panel`.

    Return the band between its bounds. `style` goes to that band.
    """
    if any(heading not in result for heading in _bounded([name])):
        names = [heading.removesuffix("_lower") for heading in result if heading.endswith("_lower")]
        known = ", ".join(names)
        raise InputError(f'"{name}" is no state or output of this result (known: {known:.300}).')
    if "tag" in result and len(set(result["tag"])) > 1:
        raise InputError("The result has several tags. Select the rows of one first.")
    point, lower, upper = (result[heading] for heading in _bounded([name]))
    (line,) = panel.plot(result["time_s"], point, linewidth=1, color=style.get("color"))
    style = {"color": line.get_color(), "alpha": 0.3, "linewidth": 0, "label": name, **style}
    named_so_far = filter(None, panel.get_ylabel().split(", "))
    panel.set(xlabel="time (s)", ylabel=", ".join(dict.fromkeys([*named_so_far, name])))
    return panel.fill_between(result["time_s"], lower, upper, **style)
