"""A container's health check: `python -m zonoveil_services.network.probe FOLDER ENTITY`."""

import sys
from pathlib import Path

from zonoveil_services.config.addresses import CONTAINER_PORT
from zonoveil_services.network.tls import is_healthy

if __name__ == "__main__":
    sys.exit(not is_healthy(Path(sys.argv[1]), sys.argv[2], f"127.0.0.1:{CONTAINER_PORT}"))
