"""Guaranteed bounds on a target, from sensors that keep their readings private."""

from zonoveil.errors import InputError, LimitError
from zonoveil.models import LinearInput, LinearPlant, LinearSensor, RangeModel
from zonoveil.roles import Estimate, Estimator
from zonoveil.roles.columns import plot_bounds
from zonoveil.sets import Box, ConstrainedZonotope, Strips, Zonotope
from zonoveil.variants.setup import Tuning

__all__ = [
    "Box",
    "ConstrainedZonotope",
    "Estimate",
    "Estimator",
    "InputError",
    "LimitError",
    "LinearInput",
    "LinearPlant",
    "LinearSensor",
    "RangeModel",
    "Strips",
    "Tuning",
    "Zonotope",
    "plot_bounds",
]
