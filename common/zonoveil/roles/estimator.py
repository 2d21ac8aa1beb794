"""The library's front door."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.errors import InputError, Malformed
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.clock import time_of
from zonoveil.models.window import Reading
from zonoveil.roles.ensemble import Ensemble
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.keys import SAFE_BITS, key_warning, new_key
from zonoveil.variants.setup import Setup, Tuning


class Estimator:
    """Runs every entity of a protocol in this process, one step at a time, from step 0.

    `set` is "constrained", "zonotope" or "box". Protocol 2 needs `groups`, which maps each
    group's name to its sensors. `plain=True` does the same arithmetic without encryption.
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
    ) -> None:
        setup = Setup(model, protocol, set, groups or {}, tuning or Tuning())
        if not plain and (warning := key_warning(key_bits)):
            warnings.warn(warning, stacklevel=2)
        self._model = model
        self._ensemble = Ensemble(setup, new_key(key_bits, plain))
        self._next = 0

    def step(self, readings: Mapping[str, ArrayLike]) -> Estimate:
        """Take each named sensor's reading at this step, and return the estimate.

        A reading is a range, or one value for each of the sensor's rows. Leave out a sensor that
        has none.
        """
        now, sensors = time_of(self._next, self._model.step), self._ensemble.sensors
        given = {}
        for name, value in readings.items():
            if name not in sensors:
                raise InputError(f'"{name}" is not a sensor (known: {", ".join(sensors)}).')
            try:
                reading = Reading(now, tuple(np.asarray(value, dtype=float).ravel().tolist()))
                sensors[name].check(reading)
            except (Malformed, TypeError, ValueError) as error:
                raise InputError(f'Sensor "{name}", step {self._next}: {error}.') from None
            given[name] = [reading]
        estimate = self._ensemble.step(self._next, given)
        self._next += 1
        return estimate
