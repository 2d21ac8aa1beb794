"""Fetches the paper's recording. This is the only code that reaches beyond the deployment."""

import hashlib
import http.client
import tempfile
import urllib.request
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from zonoveil.scenario import nesl
from zonoveil_services.errors import Failure

SOURCE = (
    "https://raw.githubusercontent.com/aalanwar/Encrypted-set-based-estimation/"
    "b044e1ebca21c457011144cc0c22c6ab6b8429f8"
)
FILES = {
    "MATLAB/config/nodepositions_nesl_mobile": (
        "1caa1a709a1b18e9e6d06164b347e48a82d55e24f3546f5d19d28bcc2d3e7a60"
    ),
    "MATLAB/logs/ped01/mocap.csv": (
        "7385a357c4339246824253412b5a3362af9eb36fc009f36cd93443bb3d1ad7de"
    ),
    "MATLAB/logs/ped01/ntbtiming.csv": (
        "bae4bf2aec06411c46f5b4fd72398e2aa1e284ac62073ec9c21019bae51ecc36"
    ),
}
_MAX_SIZE = 32 * 2**20


def download(folder: Path, source: str = SOURCE, files: Mapping[str, str] = FILES) -> None:
    """Make `folder` the scenario, whole or not at all. `files` maps each path to its SHA-256."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".download-") as work:
        originals = Path(work)
        scenario = Path(work) / folder.name
        for path, expected in files.items():
            url = f"{source.rstrip('/')}/{path}"
            try:
                with urllib.request.urlopen(url, timeout=30) as response:
                    content = response.read(_MAX_SIZE)
            except (OSError, ValueError, http.client.HTTPException) as error:
                raise Failure(
                    f"Cannot download {url}: {getattr(error, 'reason', error)}."
                ) from None
            if hashlib.sha256(content).hexdigest() != expected:
                raise Failure(f"{url} does not have the expected SHA-256, so nothing was kept.")
            (originals / PurePosixPath(path).name).write_bytes(content)
        scenario.mkdir()
        nesl.convert(originals, scenario)
        scenario.rename(folder)
