"""What each party learns, in words. docs/privacy.md gives the reasons."""

from zonoveil.models import RangeModel
from zonoveil.variants.setup import Setup


def who_learns_what(setup: Setup, plain: bool = False) -> dict[str, str]:
    """Map each kind of party to what it receives."""
    ranges, constrained = isinstance(setup.model, RangeModel), setup.set_kind == "constrained"
    aggregator = "when each sensor had a usable reading"
    if constrained:
        aggregator = "who was connected" if ranges else f"{aggregator}, and restarts"
    if setup.set_kind == "box":
        query = "the box"
    elif not constrained:
        mixed = "the readings" if setup.protocol == 1 else "the groups' centres"
        query = f"the estimate, a weighted sum of {mixed}"
    elif ranges:
        each = "sensor's interval" if setup.protocol == 1 else "group's box"
        query = f"the estimate, and each {each}"
    else:
        query = "the estimate, and every reading"
    learned = {"aggregator": "everything: nothing is encrypted" if plain else aggregator}
    learned["query node"] = query
    if setup.protocol == 2:
        estimate = "an enclosure of the estimate" if constrained else "the estimate"
        learned["managers"] = f"their own group's readings, and {estimate}"
    return learned
