"""The public models: a target among UWB anchors, and any linear plant."""

from zonoveil.models.linear import LinearPlant, LinearSensor
from zonoveil.models.ranges import RangeModel

__all__ = ["LinearPlant", "LinearSensor", "RangeModel"]
