"""The step at which a linear plant's initial set holds.

It holds at the settings' first step if the sensors are fed from there. Otherwise it holds at the
first reading of any sensor. No entity knows that step in advance, so each sensor says when it
began, and each hop passes on the earliest start that it got.
"""

from collections.abc import Collection, Iterable

from zonoveil.roles.paper.messages import Contribution, Prior, Report
from zonoveil.variants.paper import ServerPart
from zonoveil.variants.setup import Setup


def earliest_start(messages: Iterable[Report | Contribution]) -> int | None:
    starts = [message.start_step for message in messages if message.start_step is not None]
    return min(starts, default=None)


class PlantStart:
    """Decides on the start once, and tells a server's `part`.

    A start that is too late would apply the initial set to a state that has moved on. So in doubt
    `step` stays None, and the initial set is given up. An entity `is_resumed` if the deployment had
    closed steps before it started. The sensors may then have restarted too.
    """

    def __init__(self, setup: Setup, is_resumed: bool, part: ServerPart | None = None) -> None:
        self.step: int | None = None
        self.is_decided = False
        self._setup = setup
        self._is_resumed = is_resumed
        self._part = part or ServerPart()
        self._part.start_at(None)

    def decide(self, claimed_step: int | None, heard: Collection[str]) -> None:
        """Take the earliest start that the sensors in `heard` claim, if any has begun."""
        if self.is_decided or claimed_step is None:
            return
        self.is_decided = True

        setup = self._setup
        none_began_earlier = len(heard) == len(setup.model.sensors) and not self._is_resumed
        if claimed_step == setup.first_step or none_began_earlier:
            self.step = claimed_step
            self._part.start_at(claimed_step)

    def placed(self, prior: Prior | None) -> Prior | None:
        """Give an initial set its step, or return None if that is unknown. Other priors pass."""
        if prior is None or not prior.is_initial:
            return prior
        if self.step is None:
            return None
        return Prior(self.step, prior.regions)
