"""Pulses: the signs of life that each entity sends twice a second.

They travel the way the readings do, so the query node has everyone's. The aggregator reads them in
the clear, so nothing in them may follow the readings.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple

from zonoveil.models.limits import MAX_SENSORS
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network.link import Link
from zonoveil_services.threads import Threads
from zonoveil_services.v1 import zonoveil_pb2 as pb

ALIVE = 3.0  # seconds for which a pulse counts; it may spend half of that on its way
_INTERVAL = 0.5  # seconds
_MAX_TROUBLE = 500  # characters
_MAX_FIELD = 1024  # bytes, which hold a ciphertext of the longest key
_MAX_POOLED = 4096  # bytes
_OTHER_LAYOUT = "other"  # stands for the fingerprint of a peer that was refused


class _Received(NamedTuple):
    sent_at: float  # on the monotonic clock
    pulse: pb.Pulse


class Pulses:
    """The newest pulse of each entity that sends to this one, directly or not."""

    def __init__(self, config: EntityConfig) -> None:
        self._config = config
        self._newest: dict[str, _Received] = {}

    def add(self, caller: str, pulses: Iterable[pb.Pulse]) -> None:
        """Take the pulses of the caller and of those behind it, and ignore any others."""
        for pulse in pulses:
            if self._is_behind(pulse.entity, caller) and pulse.age_s >= 0:
                self._keep(_trimmed(pulse), pulse.age_s)

    def add_refused(self, entity: str) -> None:
        """Note that an entity has called with other settings."""
        self._keep(pb.Pulse(entity=entity, layout=_OTHER_LAYOUT), 0.0)

    def add_participant(self, entity: str, age: float) -> None:
        """Note that an entity took part in a step. The first release sends no other pulse."""
        known = self._newest.get(entity)
        has_own_pulse = known is not None and known.pulse.layout == self._config.layout_fingerprint
        if known is not None and has_own_pulse and time.monotonic() < known.sent_at + ALIVE / 2:
            return  # it would hide what that pulse says, and the next one too
        layout = self._config.layout_fingerprint if has_own_pulse else ""
        self._keep(pb.Pulse(entity=entity, layout=layout), age)

    def all(self) -> list[pb.Pulse]:
        pulses = []
        for sent_at, pulse in list(self._newest.values()):
            aged = pb.Pulse(age_s=time.monotonic() - sent_at)
            aged.MergeFrom(pulse)
            pulses.append(aged)
        return pulses

    def live_step(self) -> int | None:
        """Return the middle one of the steps that live feeders are at, if there are any."""
        steps = sorted(
            pulse.live_step
            for pulse in self.all()
            if pulse.age_s < ALIVE and pulse.HasField("live_step")
        )
        if not steps:
            return None
        return steps[(len(steps) - 1) // 2]

    def _keep(self, pulse: pb.Pulse, age: float) -> None:
        sent_at = time.monotonic() - age
        known = self._newest.get(pulse.entity)
        if known is None or sent_at > known.sent_at:
            self._newest[pulse.entity] = _Received(sent_at, pulse)

    def _is_behind(self, entity: str, caller: str) -> bool:
        roster = self._config.roster
        while entity in roster and entity != caller:
            entity = roster[entity].upstream or ""
        return entity == caller


def _trimmed(pulse: pb.Pulse) -> pb.Pulse:
    """Copy a pulse without its age, and with each field cut to a size that is safe to pass on."""
    trimmed = pb.Pulse(
        entity=pulse.entity,
        trouble=pulse.trouble[:_MAX_TROUBLE],
        layout=pulse.layout[:_MAX_FIELD],
        encrypted_unlisted_tags=pulse.encrypted_unlisted_tags[:_MAX_FIELD],
        unlisted_tags_to_pool=pulse.unlisted_tags_to_pool[:_MAX_FIELD],
        input_faults=pulse.input_faults[:MAX_SENSORS],
        encrypted_input_faults=[
            item[:_MAX_FIELD] for item in pulse.encrypted_input_faults[:MAX_SENSORS]
        ],
    )
    for field in ("live_step", "unlisted_tags"):
        if pulse.HasField(field):
            setattr(trimmed, field, getattr(pulse, field))
    if 0 < pulse.pooled_unlisted_tags.ByteSize() <= _MAX_POOLED:
        trimmed.pooled_unlisted_tags.CopyFrom(pulse.pooled_unlisted_tags)
    return trimmed


def participants(config: EntityConfig, step: pb.Delivery | pb.Round | pb.Estimate) -> list[str]:
    """Return the entities that took part in a step."""
    groups = [sighting.sender for sighting in step.sightings]
    names = {"sensor": config.setup.sensors_of(step.heard), "manager": groups, "aggregator": [""]}
    return [e.id for e in config.roster.values() if e.name in names.get(e.role, ())]


def faults_by_anchor(
    config: EntityConfig, pulses: Iterable[pb.Pulse], read: Callable[[pb.Pulse], Iterable[int]]
) -> dict[str, int]:
    """Return the faults of those anchors that have any. `read` finds them in a sensor's pulse."""
    faults: dict[str, int] = {}
    for pulse in pulses:
        entity = config.roster.get(pulse.entity)
        if entity is not None and entity.role == "sensor" and pulse.age_s < ALIVE:
            faults.update(zip(config.setup.sensors[entity.name], read(pulse)))
    return {anchor: bits for anchor, bits in faults.items() if bits}


class PulseSender:
    """Sends pulses upstream, on a link of their own so that no step holds them up.

    `closed_step` is the last step that the deployment has closed, as far as the answers tell.
    """

    def __init__(
        self, config: EntityConfig, pulses: Callable[[], list[pb.Pulse]], threads: Threads
    ) -> None:
        self.closed_step: int | None = None
        self._config = config
        self._pulses = pulses
        self._threads = threads

    def start(self) -> None:
        if self._config.me.upstream:
            self._threads.start("pulses", partial(self._send, self._config.me.upstream))

    def _send(self, upstream: str) -> None:
        stopping = self._threads.stopping
        with closing(Link(self._config, upstream, stopping)) as link:
            while not stopping.is_set():
                receipt = link.call("Beat", pb.Pulses(pulses=self._pulses()), retry=False)
                if receipt is not None and receipt.HasField("closed_step"):
                    self.closed_step = receipt.closed_step
                stopping.wait(_INTERVAL)
