"""The processes of zonoveil. Programs use the command line or the gRPC contract in `v1`."""

__all__: list[str] = []
