"""What each party learns, in words. docs/privacy.md gives the reasons."""

from collections.abc import Iterable

import numpy as np

from zonoveil.crypto.plain import NoEncryption
from zonoveil.logs.recording import Batch
from zonoveil.models import RangeModel
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup

_WHAT_THE_ANSWER_SHOWS = {
    "grid": "A box gives each tag's place, and so each distance, to within the box's size.",
    "zones": 'A "maybe" names a tag that is in the zone, near it, or unheard.',
    "occupancy": """\
With few tags on the site, or a room that one person uses, a count is a name. So are the changes of
the counts. A zone with reveal = "verdict" shows less.""",
}


def what_the_answer_shows(setup: Setup) -> str:
    in_general = "An estimate says where each target is, by name, to within the size of its set."
    return _WHAT_THE_ANSWER_SHOWS.get(setup.set_kind, in_general)


def who_learns_what(setup: Setup, plain: bool = False) -> dict[str, str]:
    """Map each kind of party to what the design lets it learn."""
    learned = variant_for(setup).learned()
    parties = {"aggregator": learned.aggregator, "query node": learned.query}
    if plain:
        parties["aggregator"] = "everything: nothing is encrypted"
    if setup.protocol == 2:
        parties["managers"] = learned.managers
    return parties


def what_zones_show(
    setup: Setup, batches: Iterable[tuple[int, Batch]]
) -> dict[str, tuple[float, float]]:
    """For each zone: its share of the arena, and that of the steps with any tag's maybe."""
    model = setup.model
    assert isinstance(model, RangeModel), "only ranges have zones"
    protocol = InProcessProtocol(setup, NoEncryption())
    maybe_by_step = []
    for step, batch in batches:
        result = protocol.step(step, batch)
        maybe_by_step.append([not result.is_clear(zone) for zone in model.zones])
    arena_sides = 2 * model.arena.half_widths[model.unknown]
    shares = []
    for zone in model.zones.values():
        piece_sides = (zone.uppers - zone.lowers)[:, model.unknown]
        shares.append(float((piece_sides / arena_sides).prod(axis=1).sum()))
    maybe = np.mean(maybe_by_step, axis=0)
    return dict(zip(model.zones, zip(shares, maybe.tolist())))
