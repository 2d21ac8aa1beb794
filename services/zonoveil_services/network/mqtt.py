"""A connection to an MQTT broker that queues nothing, and that notices when the broker hangs.

A broker that hangs keeps its connections open, and delivers what they hold once it wakes. A *probe*
finds that out within a round trip: it unsubscribes from a topic that nobody uses. Every client may
do that, and the answer waits in line behind any messages that are on their way to us.

It speaks MQTT 5 where the broker does. Only then does a retained message keep its flag when a
bridge brings it in, long after it was published.
"""

import logging
import math
import secrets
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from zonoveil.errors import InputError
from zonoveil_services.config.broker import PASSWORD_VARIABLE, Broker

# All in seconds. The broker sends the last will after one and a half times the keepalive.
_MIN_KEEPALIVE = 2
_MAX_KEEPALIVE = 16  # it is also the time that the broker has for an answer
_RETRY = 0.5
_RETRY_SUBSCRIPTION = 2.0

_NEW = MQTTProtocolVersion.MQTTv5
_OLD = MQTTProtocolVersion.MQTTv311
_UNUSED_TOPIC = "zonoveil-probe"
_WRONG_LOGIN = ("Bad user name or password", "Not authorized")
_CERTIFICATE_ADVICE = "Does it want a certificate of ours? See --mqtt-cert."

log = logging.getLogger("zonoveil")


class Connection:
    """A client that keeps connecting. All its work is done within `poll`, by the calling thread.

    `count` is the number of times that it has connected. On each connection, the broker first
    answers the subscription, so that it `is_subscribed` or `is_refused`. `confirmed_at` is when the
    newest probe that has been answered was sent, on the monotonic clock. `will` is a topic and a
    payload, which the broker retains if it loses us.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        receive: Callable[[MQTTMessage], None],
        will: tuple[str, str] | None = None,
    ) -> None:
        self.count = 0
        self.is_subscribed = False
        self.is_refused = False
        self.confirmed_at = -math.inf
        self._broker = broker
        self._topics = topics
        self._receive = receive
        self._will = will
        self._name = f"zonoveil{secrets.token_hex(7)}"
        self._tls = broker.tls_context() if broker.has_tls else None

        # What the tries so far have shown of the broker.
        self._protocol = _NEW
        self._keepalive = _MIN_KEEPALIVE
        self._can_retain = True

        self._client = self._new_client()
        self._probes: dict[int, float] = {}  # when each was sent, by its message id
        self._is_open = False
        self._opened_at = 0.0
        self._retry_at = 0.0
        self._answer: ReasonCode | None = None
        self._complaints: set[str] = set()  # since the last connection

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
        elif self.is_refused and time.monotonic() >= self._retry_at:
            self._subscribe()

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
            self._client.publish(topic, payload, retain=retain and self._can_retain)

    def close(self) -> None:
        """Leave in good order, so that the broker does not send the will."""
        if self.is_up:
            self._client.disconnect()

    def _new_client(self) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._name,
            protocol=self._protocol,
            reconnect_on_failure=False,
        )
        client.connect_timeout = self._keepalive
        if self._tls is not None:
            client.tls_set_context(self._tls)
        if self._broker.user:
            client.username_pw_set(self._broker.user, self._broker.password)
        if self._will:
            client.will_set(*self._will, retain=self._can_retain)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_message = lambda _client, _data, message: self._receive(message)
        return client

    def _open(self) -> None:
        self._answer = None
        self._opened_at = time.monotonic()
        self._client = self._new_client()
        try:
            self._client.connect(self._broker.host, self._broker.port, self._keepalive)
        except ssl.SSLCertVerificationError as error:
            cause = f"its certificate is not trusted: {error.verify_message.rstrip('.')}"
            if not self.count:
                raise InputError(f"{self._broker}: {cause}. See --mqtt-ca.") from None
            self._note_loss(cause)
        except TimeoutError:
            self._note_loss(self._allow_more_time())
        except ssl.SSLError as error:
            self._note_loss(f"TLS failed ({error.reason}). {self._tls_advice()}")
        except OSError as error:
            self._note_loss(error.strerror or "it does not answer")
        else:
            self._is_open = True

    def _why_closed(self) -> str | None:
        """Name the cause, and learn from it for the next try. None is no news for the user."""
        if self._answer is None:
            return self._why_unanswered()
        if not self._answer.is_failure:
            self._protocol = _NEW  # the next broker there may be a newer one
            return "the connection was lost"
        reason = str(self._answer)
        if reason == "Unsupported protocol version" and self._protocol == _NEW:
            self._protocol = _OLD
            return None
        if reason == "Retain not supported" and self._can_retain:
            self._can_retain = False
            log.warning("%s retains no message, so the status is repeated instead", self._broker)
            return None

        cause = f"it refuses us: {reason}"
        if not self.count and reason in _WRONG_LOGIN:
            advice = f"Check --mqtt-user, and --mqtt-password-file or ${PASSWORD_VARIABLE}."
            raise InputError(f"{self._broker}: {cause}. {advice}")
        return cause

    def _why_unanswered(self) -> str | None:
        if time.monotonic() >= self._opened_at + self._keepalive:
            return self._allow_more_time()
        if self._protocol == _NEW:  # an old broker may hang up without a word
            self._protocol = _OLD
            return None
        self._protocol = _NEW
        if self._broker.has_tls:
            return f"it closed the connection. {self._tls_advice()}"
        return "it closed the connection. Does it need mqtts://?"

    def _allow_more_time(self) -> str:
        self._keepalive = min(2 * self._keepalive, _MAX_KEEPALIVE)
        return "it is slow to answer, or hangs"

    def _tls_advice(self) -> str:
        return "Does it trust --mqtt-cert?" if self._broker.certificate else _CERTIFICATE_ADVICE

    def _note_loss(self, cause: str | None) -> None:
        self._is_open = False
        self.is_subscribed = False
        self.is_refused = False
        self._retry_at = time.monotonic() + (_RETRY if cause else 0.0)
        self._probes.clear()
        self.confirmed_at = -math.inf
        if cause and cause not in self._complaints:
            self._complaints.add(cause)
            log.warning("waiting for %s: %s", self._broker, cause)

    def _on_connect(
        self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any
    ) -> None:
        self._answer = code
        if code.is_failure:
            return
        self.count += 1
        self._complaints.clear()
        delay = time.monotonic() - self._opened_at
        self._keepalive = min(max(math.ceil(2 * delay), _MIN_KEEPALIVE), _MAX_KEEPALIVE)
        version = "" if self._protocol == _NEW else ", which speaks MQTT 3.1.1"
        log.info("connected to %s%s", self._broker, version)
        self._subscribe()

    def _subscribe(self) -> None:
        self._retry_at = time.monotonic() + _RETRY_SUBSCRIPTION
        if self._protocol == _NEW:
            options = SubscribeOptions(retainAsPublished=True)
            self._client.subscribe([(topic, options) for topic in self._topics])
        else:
            self._client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, codes: Any, _: Any) -> None:
        refused = [topic for topic, code in zip(self._topics, codes) if code.is_failure]
        if refused and not self.is_refused:
            log.warning("%s refuses to let us read %s", self._broker, " or ".join(refused))
        self.is_refused = bool(refused)
        self.is_subscribed = not refused

    def _on_unsubscribe(self, _client: Client, _data: Any, message_id: int, *_: Any) -> None:
        self.confirmed_at = self._probes.pop(message_id, self.confirmed_at)
