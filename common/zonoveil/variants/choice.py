"""Picks the variant for a setup."""

from zonoveil.models import LinearPlant
from zonoveil.variants.linear import LinearConstrained, LinearZonotope
from zonoveil.variants.ranges import RangeBox, RangeZonotope
from zonoveil.variants.ranges_constrained import RangeConstrained
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant


def variant_for(setup: Setup) -> Variant:
    """Return the arithmetic for this setup's model and kind of set."""
    model, constrained = setup.model, setup.set_kind == "constrained"
    if isinstance(model, LinearPlant):
        return LinearConstrained(setup, model) if constrained else LinearZonotope(setup, model)
    if setup.set_kind == "box":
        return RangeBox(setup, model)
    return RangeConstrained(setup, model) if constrained else RangeZonotope(setup, model)
