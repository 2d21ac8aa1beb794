import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["GRPC_VERBOSITY"] = "NONE"

import pytest
from hypothesis import HealthCheck, settings

from zonoveil.crypto.paillier.keys import PaillierKey

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_RECORDINGS = Path(os.environ.get("ZONOVEIL_DATA") or "data").resolve()


@pytest.fixture(scope="session")
def recordings():
    if not (_RECORDINGS / "labyrinth" / "scenario.toml").exists():
        pytest.skip("set ZONOVEIL_DATA to the folder of recordings")
    return _RECORDINGS


@pytest.fixture(scope="session")
def key():
    return PaillierKey.generate(512)


@pytest.fixture
def zonoveil(capsys, monkeypatch, tmp_path):
    """Run a command in this process, in an empty folder. Return its status and all its output."""
    from zonoveil_services.cli import run

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    # Painting takes a second a run. The tests that start the command afresh do paint.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return command
