"""The library's front door."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.checks import check_type, whole_number
from zonoveil.errors import InputError, Malformed
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.clock import time_of
from zonoveil.models.window import Reading
from zonoveil.roles.ensemble import Ensemble
from zonoveil.roles.estimate import Estimate
from zonoveil.roles.keys import SAFE_BITS, key_warning, new_key
from zonoveil.variants.choice import variant_for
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
        check_type("model", model, LinearPlant, RangeModel)
        check_type("groups", groups := groups or {}, Mapping)
        check_type("tuning", tuning := tuning or Tuning(), Tuning)
        self._model = deepcopy(model)  # the caller's later changes must not reach the sets
        setup = Setup(
            self._model, protocol, set, {name: copy(own) for name, own in groups.items()}, tuning
        )

        notes = variant_for(setup).notes()
        if not plain:
            key_bits = whole_number("key_bits", key_bits)
            notes += filter(None, [key_warning(key_bits)])
        for note in notes:
            warnings.warn(note, stacklevel=2)
        self._ensemble = Ensemble(setup, new_key(key_bits, plain))
        self._next = 0

    def step(self, readings: Mapping[str, ArrayLike]) -> Estimate:
        """Take each named sensor's reading at this step, and return the estimate.

        A reading is a range, or one value for each of the sensor's rows. Leave out a sensor that
        has none.
        """
        if not hasattr(readings, "items"):
            raise InputError("readings must map each sensor's name to its reading.")
        now, sensors = time_of(self._next, self._model.step), self._ensemble.sensors
        given = {}
        for name, value in readings.items():
            if name not in sensors:
                raise InputError(f'"{name}" is not a sensor (known: {", ".join(sensors)}).')
            try:
                reading = Reading(now, tuple(np.asarray(value, dtype=float).ravel().tolist()))
                sensors[name].check(reading)
            except (Malformed, TypeError, ValueError, OverflowError) as error:
                raise InputError(f'Sensor "{name}", step {self._next}: {error}.') from None
            given[name] = [reading]
        estimate = self._ensemble.step(self._next, given)
        self._next += 1
        return estimate
