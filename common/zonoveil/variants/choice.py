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
from zonoveil.variants.setup import VOTING_SETS, Setup
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.grid import JointGrid
from zonoveil.variants.voting.joint import JointVariant
from zonoveil.variants.voting.occupancy import JointOccupancy
from zonoveil.variants.voting.shuffled import ShuffledOccupancy, ShuffledZones
from zonoveil.variants.voting.zones import JointZones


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
    _Entry("zones", RangeModel, JointZones),
    _Entry("zones", RangeModel, ShuffledZones),
    _Entry("occupancy", RangeModel, JointOccupancy),
    _Entry("occupancy", RangeModel, ShuffledOccupancy),
    _Entry("grid", RangeModel, JointGrid),
)
SETS = tuple(dict.fromkeys(entry.set_kind for entry in _VARIANTS))


def variant_for(setup: Setup) -> Variant:
    """Return the variant for this setup's model and kind of set, or say why there is none."""
    variant_class = cast(Callable[[Setup, Any], Variant], _class_for(setup))
    variant = variant_class(setup, setup.model)
    if setup.model.absent_after and not variant.tells_absence:
        raise InputError(
            "`absent_after` works only in Protocol 1, with the sets occupancy, zones, grid and "
            "constrained. Choose one of those, or take it out of the scenario."
        )
    for name, zone in setup.model.zones.items():
        if not zone.reveals_counts and not variant.withholds_counts:
            raise InputError(
                f'Zone "{name}" is to reveal only its verdict, but the set {setup.set_kind} with '
                f"the cipher {setup.cipher} shows the query node more. Use the set occupancy or "
                "zones with --cipher joint, or take `reveal` out."
            )
    if not variant.knows_the_site and (promises := _promises_about_the_site(setup.model)):
        raise InputError(
            f"The set {setup.set_kind} with the cipher {setup.cipher} cannot keep {promises[0]}, "
            "and without it the answers would mean something else. Use the set occupancy, zones "
            "or grid with --cipher joint, or take it out of the scenario."
        )
    return variant


def _promises_about_the_site(model: RangeModel | LinearPlant) -> list[str]:
    """Name those that a set cannot just do without."""
    if not isinstance(model, RangeModel):
        return []
    promises = ["[exits]"] if model.exits else []
    if model.heard_by > 1:
        promises.append("`heard_by`")
    with_kinds = [name for name, zone in model.zones.items() if zone.only_tags is not None]
    return promises + [f'the `kinds` of zone "{name}"' for name in with_kinds]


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
    classes = [option for option in classes if setup.protocol in option.protocols]
    if not classes:
        raise InputError(f"The set {kind} works in Protocol 1 only. {advice}")

    is_joint = setup.cipher == "joint"
    for option in classes:
        if issubclass(option, JointVariant) == is_joint:
            return option
    if is_joint:
        raise InputError(f"The joint cipher serves the sets {', '.join(VOTING_SETS)}, not {kind}.")
    raise InputError(f"The set {kind} needs the joint cipher. Leave out --cipher.")


def default_cipher(set_kind: str) -> str:
    """Return the cipher of a new run or deployment."""
    return "joint" if set_kind in VOTING_SETS else "paillier"


def kept_cipher(set_kind: str, stored: str) -> str:
    """Return the cipher of a deployment that changes its set: its own, if that can serve."""
    entries = [entry for entry in _VARIANTS if entry.set_kind == set_kind]
    if any(
        issubclass(entry.variant_class, JointVariant) == (stored == "joint") for entry in entries
    ):
        return stored
    return default_cipher(set_kind)
