"""A client's link to one peer. It outlasts the peer's absence, restart or change of address."""

import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

import grpc
from google.protobuf.message import Message

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.plain import NoEncryption
from zonoveil.errors import InputError, LimitError, Malformed, Mismatch
from zonoveil.roles.ciphers import public_cipher
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.files import SETTINGS
from zonoveil_services.errors import Failure, Stopped
from zonoveil_services.network import tls
from zonoveil_services.network.access import ERROR_OF, SETTINGS_HEADER
from zonoveil_services.network.validity import read_validity
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

_TIMEOUT = 10.0
_QUICK_TIMEOUT = 1.5
_PAUSE = 0.25
# A closed channel raises ValueError, and a certificate that is just being replaced OSError.
_BREAKS = (grpc.RpcError, ValueError, OSError)
_STUBS: dict[str, Callable[[grpc.Channel], object]] = {
    "query": rpc.QueryServiceStub,
    "aggregator": rpc.AggregatorServiceStub,
    "manager": rpc.ManagerServiceStub,
    "sensor": rpc.SensorServiceStub,
}

log = logging.getLogger("zonoveil")


class _Denied(InputError):
    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason


class Link:
    """Calls retry until the peer answers or `stopping` is set. A refusal is raised as its class."""

    def __init__(self, config: EntityConfig, peer: str, stopping: threading.Event) -> None:
        self.peer = peer
        self.up = False
        self._config = config
        self._stopping = stopping
        self._metadata = ((SETTINGS_HEADER, config.settings_fingerprint),)
        self.greeting = pb.Greeting(settings=config.settings, layout=config.layout)
        self._lock = threading.Lock()
        self._channel: grpc.Channel | None = None
        self._methods: dict[str, Any] = {}
        self._complained = False
        self._symptom = ""

    def greet(self) -> int | None:
        """Compare settings, and return the last step that the peer knows to have closed.

        If they differ, a viewer is told so. Any other entity waits, since an update reaches the
        entities one by one.
        """
        told_cause = None
        while True:
            try:
                welcome: pb.Welcome = self.call("Greet", self.greeting)
            except Mismatch as error:
                cause = f"the settings differ from a peer's: {error}."
            except _Denied as error:  # as when this entity has passed to another owner
                cause = f"{self.peer} knows other owners: {error.reason}."
            else:
                if told_cause:
                    log.info("the settings agree with those of %s now", self.peer)
                return welcome.last_step if welcome.HasField("last_step") else None

            if self._config.me.role == "viewer":
                raise InputError.at(self._config.path / SETTINGS, None, cause)
            if cause != told_cause:
                log.warning("%s Waiting until they agree.", cause)
                told_cause = cause
            self._stopping.wait(_PAUSE)

    def settings_difference(self) -> str | None:
        """Greet once, and return how the peer's settings differ. That is empty if they do not.

        The result is None if the peer does not answer.
        """
        try:
            self._method("Greet")(self.greeting, timeout=_QUICK_TIMEOUT)
        except _BREAKS as error:
            code, details = _status_of(error)
            self._symptom = _tls_symptom(details)
            refusals = grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.PERMISSION_DENIED
            return details if code in refusals else None
        return ""

    def no_answer(self) -> str:
        """Say that the last call got no answer, in words that follow the peer's name."""
        address = self._config.peers[self.peer]
        return f"does not answer at {address}. {self.why_unreachable()}".strip()

    def why_unreachable(self) -> str:
        """Return a sentence about the certificates, if TLS is why the last call failed."""
        if not self._symptom:
            return ""
        config = self._config
        validity = read_validity(config)
        suspicion = (
            f"is {self.peer} of another deployment, does only one of us have renewed certificates"
        )
        if config.authorities:
            suspicion = (
                f'does "{config.owners[self.peer]}" know another certificate of ours, or we of '
                "theirs, are we no longer an owner there"
            )
        return validity.problem() or (
            f"{self._symptom}: {suspicion}, or is a clock wrong? The certificates are valid "
            f"{validity}."
        )

    def cipher(self) -> Cipher:
        """Fetch the public key. Only the query node is ever asked for it."""
        options = self._config.options
        modulus = int.from_bytes(self.call("GetPublicKey", pb.PublicKeyRequest()).modulus)
        if options.plain:
            return NoEncryption()
        if modulus.bit_length() != options.key_bits or modulus % 2 == 0:
            raise Malformed(f"the public key is not an odd number of {options.key_bits} bits")
        return public_cipher(self._config.setup, modulus)

    def call(self, name: str, request: Message, retry: bool = True) -> Any:
        """Make a unary call. Without `retry`, return None unless the peer answers at once."""
        if request.ByteSize() > tls.MAX_MESSAGE:
            raise LimitError("A set is too large to send. Lower `order` or `constraints`.")
        while True:
            try:
                method = self._method(name)
                timeout = _TIMEOUT if retry else _QUICK_TIMEOUT
                answer = method(request, timeout=timeout, metadata=self._metadata)
            except _BREAKS as error:
                if retry:
                    self._recover(error)
                    continue
                code, details = _status_of(error)
                self._symptom = _tls_symptom(details)
                if code == grpc.StatusCode.UNAVAILABLE:
                    self.close()  # else the next call would sit out a growing backoff
                return None
            else:
                self._answered()
                return answer

    def call_once(self, name: str, request: Message) -> Any:
        """Make a call that must never be repeated. Return None if its fate is unknown."""
        try:
            answer = self._method(name)(request, timeout=_TIMEOUT, metadata=self._metadata)
        except _BREAKS as error:
            self._recover(error)
            return None
        self._answered()
        return answer

    def stream(self, name: str, request: Callable[[int | None], Message]) -> Iterator[Any]:
        """Follow a stream for ever.

        At the start and after each break, `request` gets the peer's last step, and says where to go
        on.
        """
        while True:
            try:
                last_step = self.greet()
                yield from self._method(name)(request(last_step), metadata=self._metadata)
                self._stopping.wait(_PAUSE)
            except _BREAKS as error:
                if isinstance(error, InputError):
                    raise
                self._recover(error, streaming=True)

    def stream_once(self, name: str, request: Message) -> Iterator[Any]:
        """Follow a stream to its end. It is empty if the peer's release does not have this RPC."""
        try:
            yield from self._method(name)(request, metadata=self._metadata)
        except _BREAKS as error:
            code, details = _status_of(error)
            if code != grpc.StatusCode.UNIMPLEMENTED:
                raise Failure(f"{self.peer} has broken off: {details or 'it is gone'}.") from None

    def close(self) -> None:
        """Cancel the calls under way."""
        with self._lock:
            channel = self._channel
            self._channel = None
        if channel:
            channel.close()

    def _method(self, name: str) -> Any:
        with self._lock:
            if self._stopping.is_set():
                raise Stopped
            if self._channel is None:
                config = self._config
                address = config.peers[self.peer]
                authority = config.authority_of(self.peer)
                self._channel = tls.channel(config.path, self.peer, address, authority)
                stubs = (rpc.PeerServiceStub, _STUBS[config.roster[self.peer].role])
                self._methods = {
                    k: v for stub in stubs for k, v in vars(stub(self._channel)).items()
                }
            return self._methods[name]

    def _answered(self) -> None:
        if self._complained:
            log.info("reached %s", self.peer)
        self.up = True
        self._complained = False

    def _recover(self, error: Exception, streaming: bool = False) -> None:
        """Raise a refusal. After anything else, pause and reconnect, which resolves names anew."""
        code, details = _status_of(error)
        former_symptom = self._symptom
        self._symptom = _tls_symptom(details)
        if code in ERROR_OF and not streaming:
            self._answered()
            raise ERROR_OF[code](details)
        if code == grpc.StatusCode.PERMISSION_DENIED:
            raise _Denied(f"{self._config.path}: {self.peer} refuses: {details}.", details)
        is_news = not self._complained or (self._symptom and not former_symptom)
        if is_news and not self._stopping.is_set():
            waiting = f"waiting for {self.peer} at {self._config.peers[self.peer]}"
            why = self.why_unreachable()
            log.info("%s", f"{waiting}. {why}" if why else waiting)
        self.up = False
        self._complained = True
        if code != grpc.StatusCode.CANCELLED:  # else another thread has just reconnected
            self.close()
        self._stopping.wait(_PAUSE)


def _status_of(error: Exception) -> tuple[grpc.StatusCode | None, str]:
    if isinstance(error, grpc.RpcError):
        return error.code(), error.details() or ""
    return None, ""


def _tls_symptom(details: str) -> str:
    """Say what of a failure points to the certificates, if anything."""
    text = details.lower()
    if "ssl" in text or "handshake" in text:
        return "TLS failed"
    # In TLS 1.3, that is all that a caller sees of a server's distrust.
    if "failed to connect" in text and ("socket closed" in text or "reset by peer" in text):
        return "It hangs up at once"
    return ""
