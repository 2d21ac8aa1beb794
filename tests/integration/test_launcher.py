import json
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from tests.integration.rig import eventually
from tests.scenes import TRIANGLE, bounds_of, holds_the_circle, read_rows, write_room


@pytest.fixture
def launch(tmp_path):
    """Start `zonoveil run` as a user would. Whatever is left of it is ended afterwards."""
    room = write_room(tmp_path / "room", anchors=TRIANGLE, steps=600, top="deadline = 1")
    with ExitStack() as stack:

        def start(*options):
            command = [sys.executable, "-m", "zonoveil_services", "run", room, *options]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            launcher = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **pipes))
            stack.callback(launcher.kill)
            return launcher

        yield start


def under_way(launcher, out):
    """Wait for the first estimates, and return the entities' processes by id."""
    path = out / "estimates.csv"
    eventually(lambda: path.exists() and path.read_text().count("\n") > 3)
    children = psutil.Process(launcher.pid).children()
    return {child.cmdline()[5].rpartition("/")[2]: child for child in children}


def all_gone(children):
    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, children.values()))


@pytest.mark.long
def test_two_runs_at_once_each_give_the_bounds_of_the_plain_run(zonoveil, tmp_path):
    room = write_room(tmp_path / "room", anchors=TRIANGLE)
    command = [sys.executable, "-m", "zonoveil_services", "run", room]
    choices = [[], ["--protocol=2", "--key-bits=512"]]
    runs = [
        subprocess.Popen([*command, *own], stdout=subprocess.PIPE, text=True) for own in choices
    ]
    outputs = [run.communicate(timeout=120)[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert "2048-bit key, 5 processes" in outputs[0]
    assert "100 % (30 of 30 steps with truth)" in outputs[1]
    for protocol, out in enumerate(sorted((tmp_path / "runs").iterdir()), 1):
        zonoveil(
            "run", room, f"--protocol={protocol}", "--plain", "--in-process", f"--out={protocol}"
        )
        ours, plain = (read_rows(f / "estimates.csv") for f in (out, tmp_path / str(protocol)))
        assert abs(bounds_of(ours) - bounds_of(plain)).max() < 1e-4
        summary = json.loads((out / "summary.json").read_text())
        assert {"query", "aggregator", "sensor-a"} <= summary["cpu_ms_per_step"].keys()
        assert np.max(list(summary["memory_mb"].values())) < 200


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.long
def test_no_process_outlives_the_launcher(launch, tmp_path, number):
    launcher = launch("--out=run", "--pace=1", "--key-bits=512")
    children = under_way(launcher, tmp_path / "run")
    assert children.keys() == {"query", "aggregator", "sensor-a", "sensor-b", "sensor-c"}
    launcher.send_signal(number)
    output = launcher.communicate(timeout=60)[0]
    eventually(lambda: all_gone(children))
    assert holds_the_circle(read_rows(tmp_path / "run" / "estimates.csv"))
    assert "Traceback" not in output
    assert number == signal.SIGKILL or (launcher.returncode, "stopped early" in output) == (1, True)


@pytest.mark.long
@pytest.mark.parametrize(("victim", "status"), [("sensor-b", 0), ("aggregator", 1)])
def test_a_death_is_named_and_only_a_sensors_is_survived(launch, tmp_path, victim, status):
    launcher = launch("--out=run", "--pace=2", "--steps=80", "--key-bits=512")
    children = under_way(launcher, tmp_path / "run")
    children[victim].kill()
    output = launcher.communicate(timeout=60)[0]
    assert f"{victim} was killed by signal 9" in output
    assert (launcher.returncode, all_gone(children)) == (status, True)
    rows = read_rows(tmp_path / "run" / "estimates.csv")
    assert (len(rows) == 80, holds_the_circle(rows)) == (status == 0, True)
