"""A variant: one pairing of a model with a kind of set, such as the box on ranges.

There are two families, and each has its own types:

- The paper's sets send strips and zonotopes. `paper.py` has what they share.
- The voting sets send votes on cells. `voting/votes.py` has what they share.

A variant holds public settings alone, and never changes, so any number of roles may share one. It
makes a part for each role. A part does that role's arithmetic, and holds whatever it remembers.

Whatever a part returns in the clear, the result aside, must follow from public inputs alone,
because it reaches the aggregator.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from zonoveil.models import RangeModel
from zonoveil.variants.readings import ReadingRules
from zonoveil.variants.setup import Setup


class Learned(NamedTuple):
    """What each party learns, in words, and what the `encryption` adds to TLS."""

    aggregator: str
    query: str
    managers: str = ""
    encryption: str = (
        "the aggregator computes on ciphertexts; `zonoveil audit` shows what its result gives away"
    )


class Variant(ABC):
    """What both families say of themselves. A variant refuses a setup that it cannot serve."""

    readings: ReadingRules
    protocols: tuple[int, ...] = (1,)
    tunable: tuple[str, ...] = ()  # the fields of `Tuning` that have an effect
    tells_absence = False  # whether it can keep the promise `absent_after`
    withholds_counts = False  # whether it can keep a zone's `reveal = "verdict"`
    knows_the_site = False  # whether it can use rooms, exits, kinds of tag and `heard_by`
    reveals_silence = True  # whether the query node learns that a sensor had no reading

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @abstractmethod
    def learned(self) -> Learned:
        """Say who learns what. docs/privacy.md gives the reasons."""

    def layout(self) -> dict[str, Any]:
        """Return, by name, all that gives a position in a message its meaning.

        Entities compare their settings key by key, which misses the order of a table. So whatever
        depends on such an order belongs here.
        """
        return {"the order of the tags": list(self.setup.model.tags)}

    def notes(self) -> list[str]:
        """Return a sentence for each setting that will not do what its user may expect."""
        given = [name for name, value in vars(self.setup.tuning).items() if value is not None]
        ignored = [name for name in given if name not in self.tunable]
        notes = [f"`{name}` has no effect on the set {self.setup.set_kind}." for name in ignored]
        return notes + self._unused_promises() + self.readings.notes()

    def _unused_promises(self) -> list[str]:
        model = self.setup.model
        if self.knows_the_site or not isinstance(model, RangeModel):
            return []
        unused = ["the rooms and doors"] if model.rooms else []
        if (model.speeds < model.max_speed).any():
            unused.append("the kinds' own speeds")
        return [
            f"The set {self.setup.set_kind} with the cipher {self.setup.cipher} does without "
            f"{promise}, so its answers are wider. The sets occupancy, zones and grid use them "
            "with --cipher joint."
            for promise in unused
        ]
