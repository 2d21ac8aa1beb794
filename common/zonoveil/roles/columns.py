"""Estimates as a table. estimates.csv and `Estimator.run` have the same columns."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonoveil.errors import InputError
from zonoveil.roles.estimate import Estimate

_ENDS = ("", "_lower", "_upper")


class Columns:
    """Those that only some scenarios have come last: the tag, the zones and the outputs."""

    def __init__(
        self, states: Sequence[str], tagged: bool, zones: Collection[str], outputs: Collection[str]
    ) -> None:
        self.states, self.tagged, self.zones, self.outputs = states, tagged, [*zones], [*outputs]
        self.headings = ["step", "time_s", "status", *_bounded(states), "restarted"]
        self.headings += [
            *["tag"] * tagged,
            *(f"zone_{zone}" for zone in zones),
            *_bounded(outputs),
        ]
        if len(set(self.headings)) < len(self.headings):
            raise InputError("states and outputs must not give two columns the same name.")

    def cells(self, one: Estimate, blank: object) -> list[object]:
        numbers = [blank] * (3 * len(self.states))
        if one.bounds is not None and one.point is not None:
            numbers = np.array([one.point, one.bounds.lower, one.bounds.upper]).T.ravel().tolist()
        added: list[object] = [*[one.tag] * self.tagged, *(one.zones[zone] for zone in self.zones)]
        added += [cell for name in self.outputs for cell in one.outputs.get(name, [blank] * 3)]
        return [one.step, one.time, one.status, *numbers, int(one.restarted), *added]

    def arrays(self, estimates: Sequence[Estimate]) -> dict[str, NDArray[Any]]:
        rows = [self.cells(one, np.nan) for one in estimates]
        return {name: np.array([row[i] for row in rows]) for i, name in enumerate(self.headings)}


def _bounded(names: Collection[str]) -> list[str]:
    return [name + end for name in names for end in _ENDS]


def plot_bounds(panel: Any, result: Mapping[str, Any], name: str, **style: Any) -> Any:
    """Draw a state or an output of `Estimator.run` over time, into matplotlib's `panel`.

    Return the band between its bounds. `style` goes to that band.
    """
    if any(heading not in result for heading in _bounded([name])):
        known = ", ".join(heading[:-6] for heading in result if heading.endswith("_lower"))
        raise InputError(f'"{name}" is no state or output of this result (known: {known:.300}).')
    if "tag" in result and len(set(result["tag"])) > 1:
        raise InputError("The result has several tags. Select the rows of one first.")
    point, lower, upper = (result[heading] for heading in _bounded([name]))
    (line,) = panel.plot(result["time_s"], point, linewidth=1, color=style.get("color"))
    style = {"color": line.get_color(), "alpha": 0.3, "linewidth": 0, "label": name, **style}
    return panel.fill_between(result["time_s"], lower, upper, **style)
