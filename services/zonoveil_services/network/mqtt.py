"""A connection to an MQTT broker that queues nothing, and that notices when the broker hangs.

A broker that hangs keeps its connections open, and delivers what they hold once it wakes. A *probe*
finds that out within a round trip: it unsubscribes from a topic that nobody uses. Every client may
do that, and the answer waits in line behind any messages that are on their way to us.
"""

import logging
import math
import secrets
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from zonoveil.errors import InputError
from zonoveil_services.config.broker import PASSWORD_VARIABLE, Broker

_KEEPALIVE = 2  # seconds; the broker sends the last will after one and a half times this
_RETRY = 0.5  # seconds
_UNUSED_TOPIC = "zonoveil-probe"
_WRONG_LOGIN = ("Bad user name or password", "Not authorized")

log = logging.getLogger("zonoveil")


class Connection:
    """All its work is done within `poll`, by the calling thread.

    `count` is the number of times that it has connected. `confirmed_at` is when the newest probe
    that has been answered was sent, on the monotonic clock. `will` is a topic and a payload, which
    the broker retains if it loses us.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        receive: Callable[[MQTTMessage], None],
        will: tuple[str, str] | None = None,
    ) -> None:
        self.count = 0
        self.confirmed_at = -math.inf
        self._broker = broker
        self._topics = topics
        self._probes: dict[int, float] = {}  # when each was sent, by its message id
        self._is_open = False
        self._retry_at = 0.0
        self._refusal: ReasonCode | None = None
        self._has_complained = False

        client = Client(CallbackAPIVersion.VERSION2, f"zonoveil{secrets.token_hex(7)}")
        client.connect_timeout = _KEEPALIVE
        if broker.has_tls:
            client.tls_set_context(broker.tls_context())
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if will:
            client.will_set(*will, retain=True)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_message = lambda _client, _data, message: receive(message)
        self._client = client

    @property
    def is_up(self) -> bool:
        return self._is_open and self._client.is_connected()

    def poll(self, timeout: float) -> None:
        """Connect if need be, and handle what comes within this time.

        A wrong login or certificate is an error at first. Later on it is waited out.
        """
        if not self._is_open and time.monotonic() >= self._retry_at:
            self._open()
        if not self._is_open:
            time.sleep(timeout)
        elif self._client.loop(timeout) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            self._note_loss(self._why_closed())

    def probe(self) -> None:
        if self.is_up:
            sent_at = time.monotonic()
            _, message_id = self._client.unsubscribe(_UNUSED_TOPIC)
            self._probes[message_id or 0] = sent_at

    def answers_within(self, seconds: float) -> bool:
        """Probe, and wait for the answer."""
        began = time.monotonic()
        self.probe()
        while self.is_up and self.confirmed_at < began and time.monotonic() < began + seconds:
            self.poll(0.05)
        return self.is_up and self.confirmed_at >= began

    def send(self, topic: str, payload: str, retain: bool = False) -> None:
        """Publish with QoS 0. Without a connection, the message is dropped."""
        if self.is_up:
            self._client.publish(topic, payload, retain=retain)

    def close(self) -> None:
        """Leave in good order, so that the broker does not send the will."""
        if self.is_up:
            self._client.disconnect()

    def _open(self) -> None:
        self._refusal = None
        try:
            self._client.connect(self._broker.host, self._broker.port, _KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            cause = f"its certificate is not trusted: {error.verify_message.rstrip('.')}"
            if not self.count:
                raise InputError(f"{self._broker}: {cause}. See --mqtt-ca.") from None
            self._note_loss(cause)
        except OSError as error:
            self._note_loss(error.strerror or "it does not answer")
        else:
            self._is_open = True

    def _why_closed(self) -> str:
        if self._refusal is None:
            if self.count or self._broker.has_tls:
                return "the connection was lost"
            return "it closed the connection. Does it need mqtts://?"
        cause = f"it refuses us: {self._refusal}"
        if not self.count and str(self._refusal) in _WRONG_LOGIN:
            advice = f"Check --mqtt-user, and --mqtt-password-file or ${PASSWORD_VARIABLE}."
            raise InputError(f"{self._broker}: {cause}. {advice}")
        return cause

    def _note_loss(self, cause: str) -> None:
        self._is_open = False
        self._retry_at = time.monotonic() + _RETRY
        self._probes.clear()
        self.confirmed_at = -math.inf
        if not self._has_complained:
            log.warning("waiting for %s: %s", self._broker, cause)
        self._has_complained = True

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any
    ) -> None:
        if code.is_failure:
            self._refusal = code
            return
        self.count += 1
        self._has_complained = False
        log.info("connected to %s", self._broker)
        for topic in self._topics:
            client.subscribe(topic)

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, codes: Any, _: Any) -> None:
        if any(code.is_failure for code in codes):
            log.warning("%s refuses to let us read %s", self._broker, " or ".join(self._topics))

    def _on_unsubscribe(self, _client: Client, _data: Any, message_id: int, *_: Any) -> None:
        self.confirmed_at = self._probes.pop(message_id, self.confirmed_at)
