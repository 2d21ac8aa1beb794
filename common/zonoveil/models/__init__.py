"""The public models: a target among UWB anchors, and any linear plant."""

from zonoveil.models.linear import LinearInput, LinearPlant, LinearSensor
from zonoveil.models.ranges import RangeModel

__all__ = ["LinearInput", "LinearPlant", "LinearSensor", "RangeModel"]
