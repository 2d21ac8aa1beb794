"""An MQTT broker as a source of ranges."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing

from paho.mqtt.client import MQTTMessage

from zonoveil.errors import InputError
from zonoveil.logs.text.lines import MAX_LINE, Line
from zonoveil_services.config.broker import Broker
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.events import (
    Arrival,
    Connected,
    Event,
    Lost,
    Policy,
    Unreadable,
    Watched,
)
from zonoveil_services.network.mqtt import Connection

# All in seconds.
_POLL = 0.03
_PROBE_EVERY = 0.1
_STALL = 0.35  # since the last probe that was answered, after which messages may have waited
_FLUSH = 0.5  # after a stall, in which the broker gets rid of what it held
_RETURN = 5.0  # that a device needs to come back to the broker, beyond the length of the outage
_MAX_RETURN = 125.0  # clients pause for ever longer between their tries, up to two minutes


class Subscriber:
    """The messages of one subscription. It is watching only while the broker answers promptly."""

    def __init__(self, broker: Broker, subscription: str) -> None:
        self.policy = Policy(
            f"{broker}/{subscription}",
            is_live=True,
            has_many_clocks=True,
            max_pause=_STALL,
            silence_hint="No message has come. Is a tag in reach, is --topic right, and does the "
            "broker's access list let us read it?",
        )
        self._messages = deque[MQTTMessage]()
        self._client = Connection(broker, [subscription], self._messages.append)
        self._message_count = 0
        self._prompt_at = steady()  # when the broker was last known to deliver at once
        self._resumed_at = -math.inf
        self._devices_back_at = -math.inf
        self._connection = 0  # the number of the one that has been reported, if it is up

    def events(self, stopping: threading.Event) -> Iterator[Event]:
        yield Lost()
        probed_at = -math.inf
        with closing(self._client):
            while not stopping.is_set():
                if steady() > probed_at + _PROBE_EVERY:
                    probed_at = steady()
                    self._client.probe()
                was_prompt = self._is_prompt()
                self._client.poll(_POLL)
                yield from self._changes_of_connection()
                self._note_promptness(was_prompt)

                while self._messages:
                    yield self._event_of(self._messages.popleft())
                if self._connection and self._is_prompt() and steady() > self._devices_back_at:
                    yield Watched(steady())

    def _changes_of_connection(self) -> Iterator[Event]:
        client = self._client
        if client.is_refused and client.count == 1:
            raise InputError(f"{self.policy.name}: the broker refuses to let us read this topic.")
        connection = client.count if client.is_subscribed else 0
        if connection == self._connection:
            return
        self._connection = connection
        if connection:
            self._await_devices()
        yield Connected() if connection else Lost()

    def _is_prompt(self) -> bool:
        return time.monotonic() < self._client.confirmed_at + _STALL

    def _note_promptness(self, was_prompt: bool) -> None:
        if not self._is_prompt():
            return
        now = steady()
        if not was_prompt:
            self._resumed_at = now
            self._devices_back_at = max(self._devices_back_at, now + _FLUSH)
            if now - self._prompt_at > 1:
                self._await_devices()
        self._prompt_at = now

    def _await_devices(self) -> None:
        """After an outage, the devices may take longer than we do to find the broker again."""
        now = steady()
        outage = now - self._prompt_at
        back_at = now + min(outage + _RETURN, _MAX_RETURN)
        self._devices_back_at = max(self._devices_back_at, back_at)

    def _event_of(self, message: MQTTMessage) -> Event:
        self._message_count += 1
        if len(message.payload) > MAX_LINE:
            return Unreadable(f"the message is longer than {MAX_LINE:,} bytes")
        text = message.payload.decode("utf-8-sig", errors="replace").strip("\0")
        now = steady()
        waited = not self._is_prompt() or now < self._resumed_at + _FLUSH
        line = Line(self._message_count, text, complete=True)
        return Arrival(line, now, waited, message.topic, bool(message.retain))
