"""The list of variants."""

from collections.abc import Callable
from typing import Any

from zonoveil.errors import InputError
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.variants.linear.box import LinearBox
from zonoveil.variants.linear.constrained import LinearConstrained
from zonoveil.variants.linear.zonotope import LinearZonotope
from zonoveil.variants.ranges.box import RangeBox
from zonoveil.variants.ranges.constrained import RangeConstrained
from zonoveil.variants.ranges.zonotope import RangeZonotope
from zonoveil.variants.recursive import Recursive
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import TellsAbsence, Variant
from zonoveil.variants.voting.occupancy import RangeOccupancy
from zonoveil.variants.voting.zones import RangeZones

_VARIANTS: dict[str, dict[type, Callable[[Setup, Any], Variant]]] = {
    "constrained": {RangeModel: RangeConstrained, LinearPlant: LinearConstrained},
    "zonotope": {RangeModel: RangeZonotope, LinearPlant: LinearZonotope},
    "box": {RangeModel: RangeBox, LinearPlant: LinearBox},
    "zones": {RangeModel: RangeZones},
    "occupancy": {RangeModel: RangeOccupancy},
}
SETS = tuple(_VARIANTS)


def variant_for(setup: Setup) -> Variant:
    """Return the arithmetic for this setup's model and kind of set, or say why there is none."""
    kind = setup.set_kind
    if kind not in SETS:
        raise InputError(f'The set must be one of {", ".join(SETS)}, not "{kind}".')

    advice = "Use the set constrained or zonotope."
    for model_class, variant_class in _VARIANTS[kind].items():
        if not isinstance(setup.model, model_class):
            continue
        variant = variant_class(setup, setup.model)
        if setup.protocol == 2 and not isinstance(variant, Recursive):
            raise InputError(f"The set {kind} works in Protocol 1 only. {advice}")
        tells_absence = isinstance(variant, TellsAbsence) and setup.protocol == 1
        if setup.model.absent_after and not tells_absence:
            raise InputError(
                "`absent_after` works only in Protocol 1, with the sets occupancy, zones and "
                "constrained. Choose one of those, or take it out of the scenario."
            )
        return variant
    raise InputError(f"The set {kind} works for ranges only. {advice}")
