"""The `zonoveil` command."""

import gc
import io
import os
import sys


def main() -> int:
    # These are read on import. The matrices are small, so BLAS threads would only spin, and gRPC
    # would log each refused handshake.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # under LC_ALL=C, it would fail on a "±"
            stream.reconfigure(
                encoding="utf-8" if stream.encoding == "ascii" else None, errors="replace"
            )
    from zonoveil_services.cli import run

    status = run(sys.argv[1:])
    gc.freeze()  # or Python searches all that it has loaded for garbage, just before it exits
    return status


if __name__ == "__main__":
    sys.exit(main())
