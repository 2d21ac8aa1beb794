"""Sends a deployment's present to an MQTT broker.

A verdict that arrives late is a false one. So none is retained or queued, and none is handed to a
broker that has not just answered. The subscription decides what is current. Beyond that, nothing
is current while another publisher may be using the same topics.
"""

import json
import math
import threading
import time
from collections.abc import Iterable
from contextlib import closing
from typing import Any, NamedTuple

from paho.mqtt.client import MQTTMessage

from zonoveil_services.config.publishing import Publishing
from zonoveil_services.network.mqtt import Connection, log
from zonoveil_services.results.snapshot import Snapshot, make_snapshot
from zonoveil_services.results.subscription import Subscription
from zonoveil_services.views.publisher import home_assistant, topics
from zonoveil_services.views.publisher.echoes import Echoes
from zonoveil_services.views.publisher.topics import OFFLINE, ONLINE, Payloads

# All in seconds.
_TICK = 0.25
_REPEAT = 0.5  # after which a message that has not changed is due again
_REPEAT_INTRODUCTION = 10.0  # since Home Assistant need not say that it has started
_MAX_ROUND_TRIP = 1.0


class _Sent(NamedTuple):
    payload: dict[str, Any]
    at: float  # on the monotonic clock


class Publisher:
    def __init__(self, subscription: Subscription, publishing: Publishing) -> None:
        self._subscription = subscription
        self._publishing = publishing
        self._status_topic = topics.status_topic(publishing.prefix)
        watched = [self._status_topic, topics.every_zone(publishing.prefix)]
        if publishing.home_assistant:
            watched.append(home_assistant.BIRTH_TOPIC)
        will = self._status_topic, OFFLINE
        self._connection = Connection(publishing.broker, watched, self._receive, will)

        self._sent: dict[str, _Sent] = {}  # by topic
        self._echoes = Echoes(time.monotonic())
        self._echoes_connection = 0
        self._announced_zones: list[str] = []
        self._introduced_at = -math.inf
        self._trouble = ""

    def run(self, stopping: threading.Event) -> None:
        with closing(self._connection), closing(self._subscription.snapshots(_TICK)) as snapshots:
            try:
                for snapshot in snapshots:
                    if stopping.is_set():
                        break
                    self._publish(snapshot)
            finally:
                self._withdraw(list(self._sent))
                self._connection.send(self._status_topic, OFFLINE, retain=True)
                self._connection.answers_within(_MAX_ROUND_TRIP)

    def _publish(self, snapshot: Snapshot) -> None:
        current_until = math.inf
        if snapshot.current:
            current_until = time.monotonic() + self._subscription.time_left(snapshot)
        connection = self._connection
        connection.poll(0)
        if self._echoes_connection != connection.count:
            self._echoes_connection = connection.count
            self._echoes = Echoes(time.monotonic())
            self._introduced_at = -math.inf
        if snapshot.zones and not self._due_payloads(snapshot):
            return
        if not connection.answers_within(_MAX_ROUND_TRIP):
            if connection.is_up:
                self._tell(
                    f"the broker takes over {_MAX_ROUND_TRIP:g} s to answer, so nothing is sent"
                )
            return
        if time.monotonic() > current_until or self._echoes_connection != connection.count:
            return

        # The wait for the answer may have brought another publisher's messages.
        self._tell(self._trouble_with_echoes())
        self._introduce(list(snapshot.zones))
        self._withdraw(self._sent.keys() - self._payloads(snapshot))
        for topic, payload in self._due_payloads(snapshot).items():
            text = json.dumps(payload)
            connection.send(topic, text)
            self._sent[topic] = _Sent(payload, time.monotonic())
            if "verdict" in payload:
                self._echoes.note_sent(topic, text, time.monotonic())

    def _payloads(self, snapshot: Snapshot) -> Payloads:
        config = self._subscription.config
        if snapshot.current and not self._echoes.is_alone(time.monotonic()):
            estimates = snapshot.estimates.values()
            snapshot = make_snapshot(config, estimates, snapshot.age, False)
        return topics.payloads_of(snapshot, self._publishing, bool(config.setup.model.exits))

    def _due_payloads(self, snapshot: Snapshot) -> Payloads:
        payloads = self._payloads(snapshot).items()
        return {topic: payload for topic, payload in payloads if self._is_due(topic, payload)}

    def _is_due(self, topic: str, payload: dict[str, Any]) -> bool:
        """A later time alone is no change."""
        sent = self._sent.get(topic)
        if sent is None or time.monotonic() > sent.at + _REPEAT:
            return True
        return payload != sent.payload | {"time": payload["time"]}

    def _withdraw(self, old_topics: Iterable[str]) -> None:
        for topic in old_topics:
            payload = topics.withdrawn(self._sent.pop(topic).payload)
            self._connection.send(topic, json.dumps(payload))
            self._echoes.forget(topic)

    def _introduce(self, zones: list[str]) -> None:
        """Say that we are online, and which zones there are, whenever someone may not know."""
        is_due = time.monotonic() > self._introduced_at + _REPEAT_INTRODUCTION
        if not is_due and zones == self._announced_zones:
            return
        self._introduced_at = time.monotonic()
        self._connection.send(self._status_topic, ONLINE, retain=True)

        if self._publishing.home_assistant:
            prefix = self._publishing.prefix
            former = [*self._subscription.config.viewing.former_zones, *self._announced_zones]
            has_exits = bool(self._subscription.config.setup.model.exits)
            announcements = home_assistant.announcements(prefix, zones, has_exits)
            for topic in home_assistant.announcements(prefix, former, True).keys() - announcements:
                self._connection.send(topic, "")  # which removes the entity
            for topic, payload in announcements.items():
                self._connection.send(topic, json.dumps(payload))
        self._announced_zones = zones

    def _receive(self, message: MQTTMessage) -> None:
        payload = message.payload.decode(errors="replace")
        self._echoes.note_received(message.topic, payload, time.monotonic())
        is_birth = message.topic == home_assistant.BIRTH_TOPIC and payload == ONLINE
        is_late_will = message.topic == self._status_topic and payload == OFFLINE
        if is_birth or is_late_will:
            self._introduced_at = -math.inf

    def _trouble_with_echoes(self) -> str:
        if self._echoes.has_rival(time.monotonic()):
            return (
                f'another publisher sends our zones under "{self._publishing.prefix}", so every '
                "zone is maybe. Give each deployment a --prefix of its own."
            )
        topic = self._echoes.unanswered_topic(time.monotonic())
        if topic is not None:
            return (
                f"our messages on {topic} do not come back. Does the broker's access list let us "
                "write there, and read?"
            )
        return ""

    def _tell(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            log.warning("%s", trouble or "publishing works again")
