"""What each party learns, in words. docs/privacy.md gives the reasons."""

from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup


def who_learns_what(setup: Setup, plain: bool = False) -> dict[str, str]:
    """Map each kind of party to what the design lets it learn."""
    learned = variant_for(setup).learned()
    parties = {
        "aggregator": "everything: nothing is encrypted" if plain else learned.aggregator,
        "query node": learned.query,
    }
    return parties | ({"managers": learned.managers} if setup.protocol == 2 else {})
