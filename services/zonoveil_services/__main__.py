"""The `zonoveil` command."""

import os
import sys


def main() -> int:
    # Both are read on import. The matrices are small, so BLAS threads would only spin, and gRPC
    # would log each refused handshake.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from zonoveil_services.cli import run

    return run(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
