"""The list of variants."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

from zonoveil.errors import InputError
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.variants.linear.box import LinearBox
from zonoveil.variants.linear.constrained import LinearConstrained
from zonoveil.variants.linear.zonotope import LinearZonotope
from zonoveil.variants.ranges.box import RangeBox
from zonoveil.variants.ranges.constrained.protocol1 import ConstrainedFromSensors
from zonoveil.variants.ranges.constrained.protocol2 import ConstrainedFromGroups
from zonoveil.variants.ranges.zonotope import RangeZonotope
from zonoveil.variants.setup import Setup
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.occupancy import OccupancyVariant
from zonoveil.variants.voting.zones import ZonesVariant


class _Entry(NamedTuple):
    set_kind: str
    model_class: type
    variant_class: type[Variant]


_VARIANTS = (
    _Entry("constrained", RangeModel, ConstrainedFromSensors),
    _Entry("constrained", RangeModel, ConstrainedFromGroups),
    _Entry("constrained", LinearPlant, LinearConstrained),
    _Entry("zonotope", RangeModel, RangeZonotope),
    _Entry("zonotope", LinearPlant, LinearZonotope),
    _Entry("box", RangeModel, RangeBox),
    _Entry("box", LinearPlant, LinearBox),
    _Entry("zones", RangeModel, ZonesVariant),
    _Entry("occupancy", RangeModel, OccupancyVariant),
)
SETS = tuple(dict.fromkeys(entry.set_kind for entry in _VARIANTS))


def variant_for(setup: Setup) -> Variant:
    """Return the variant for this setup's model and kind of set, or say why there is none."""
    variant_class = cast(Callable[[Setup, Any], Variant], _class_for(setup))
    variant = variant_class(setup, setup.model)
    if setup.model.absent_after and not variant.tells_absence:
        raise InputError(
            "`absent_after` works only in Protocol 1, with the sets occupancy, zones and "
            "constrained. Choose one of those, or take it out of the scenario."
        )
    return variant


def _class_for(setup: Setup) -> type[Variant]:
    kind = setup.set_kind
    if kind not in SETS:
        raise InputError(f'The set must be one of {", ".join(SETS)}, not "{kind}".')

    advice = "Use the set constrained or zonotope."
    classes = [
        entry.variant_class
        for entry in _VARIANTS
        if entry.set_kind == kind and isinstance(setup.model, entry.model_class)
    ]
    if not classes:
        raise InputError(f"The set {kind} works for ranges only. {advice}")
    for variant_class in classes:
        if setup.protocol in variant_class.protocols:
            return variant_class
    raise InputError(f"The set {kind} works in Protocol 1 only. {advice}")
