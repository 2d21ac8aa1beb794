"""Sets and their operations. Centres, offsets and strip values may be clear or encrypted."""

from zonoveil.sets.box import Box
from zonoveil.sets.constrained import ConstrainedZonotope
from zonoveil.sets.gains import frobenius_gain, hull_gain
from zonoveil.sets.strips import Strips
from zonoveil.sets.zonotope import Zonotope

__all__ = ["Box", "ConstrainedZonotope", "Strips", "Zonotope", "frobenius_gain", "hull_gain"]
