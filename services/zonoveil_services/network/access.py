"""Who may call what, and how a call is refused. A caller is who its certificate names."""

from collections.abc import Collection

from grpc import StatusCode

from zonoveil import errors
from zonoveil_services.config.roster import SERVERS, Entity

# Each kind of refusal and its gRPC status, for servers and clients alike.
STATUS_OF: dict[type[Exception], StatusCode] = {
    errors.Malformed: StatusCode.INVALID_ARGUMENT,
    errors.Mismatch: StatusCode.FAILED_PRECONDITION,
    errors.Repeated: StatusCode.ALREADY_EXISTS,
    errors.Stale: StatusCode.ABORTED,
    errors.FarAhead: StatusCode.OUT_OF_RANGE,
    errors.LimitError: StatusCode.RESOURCE_EXHAUSTED,
}
ERROR_OF = {status: error for error, status in STATUS_OF.items()}

# A call may carry the fingerprint of its sender's settings, so that a peer that has restarted
# with other settings is noticed at once.
SETTINGS_HEADER = "zonoveil-settings"

_EVERYONE = (*SERVERS, "feeder", "viewer")

# (the server's role, the RPC): who may call it. "own" limits that to the entities whose messages
# go to this very server. The query node also takes each step only once. Greet and the health
# check are open to every certificate of the deployment.
ALLOWED: dict[tuple[str, str], tuple[str, ...]] = {
    ("sensor", "Feed"): ("own feeder",),
    ("manager", "Submit"): ("own sensor",),
    ("aggregator", "Submit"): ("own sensor",),
    ("aggregator", "Contribute"): ("own manager",),
    ("query", "GetPublicKey"): _EVERYONE,
    ("query", "GetPrior"): ("aggregator",),
    ("query", "Deliver"): ("aggregator",),
    ("query", "Exchange"): ("aggregator",),
    ("query", "WatchPriors"): ("manager",),
    ("query", "GetLatest"): ("viewer",),
    ("query", "Watch"): ("viewer",),
    ("query", "ReadHistory"): ("viewer",),
    ("query", "ReadUsage"): ("viewer",),
    ("query", "GetStatus"): ("viewer", "itself"),
    ("query", "Dismiss"): ("itself",),
    ("sensor", "Beat"): ("own feeder",),
    ("manager", "Beat"): ("own sensor",),
    ("aggregator", "Beat"): ("own sensor", "own manager"),
    ("query", "Beat"): ("aggregator",),
    **{(role, "GetPulses"): ("itself",) for role in SERVERS},
}


def access_error(
    server: Entity, rpc: str, caller: Entity | None, senders: Collection[str]
) -> str | None:
    """Say why a call is not allowed, if so. `senders` are the names that its messages claim."""
    if caller is None:
        return "the certificate names no entity of this deployment"
    allowed = ALLOWED[server.role, rpc]
    is_allowed_as_own = caller.upstream == server.id and f"own {caller.role}" in allowed
    is_allowed_as_itself = caller == server and "itself" in allowed
    if not is_allowed_as_own and not is_allowed_as_itself and caller.role not in allowed:
        return f"{caller.id} may not call {rpc} on {server.id}"
    if any(sender != caller.name for sender in senders):
        return f"{caller.id} may speak only for itself"
    return None
