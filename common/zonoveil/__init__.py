"""Guaranteed bounds on a target, from sensors that keep their readings private."""

from zonoveil.errors import InputError, LimitError
from zonoveil.models import LinearPlant, LinearSensor, RangeModel
from zonoveil.roles import Estimate, Estimator
from zonoveil.sets import Box, ConstrainedZonotope, Strips, Zonotope
from zonoveil.variants.setup import Tuning

__all__ = [
    "Box",
    "ConstrainedZonotope",
    "Estimate",
    "Estimator",
    "InputError",
    "LimitError",
    "LinearPlant",
    "LinearSensor",
    "RangeModel",
    "Strips",
    "Tuning",
    "Zonotope",
]
