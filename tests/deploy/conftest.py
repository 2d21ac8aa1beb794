import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from tests.scenes import REPOSITORY


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """A copy of the checkout with the wheels in it, and the name for its image."""
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "info"], capture_output=True).returncode
    ):
        pytest.skip("there is no Docker engine")
    copy, image = (
        tmp_path_factory.mktemp("compose") / "checkout",
        f"zonoveil-{uuid.uuid4().hex[:8]}",
    )
    shutil.copytree(
        REPOSITORY, copy, ignore=shutil.ignore_patterns(".[!d]*", "runs", "nesl", "*.whl")
    )
    shutil.copytree(Path(sys.prefix, "wheels"), copy / "deploy" / "wheels", dirs_exist_ok=True)
    yield copy, image
    subprocess.run(["docker", "rmi", image], capture_output=True)
