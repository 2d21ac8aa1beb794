import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.scenes import REPOSITORY


def content(path):
    """Each release of Pillow may compress the same pixels differently."""
    return Image.open(path).tobytes() if path.suffix == ".png" else path.read_bytes()


@pytest.mark.parametrize("target", ["proto", "scenarios", "deploy-files"])
def test_generated_files_are_not_stale(tmp_path, target):
    if target == "proto" and not Path(sys.prefix, "protoc", "installed").exists():
        pytest.skip("the generator is not installed; `make test` does that on Python 3.11 or 3.12")
    for folder in ("services", "deploy"):
        (tmp_path / folder).mkdir()
    ready = [f"--assume-old={sys.prefix}/installed{extra}" for extra in ("", "-dev")]
    command = ["make", target, f"GENERATED={tmp_path}", f"VENV={sys.prefix}", *ready]
    subprocess.run(command, cwd=REPOSITORY, check=True, capture_output=True)
    fresh = [path.relative_to(tmp_path) for path in tmp_path.rglob("*") if path.is_file()]
    stale = [p for p in fresh if content(tmp_path / p) != content(REPOSITORY / p)]
    assert fresh
    assert not stale, f"run `make {target}`"
