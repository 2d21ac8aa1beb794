"""The library's front door."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from copy import copy, deepcopy
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zonoveil.arrays import as_float_array, without_masks
from zonoveil.checks import check_type, whole_number
from zonoveil.errors import InputError, Malformed
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.clock import time_of
from zonoveil.models.tags import UNTAGGED
from zonoveil.models.window import Reading
from zonoveil.roles.ciphers import SAFE_BITS, check_capacity, check_cipher, key_warning, new_key
from zonoveil.roles.columns import Columns
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.variants.choice import default_cipher, variant_for
from zonoveil.variants.setup import Setup, Tuning

T = TypeVar("T")


class Estimator:
    """Runs every entity of a protocol in this process, one step at a time, from step 0.

    `set` is "constrained", "zonotope", "box", "grid", "zones" or "occupancy". Protocol 2 needs
    `groups`, which maps each group's name to its sensors. `plain=True` does the same arithmetic
    without encryption. `cipher` is "joint" for the last three sets, and else "paillier", unless it
    is given. "hybrid" is far cheaper than that for "constrained" on many tags.
    """

    def __init__(
        self,
        model: LinearPlant | RangeModel,
        *,
        protocol: int = 1,
        set: str = "constrained",
        groups: Mapping[str, Sequence[str]] | None = None,
        tuning: Tuning | None = None,
        key_bits: int = SAFE_BITS,
        plain: bool = False,
        cipher: str | None = None,
    ) -> None:
        check_type("model", model, LinearPlant, RangeModel)
        groups = groups or {}
        check_type("groups", groups, Mapping)
        tuning = tuning or Tuning()
        check_type("tuning", tuning, Tuning)
        # The caller's later changes must not reach the sets.
        self._model = deepcopy(model)
        groups = {name: copy(members) for name, members in groups.items()}
        setup = Setup(
            self._model, protocol, set, groups, tuning, cipher=cipher or default_cipher(set)
        )
        variant = variant_for(setup)
        check_cipher(variant)
        check_capacity(variant)

        notes = variant.notes()
        if not plain:
            key_bits = whole_number("key_bits", key_bits)
            if warning := key_warning(key_bits):
                notes.append(warning)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        self._protocol = InProcessProtocol(setup, new_key(key_bits, plain))
        self._next = 0

    def __repr__(self) -> str:
        return f"Estimator({self._model}, at step {self._next})"

    def step(self, readings: Mapping[str, ArrayLike]) -> Estimate:
        """Take each named sensor's reading at this step, and return the estimate.

        A reading is a range, or one value for each of the sensor's rows. A sensor that has none
        is left out, None, NaN or masked. An input's is `u[k]`, which leads to the next step.
        """
        if self._model.tags != UNTAGGED:
            raise InputError("The model has tags, so call step_tags({tag: {sensor: range}}).")
        return self.step_tags({"": readings})[""]

    def step_tags(self, readings: Mapping[str, Mapping[str, ArrayLike]]) -> dict[str, Estimate]:
        """Like `step`, for a model with tags. Every tag gets an estimate, also if left out.

        The set occupancy gives one estimate for all tags, under the name "". A beacon's readings
        are given as a tag's are, and it gets no estimate.
        """
        given: dict[str, list[Reading]] = {}
        listed = self._model.tags + self._model.beacons
        for tag, readings_of_tag in _named("tag", readings, listed):
            for sensor, value in _named("sensor", readings_of_tag, self._protocol.logs):
                given.setdefault(sensor, []).append(self._reading(tag, sensor, value))
        estimates = self._protocol.estimates(self._next, given)
        self._next += 1
        return {estimate.tag: estimate for estimate in estimates}

    def dismiss(self) -> int:
        """Take it that the tags that were missing at the last step have left. Return how many."""
        return self._protocol.muster.dismiss().total

    def run(self, readings: Mapping[str, Any] | ArrayLike) -> dict[str, NDArray[Any]]:
        """Take k steps, and return the columns of estimates.csv. A missing number is NaN.

        `readings` maps each sensor to an array (k) or (k, p), or each tag to such a mapping. It
        may also be one array, whose columns are the sensors' values in order, and then the inputs'.
        """
        model = self._model
        is_tagged = model.tags != UNTAGGED
        counted = self._protocol.rows.counted
        columns = Columns(
            model.states, is_tagged, model.zones, model.outputs, counted, bool(model.exits)
        )
        by_tag: Any = readings if is_tagged else {"": readings}
        named = _named("tag", by_tag, model.tags + model.beacons)
        series = {tag: self._series(arrays) for tag, arrays in named}
        lengths = {len(values) for by_sensor in series.values() for values in by_sensor.values()}
        if len(lengths) != 1:
            raise InputError(f"readings must be arrays of one length, not {sorted(lengths)}.")

        estimates: list[Estimate] = []
        for k in range(lengths.pop()):
            readings_now = {
                tag: {sensor: values[k] for sensor, values in by_sensor.items()}
                for tag, by_sensor in series.items()
            }
            estimates += self.step_tags(readings_now).values()
        return columns.arrays(estimates)

    def _series(self, readings: Any) -> dict[str, list[Any]]:
        """Return each sensor's reading at each step, from a mapping or from one table."""
        sensors = self._model.sensors
        if hasattr(readings, "items"):
            named = _named("sensor", readings, sensors)
            return {sensor: list(np.atleast_1d(_as_objects(values))) for sensor, values in named}

        rules = self._protocol.variant.readings
        widths = [rules.value_count(sensor, self._next) for sensor in sensors]
        cells = _as_objects(readings)
        if cells.ndim == 1:
            cells = cells[:, None]
        table = as_float_array("readings", cells, None, sum(widths), finite=False)
        tables = np.hsplit(table, np.cumsum(widths)[:-1])
        return {sensor: list(rows) for sensor, rows in zip(sensors, tables)}

    def _reading(self, tag: str, sensor: str, value: ArrayLike) -> Reading:
        try:
            values = tuple(np.asarray(without_masks(value), dtype=float).ravel().tolist())
            reading = Reading(time_of(self._next, self._model.step), values, tag)
            self._protocol.logs[sensor].check(reading)
        except (Malformed, TypeError, ValueError, OverflowError) as error:
            raise InputError(f'Sensor "{sensor}", step {self._next}: {error}.') from None
        return reading


def _as_objects(readings: Any) -> NDArray[np.object_]:
    """Return an array that may hold None, and rows of different lengths."""
    return np.asarray(without_masks(readings), dtype=object)


def _named(kind: str, readings: Mapping[str, T], known: Collection[str]) -> list[tuple[str, T]]:
    """Return the mapping's pairs, once it is known that it has only `known` names."""
    if not hasattr(readings, "items"):
        raise InputError(f"readings must map each {kind}'s name to its reading.")
    pairs = list(readings.items())
    for name, _ in pairs:
        if name not in known:
            raise InputError(f'"{name}" is not a {kind} (known: {", ".join(known):.300}).')
    return pairs
