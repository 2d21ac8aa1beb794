"""An MQTT broker as a source of ranges."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing

from paho.mqtt.client import MQTTMessage

from zonoveil.logs.readers.messages import MessageReader, TopicPattern
from zonoveil.logs.records import RangeRecord
from zonoveil.logs.text.lines import MAX_LINE, Line
from zonoveil_services.config.broker import Broker
from zonoveil_services.feeding.clocks import steady
from zonoveil_services.feeding.listening import Listening
from zonoveil_services.feeding.sources import Arrival, Source
from zonoveil_services.network.mqtt import Connection, log

# All in seconds.
_POLL = 0.03
_PROBE_EVERY = 0.1
_STALL = 0.35  # since the last probe that was answered, after which messages may have waited
_FLUSH = 0.5  # after a stall, in which the broker gets rid of what it held
_RETURN = 5.0  # that a device needs to come back to the broker, beyond the length of the outage
_MAX_RETURN = 125.0  # clients pause for ever longer between their tries, up to two minutes


class Topic(Source):
    """The messages that fit a pattern. Retained ones are dropped, since their age is unknown."""

    def __init__(self, broker: Broker, pattern: TopicPattern) -> None:
        super().__init__()
        self.name = f"{broker}/{pattern.subscription}"
        self._pattern = pattern
        self._messages = deque[MQTTMessage]()
        self._client = Connection(broker, [pattern.subscription], self._messages.append)
        self._prompt_at = -math.inf  # when the broker was last known to deliver at once
        self._began_at = steady()
        self._devices_back_at = -math.inf
        self._has_dropped_retained = False

    @property
    def is_file(self) -> bool:
        return False

    def was_watched_since(self, start: float) -> bool:
        """After an outage, the devices may take longer than we do to find the broker again."""
        return (
            self._is_prompt()
            and steady() < self._prompt_at + _STALL
            and self._devices_back_at < start
        )

    def arrivals(self, stopping: threading.Event) -> Iterator[Arrival]:
        probed_at = -math.inf
        with closing(self._client):
            while not stopping.is_set():
                if steady() > probed_at + _PROBE_EVERY:
                    probed_at = steady()
                    self._client.probe()
                was_prompt = self._is_prompt()
                self._client.poll(_POLL)
                self._note_state(was_prompt)
                while self._messages:
                    yield from self._arrival(self._messages.popleft())

    def _is_prompt(self) -> bool:
        return time.monotonic() < self._client.confirmed_at + _STALL

    def _note_state(self, was_prompt: bool) -> None:
        if not self._is_prompt():
            return
        now = steady()
        if not was_prompt:
            self._resumed_at = now
            outage = now - max(self._prompt_at, self._began_at)
            back_at = now + _FLUSH
            if outage > 1 or self._client.count > self._connection:
                back_at = now + min(outage + _RETURN, _MAX_RETURN)
            self._devices_back_at = max(back_at, self._devices_back_at)
            self._connection = self._client.count
        self._prompt_at = now

    def _arrival(self, message: MQTTMessage) -> Iterator[Arrival]:
        self.received += len(message.payload)
        names = self._pattern.names_in(message.topic)
        if names is None or not message.payload:
            return
        if message.retain:
            if not self._has_dropped_retained:
                log.info("dropping retained messages, since their age is unknown")
            self._has_dropped_retained = True
            return

        self._line_number += 1
        is_whole = len(message.payload) <= MAX_LINE
        text = message.payload.decode("utf-8-sig", errors="replace") if is_whole else ""
        now = steady()
        waited = not self._is_prompt() or now < self._resumed_at + _FLUSH
        line = Line(self._line_number, text.strip("\0"), is_whole)
        yield Arrival(line, now, waited, self._connection, names)


class MessageListening(Listening):
    """Each message stands alone, so there is no form to judge, and nothing is held back."""

    source: Topic
    is_bus = True

    def _records(self, stopping: threading.Event) -> Iterator[RangeRecord]:
        return self._reader.checked(self._unchecked_records(stopping))

    def _unchecked_records(self, stopping: threading.Event) -> Iterator[RangeRecord]:
        reader = MessageReader(self.source.name, self.options, self.report, self._reader.is_anchor)
        for arrival in self.source.arrivals(stopping):
            self._gaps.add(arrival)
            yield from reader.records(arrival.names, arrival.line.text, arrival.line.number)

    def _hint(self) -> str:
        if self.source.received == self._received_by_then:
            return "No message has come. Is a tag in reach, and is --topic right?"
        return (
            "Messages come, but with no range of these anchors. --topic or the payload must name "
            "the anchor as the scenario does."
        )
