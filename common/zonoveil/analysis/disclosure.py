"""What each party learns, in words. docs/privacy.md gives the reasons."""

from collections.abc import Iterable

import numpy as np

from zonoveil.crypto.plain import NoEncryption
from zonoveil.logs.recording import Batch
from zonoveil.models import RangeModel
from zonoveil.roles.ensemble import Ensemble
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


def what_zones_show(
    setup: Setup, batches: Iterable[tuple[int, Batch]]
) -> dict[str, tuple[float, float]]:
    """For each zone: its share of the arena, and that of its verdicts that are maybe."""
    model, ensemble = setup.model, Ensemble(setup, NoEncryption())
    assert isinstance(model, RangeModel)
    verdicts = [list(one.zones.values()) for batch in batches for one in ensemble.step(*batch)]
    sides = np.array([zone.box.half_widths[model.unknown] for zone in model.zones.values()])
    sizes = (sides / model.arena.half_widths[model.unknown]).prod(axis=1)
    maybe = (np.array(verdicts) == "maybe").mean(axis=0)
    return dict(zip(model.zones, zip(sizes.tolist(), maybe.tolist())))
