"""A client's link to one peer. It outlasts the peer's absence, restart or change of address."""

import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

import grpc
from google.protobuf.message import Message

from zonoveil.crypto.cipher import Cipher
from zonoveil.crypto.paillier import Paillier
from zonoveil.crypto.plain import NoEncryption
from zonoveil.errors import InputError, LimitError, Malformed, Mismatch
from zonoveil_services.errors import Stopped
from zonoveil_services.network import tls
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.statuses import DIGEST_HEADER, ERROR_OF
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

_TIMEOUT = 10.0
_PAUSE = 0.25
_STUBS: dict[str, Callable[[grpc.Channel], object]] = {
    "query": rpc.QueryServiceStub,
    "aggregator": rpc.AggregatorServiceStub,
    "manager": rpc.ManagerServiceStub,
    "sensor": rpc.SensorServiceStub,
}

log = logging.getLogger("zonoveil")


class Link:
    """Calls retry until the peer answers or `stopping` is set. A refusal is raised as its class."""

    def __init__(self, folder: Folder, peer: str, stopping: threading.Event) -> None:
        self.peer, self.up = peer, False
        self._folder, self._stopping = folder, stopping
        self._metadata = ((DIGEST_HEADER, folder.digest),)
        self.greeting = pb.Greeting(settings=folder.settings)
        self._lock = threading.Lock()
        self._channel: grpc.Channel | None = None
        self._methods: dict[str, Any] = {}
        self._complained = False

    def greet(self) -> int | None:
        """Compare settings, and return the last step that the peer knows to have closed."""
        try:
            welcome: pb.Welcome = self.call("Greet", self.greeting)
        except Mismatch as error:
            cause = f"the settings differ from a peer's: {error}."
            raise InputError.at(self._folder.path / tls.SETTINGS, None, cause) from None
        return welcome.last_step if welcome.HasField("last_step") else None

    def cipher(self) -> Cipher:
        """Fetch the public key. Only the query node is ever asked for it."""
        options = self._folder.options
        modulus = int.from_bytes(self.call("GetPublicKey", pb.PublicKeyRequest()).modulus)
        if options.plain:
            return NoEncryption()
        if modulus.bit_length() != options.key_bits or modulus % 2 == 0:
            raise Malformed(f"the public key is not an odd number of {options.key_bits} bits")
        return Paillier(modulus)

    def call(self, name: str, request: Message, retry: bool = True) -> Any:
        """Make a unary call. Without `retry`, return None unless the peer answers at once."""
        if request.ByteSize() > tls.LARGEST_MESSAGE:
            raise LimitError("A set is too large to send. Lower `order` or `constraints`.")
        while True:
            try:
                method = self._method(name)
                answer = method(
                    request, timeout=_TIMEOUT if retry else 1.5, metadata=self._metadata
                )
            except (grpc.RpcError, ValueError) as error:  # the latter if the channel was closed
                if retry:
                    self._recover(error)
                    continue
                if isinstance(error, grpc.RpcError) and error.code() == grpc.StatusCode.UNAVAILABLE:
                    self.close()  # else the next call would sit out a growing backoff
                return None
            else:
                self._answered()
                return answer

    def stream(self, name: str, request: Callable[[], Message]) -> Iterator[Any]:
        """Follow a stream for ever. After each break, `request` says where to go on."""
        while True:
            try:
                self.greet()
                yield from self._method(name)(request(), metadata=self._metadata)
                self._stopping.wait(_PAUSE)
            except (grpc.RpcError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                self._recover(error, streaming=True)

    def close(self) -> None:
        """Cancel the calls under way."""
        with self._lock:
            channel, self._channel = self._channel, None
        if channel:
            channel.close()

    def _method(self, name: str) -> Any:
        with self._lock:
            if self._stopping.is_set():
                raise Stopped
            if self._channel is None:
                folder = self._folder
                self._channel = tls.channel(folder.path, self.peer, folder.peers[self.peer])
                stubs = (rpc.PeerServiceStub, _STUBS[folder.roster[self.peer].role])
                self._methods = {
                    k: v for stub in stubs for k, v in vars(stub(self._channel)).items()
                }
            return self._methods[name]

    def _answered(self) -> None:
        if self._complained:
            log.info("reached %s", self.peer)
        self.up, self._complained = True, False

    def _recover(self, error: Exception, streaming: bool = False) -> None:
        """Raise a refusal. After anything else, pause and reconnect, which resolves names anew."""
        code, details = None, ""
        if isinstance(error, grpc.RpcError):
            code, details = error.code(), error.details() or ""
        if code in ERROR_OF and not streaming:
            self._answered()
            raise ERROR_OF[code](details)
        if code == grpc.StatusCode.PERMISSION_DENIED:
            raise InputError.at(self._folder.path, None, f"{self.peer} refuses: {details}.")
        if not self._complained and not self._stopping.is_set():
            stranger = "ssl" in details.lower() or "handshake" in details.lower()
            why = " (TLS failed: is it of another deployment?)" if stranger else ""
            log.info("waiting for %s at %s%s", self.peer, self._folder.peers[self.peer], why)
        self.up, self._complained = False, True
        if code != grpc.StatusCode.CANCELLED:  # else another thread has just reconnected
            self.close()
        self._stopping.wait(_PAUSE)
