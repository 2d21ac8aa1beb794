"""The rank test: which readings follow from what a party receives.

A party's view is, to first order, a matrix times the readings. Reading j is exposed when the unit
vector e_j lies in that matrix's row space, once the columns of readings it knows are removed.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, Vector, part
from zonoveil.crypto.plain import NoEncryption
from zonoveil.crypto.vector import Ciphertexts, EncryptedVector
from zonoveil.logs.recording import Batch
from zonoveil.models import RangeModel
from zonoveil.models.clock import step_of
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.roles.messages import Prior
from zonoveil.variants.choice import variant_for
from zonoveil.variants.linear.constrained import LinearConstrained
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet, as_constrained, split
from zonoveil.variants.variant import Observations

_WINDOW = 40  # steps whose equations are stacked, unless a reading serves for over half as long
_NUDGE = 2.0**-17

Verdict = Literal["exposed", "ambiguous", "unproven"]


class Value(NamedTuple):
    """One number that a sensor read."""

    sensor: str
    time: float
    row: int


@dataclass(frozen=True, eq=False)
class _Step:
    """How the views move with each value, for a change the size of its error bounds."""

    values: list[Value]
    query: Matrix
    managers: Matrix


class Exposure:
    """Replays one tag's recording without encryption, and keeps the gains that it really used."""

    def __init__(self, setup: Setup, batches: Iterable[tuple[int, Batch]]) -> None:
        self._setup, self._variant = setup, variant_for(setup)
        self._ensemble = InProcessProtocol(setup, NoEncryption())
        self._blurred = bool(np.all(self._variant.blur))
        self._steps: list[_Step] = []
        # Each step's symbols, the values behind them, and how they move with those.
        self._sources: dict[int, tuple[Ciphertexts, list[Value], Matrix]] = {}
        for step, batch in batches:
            prior = self._ensemble.prior
            self._ensemble.step(step, batch)
            self._steps.append(self._linearise(step, prior))

    def verdicts(self, known: Collection[str], manager: bool = False) -> dict[Value, Verdict]:
        """Judge each other value for the query node, or a manager, that knows these sensors."""
        first: dict[Value, int] = {}
        last: dict[Value, int] = {}
        for index, step in enumerate(self._steps):
            for value in step.values:
                if value.sensor not in known:
                    first.setdefault(value, index)
                    last[value] = index
        every = (v for _, own, _ in self._sources.values() for v in own if v.sensor not in known)
        found: dict[Value, Verdict] = dict.fromkeys(every, "ambiguous")  # those that no view uses
        found |= dict.fromkeys(first, "unproven")
        window = max(_WINDOW, 2 * max((last[v] - first[v] + 1 for v in first), default=0))
        for start in range(0, len(self._steps), window // 2):
            steps = self._steps[start : start + window]
            values = list(dict.fromkeys(v for s in steps for v in s.values if v in first))
            matrix = _stacked(steps, values, manager)
            for value, share in zip(values, self._leverage(matrix)):
                if share > 1 - 1e-8:
                    found[value] = "exposed"
            # A change confined to this window leaves the whole view as it was. It counts only if
            # the other readings need to move at most about ten times as far.
            inner = [
                i for i, v in enumerate(values) if start <= first[v] <= last[v] < start + window
            ]
            shares = self._leverage(matrix[:, inner]) if self._blurred else ()
            for index, share in zip(inner, shares):
                if share < 0.99 and found[values[index]] == "unproven":
                    found[values[index]] = "ambiguous"
        return found

    def _leverage(self, matrix: Matrix) -> Vector:
        """Return the squared length of each unit vector's projection on the row space."""
        if not matrix.any():
            return np.zeros(matrix.shape[1])
        _, strengths, directions = np.linalg.svd(matrix[matrix.any(axis=1)], full_matrices=False)
        # With blur, a direction counts if a change by the error bounds stands out from the noise.
        floor = 1.0 if self._blurred else 1e-7 * strengths[0]
        return np.asarray(np.square(directions[strengths > floor]).sum(axis=0))

    def _linearise(self, step: int, prior: Prior | None) -> _Step:
        setup, variant, sensors = self._setup, self._variant, self._ensemble.sensors
        said = {n: o for n, s in sensors.items() if (o := variant.observe(n, step, s.readings[""]))}
        starts = dict(zip(said, np.cumsum([0, *(len(o.values) for o in said.values())]).tolist()))
        unknowns = Ciphertexts("", (), tuple(len(o.values) for o in said.values()))
        symbols = EncryptedVector.of(unknowns)

        def updated(names: Sequence[str]) -> SplitSet[Any]:
            names = [name for name in names if name in said]
            rows = [starts[n] + row for n in names for row in range(len(said[n].values))]
            radii = np.concatenate([[], *(said[name].radii for name in names)])
            seen = Observations(step, names, np.eye(len(symbols))[rows] @ symbols, radii)
            if prior is None or not isinstance(variant, Recursive):
                return variant.fuse(seen)
            parts: SplitSet[Any] = prior.regions[0]
            if isinstance(parts.secret, Ciphertexts):
                parts = replace(parts, secret=EncryptedVector.of(parts.secret))
            return variant.update(parts, prior.step, seen)

        if setup.protocol == 1 or not isinstance(variant, Recursive):
            fused = shared = updated(setup.model.sensors)
        elif isinstance(setup.model, RangeModel) and setup.set_kind == "constrained":
            # A group's box is no smooth function of its readings, so the test has nothing to say.
            fused = shared = SplitSet(np.eye(0), np.eye(0), part(symbols, 0, 0))
        else:
            fused = shared = variant.merge([updated(names) for names in setup.groups.values()])
            if isinstance(variant, LinearConstrained):
                shared = split(variant.shared(as_constrained(fused)))
        slopes = [(n, v, slope) for n in said for v, slope in self._slopes(n, step)]
        chain = np.zeros((len(symbols), len(slopes)))
        for column, (name, _, slope) in enumerate(slopes):
            chain[starts[name] : starts[name] + len(slope), column] = slope
        self._sources[id(unknowns)] = unknowns, [value for _, value, _ in slopes], chain
        return self._views(fused.secret, shared.secret)

    def _views(self, *secrets: Any) -> _Step:
        """Follow each secret back to the values, of this step or of earlier ones, that it sums."""
        terms = [{id(own): m for own, m in getattr(secret, "terms", ())} for secret in secrets]
        used = [key for key in terms[0] if key in self._sources]
        noise = np.reshape(self._variant.blur if self._blurred else 1.0, (-1, 1))
        views = [
            np.hstack([np.zeros((len(secret), 0)), *(own[k] @ self._sources[k][2] for k in used)])
            for secret, own in zip(secrets, terms)
        ]
        values = [value for key in used for value in self._sources[key][1]]
        return _Step(values, *(view / noise for view in views))

    def _slopes(self, sensor: str, step: int) -> Iterable[tuple[Value, Vector]]:
        """Yield how the sensor's observation moves with each value in its memory."""
        model, readings = self._setup.model, list(self._ensemble.sensors[sensor].readings[""])
        for index, reading in enumerate(readings):
            if isinstance(model, RangeModel):
                widths = np.diff(model.anchors[sensor].error)
            else:
                widths = np.maximum(
                    2 * model.measurement(sensor, step_of(reading.time, model.step))[1], 1e-3
                )
            for row, nudge in enumerate(_NUDGE * np.eye(len(widths))):
                moved = (
                    reading._replace(values=tuple(reading.values + s * nudge)) for s in (1, -1)
                )
                up, down = (
                    self._variant.observe(
                        sensor, step, [*readings[:index], r, *readings[index + 1 :]]
                    )
                    for r in moved
                )
                if up and down and (slope := (up.values - down.values) / (2 * _NUDGE)).any():
                    yield Value(sensor, reading.time, row), slope * widths[row]


def _stacked(steps: Sequence[_Step], values: Sequence[Value], manager: bool) -> Matrix:
    place, blocks = {value: index for index, value in enumerate(values)}, []
    for step in steps:
        view = step.managers if manager else step.query
        own = [index for index, value in enumerate(step.values) if value in place]
        blocks.append(np.zeros((len(view), len(values))))
        blocks[-1][:, [place[step.values[index]] for index in own]] = view[:, own]
    return np.vstack(blocks)
