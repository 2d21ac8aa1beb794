"""Mutual TLS from an entity's folder. It imports little, since a health probe runs it often."""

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


def _files(folder: Path) -> list[bytes]:
    return [(folder / name).read_bytes() for name in (AUTHORITY, PRIVATE_KEY, CERTIFICATE)]


def server_credentials(folder: Path) -> grpc.ServerCredentials:
    authority, key, certificate = _files(folder)
    return grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)


def channel(folder: Path, peer: str, address: str) -> grpc.Channel:
    """Connect as the folder's owner to `address`, which must prove to be the entity `peer`."""
    options = [
        *_OPTIONS,
        ("grpc.ssl_target_name_override", peer),
        ("grpc.enable_http_proxy", 0),
        ("grpc.enable_retries", 0),
        ("grpc.use_local_subchannel_pool", 1),  # so that a new channel has no backoff to sit out
    ]
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*_files(folder)), options)


def is_healthy(folder: Path, peer: str, address: str, timeout: float = 3.0) -> bool:
    """Ask an entity's standard health service whether it is serving."""
    with channel(folder, peer, address) as connection:
        check = health_pb2_grpc.HealthStub(connection).Check  # type: ignore[attr-defined]
        try:
            answer = check(health_pb2.HealthCheckRequest(), timeout=timeout)
        except grpc.RpcError:
            return False
    return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)
