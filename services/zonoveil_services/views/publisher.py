"""Sends a deployment's present to an MQTT broker.

A verdict that arrives late is a false one. So none is retained or queued, and none is handed to a
broker that has not just answered. The subscription decides what is current.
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
from zonoveil_services.network.mqtt import Connection
from zonoveil_services.views import home_assistant, topics
from zonoveil_services.views.snapshot import Snapshot
from zonoveil_services.views.subscription import Subscription
from zonoveil_services.views.topics import OFFLINE, ONLINE, Payloads

# All in seconds.
_TICK = 0.25
_REPEAT = 0.5  # after which a message that has not changed is due again
_MAX_ROUND_TRIP = 1.0


class _Sent(NamedTuple):
    payload: dict[str, Any]
    at: float  # on the monotonic clock


class Publisher:
    def __init__(self, subscription: Subscription, publishing: Publishing) -> None:
        self._subscription = subscription
        self._publishing = publishing
        self._status_topic = topics.status_topic(publishing.prefix)
        watched = [self._status_topic]
        if publishing.home_assistant:
            watched.append(home_assistant.BIRTH_TOPIC)
        will = self._status_topic, OFFLINE
        self._connection = Connection(publishing.broker, watched, self._receive, will)

        self._sent: dict[str, _Sent] = {}  # by topic
        self._announced: Payloads = {}
        self._announced_zones: list[str] | None = None  # None if it is time to announce again
        self._online_on_connection = 0

    def run(self, stopping: threading.Event) -> None:
        with closing(self._connection), closing(self._subscription.snapshots(_TICK)) as snapshots:
            for snapshot in snapshots:
                if stopping.is_set():
                    break
                self._publish(snapshot)
            self._withdraw(list(self._sent))
            self._connection.send(self._status_topic, OFFLINE, retain=True)
            self._connection.answers_within(_MAX_ROUND_TRIP)

    def _publish(self, snapshot: Snapshot) -> None:
        current_until = math.inf
        if snapshot.current:
            current_until = time.monotonic() + self._subscription.time_left(snapshot)
        connection = self._connection
        connection.poll(0)
        payloads = topics.payloads_of(snapshot, self._publishing)
        due = {
            topic: payload for topic, payload in payloads.items() if self._is_due(topic, payload)
        }
        if payloads and not due:
            return
        if not connection.answers_within(_MAX_ROUND_TRIP) or time.monotonic() > current_until:
            return

        self._introduce(list(snapshot.zones))
        self._withdraw(self._sent.keys() - payloads)
        for topic, payload in due.items():
            connection.send(topic, json.dumps(payload))
            self._sent[topic] = _Sent(payload, time.monotonic())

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

    def _introduce(self, zones: list[str]) -> None:
        """Say that we are online, and which zones there are, whenever someone may not know."""
        if self._online_on_connection != self._connection.count:
            self._online_on_connection = self._connection.count
            self._announced_zones = None
            self._connection.send(self._status_topic, ONLINE, retain=True)

        if self._publishing.home_assistant and zones != self._announced_zones:
            announcements = home_assistant.announcements(self._publishing.prefix, zones)
            for topic in self._announced.keys() - announcements:
                self._connection.send(topic, "")  # which removes the entity
            for topic, payload in announcements.items():
                self._connection.send(topic, json.dumps(payload))
            self._announced = announcements
            self._announced_zones = zones

    def _receive(self, message: MQTTMessage) -> None:
        payload = message.payload.decode(errors="replace")
        if message.topic == home_assistant.BIRTH_TOPIC and payload == ONLINE:
            self._announced_zones = None
        if message.topic == self._status_topic and payload == OFFLINE and not message.retain:
            self._online_on_connection = 0  # the will of an earlier publisher has come late
