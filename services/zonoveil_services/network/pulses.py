"""Signs of life. They travel the way the readings do, so the query node has everyone's."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress

from zonoveil_services.errors import Stopped
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb

ALIVE = 3.0  # seconds for which a pulse counts; it may spend half of that on its way
_EVERY = 0.5
_LONGEST_TROUBLE = 500


class Pulses:
    """The newest pulse of each entity that sends to this one, directly or not."""

    def __init__(self, folder: Folder) -> None:
        self._roster = folder.roster
        self._heard: dict[str, tuple[float, pb.Pulse]] = {}

    def add(self, caller: str, pulses: Iterable[pb.Pulse]) -> None:
        """Take only those that the caller can have got."""
        for pulse in pulses:
            if self._reaches(pulse.entity, caller) and pulse.age_s >= 0:
                live_step = pulse.live_step if pulse.HasField("live_step") else None
                own = pb.Pulse(entity=pulse.entity, live_step=live_step)
                own.trouble = pulse.trouble[:_LONGEST_TROUBLE]
                at = time.monotonic() - pulse.age_s
                if at > self._heard.get(pulse.entity, (at - 1, own))[0]:
                    self._heard[pulse.entity] = at, own

    def _reaches(self, entity: str | None, caller: str) -> bool:
        while entity in self._roster and entity != caller:
            entity = self._roster[entity or ""].upstream
        return entity == caller

    def all(self) -> list[pb.Pulse]:
        found = []
        for at, pulse in list(self._heard.values()):
            found.append(pb.Pulse(age_s=time.monotonic() - at))
            found[-1].MergeFrom(pulse)
        return found

    def live_step(self) -> int | None:
        """Return the middle one of the steps that live feeders are at, if there are any."""
        steps = [p.live_step for p in self.all() if p.age_s < ALIVE and p.HasField("live_step")]
        return sorted(steps)[(len(steps) - 1) // 2] if steps else None


def behind_step(folder: Folder, step: pb.Delivery | pb.Estimate) -> list[str]:
    """Return the entities that took part in a step. The first release's send no other pulse."""
    groups = [sighting.sender for sighting in step.sightings]
    names = {"sensor": step.heard, "manager": groups, "aggregator": [""]}
    return [e.id for e in folder.roster.values() if e.name in names.get(e.role, ())]


def keep_beating(
    folder: Folder, pulses: Callable[[], list[pb.Pulse]], stopping: threading.Event
) -> None:
    """Start to send the `pulses` upstream, on a link of their own so that no step holds them up."""

    def beat(upstream: str) -> None:
        with closing(Link(folder, upstream, stopping)) as link, suppress(Stopped):
            while not stopping.is_set():
                if news := pulses():
                    link.call("Beat", pb.Pulses(pulses=news), retry=False)
                stopping.wait(_EVERY)

    if folder.me.upstream:
        threading.Thread(target=beat, args=(folder.me.upstream,), daemon=True).start()
