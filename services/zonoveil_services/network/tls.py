"""Mutual TLS from an entity's folder. It imports little, since a health probe runs it often."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from zonoveil_services.config.files import AUTHORITY, CERTIFICATE, PRIVATE_KEY

MAX_MESSAGE = 16 * 2**20

_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE),
    # Pings find a peer that has hung or been cut off, also while a stream is idle.
    ("grpc.keepalive_time_ms", 5000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.bdp_probe", 0),
    ("grpc.enable_channelz", 0),
]
SERVER_OPTIONS = [
    *_OPTIONS,
    ("grpc.so_reuseport", 0),  # else two servers would share a port silently
    ("grpc.http2.min_ping_interval_without_data_ms", 1000),
]


def _own_pair(folder: Path) -> tuple[bytes, bytes]:
    return (folder / PRIVATE_KEY).read_bytes(), (folder / CERTIFICATE).read_bytes()


def server_credentials(folder: Path, authorities: Iterable[str]) -> grpc.ServerCredentials:
    """Let in whoever has a certificate from the folder's own authority, or from one of these."""
    trusted = "".join(authorities).encode() or (folder / AUTHORITY).read_bytes()
    return grpc.ssl_server_credentials([_own_pair(folder)], trusted, require_client_auth=True)


def channel(folder: Path, peer: str, address: str, authority: bytes = b"") -> grpc.Channel:
    """Connect as the folder's entity to `address`, which must prove to be the entity `peer`.

    Only the `authority` may vouch for that. It is the folder's own unless another is given.
    """
    options = [
        *_OPTIONS,
        ("grpc.ssl_target_name_override", peer),
        ("grpc.enable_http_proxy", 0),
        ("grpc.enable_retries", 0),
        ("grpc.use_local_subchannel_pool", 1),  # so that a new channel has no backoff to sit out
    ]
    trusted = authority or (folder / AUTHORITY).read_bytes()
    credentials = grpc.ssl_channel_credentials(trusted, *_own_pair(folder))
    return grpc.secure_channel(address, credentials, options)


@lru_cache(1024)
def is_signed_by(certificate: bytes, authority: bytes) -> bool:
    """Tell whether this very authority has signed a certificate. Both are in PEM."""
    from cryptography import exceptions, x509

    try:
        issuer = x509.load_pem_x509_certificate(authority)
        x509.load_pem_x509_certificate(certificate).verify_directly_issued_by(issuer)
    except (ValueError, TypeError, exceptions.InvalidSignature, exceptions.UnsupportedAlgorithm):
        return False
    return True


def is_healthy(folder: Path, peer: str, address: str, timeout: float = 3.0) -> bool:
    """Ask an entity with the same authority whether it is serving."""
    with channel(folder, peer, address) as connection:
        check = health_pb2_grpc.HealthStub(connection).Check  # type: ignore[attr-defined]
        try:
            answer = check(health_pb2.HealthCheckRequest(), timeout=timeout)
        except grpc.RpcError:
            return False
    return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)
