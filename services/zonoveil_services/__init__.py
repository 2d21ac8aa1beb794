"""The services of zonoveil. A program takes their results through `subscribe`.

The command line and the gRPC contract in `v1` are the other ways in.
"""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zonoveil_services.results.snapshot import Snapshot, ZoneState
    from zonoveil_services.results.subscription import subscribe

__all__ = ["Snapshot", "ZoneState", "subscribe"]

# gRPC reads this when it is imported. Its own resolver knows no names such as pi.local.
os.environ.setdefault("GRPC_DNS_RESOLVER", "native")


def __getattr__(name: str) -> Any:
    """Import an export on first use. Every process imports this package, and most need none."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from zonoveil_services.results import snapshot, subscription

    return getattr(subscription if name == "subscribe" else snapshot, name)
