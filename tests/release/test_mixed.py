"""Entities of the first release work beside today's."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.integration.rig import Rig, eventually
from tests.scenes import (
    HIGHWAY,
    PAPER_VARIANTS,
    REPOSITORY,
    TRIANGLE,
    VARIANTS,
    bounds_of,
    read_rows,
    write_room,
)

RELEASE = "31bf24d"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The import path of the release's source, from the repository's history."""
    folder = tmp_path_factory.mktemp("release")
    command = ["git", "archive", RELEASE, "common", "services"]
    try:
        archive = subprocess.check_output(command, cwd=REPOSITORY)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs a git checkout that has commit {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return f"{folder / 'common'}:{folder / 'services'}"


def play_alone(import_path, folder, protocol, kind, out):
    scenario = shutil.copytree(folder, out) / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("[zones]", ""))  # empty, but a newer key
    command = [sys.executable, "-P", "-m", "zonoveil_services", "run", scenario, f"--out={out}"]
    command += [f"--protocol={protocol}", f"--set={kind}", "--steps=10", "--plain", "--in-process"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": import_path}, check=True)
    return read_rows(out / "estimates.csv")


def case(scene, protocol, kind):
    quick = (scene, protocol, kind) == ("room", 1, "constrained")
    return pytest.param(scene, protocol, kind, marks=[] if quick else [pytest.mark.long])


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize(
    ("scene", "protocol", "kind"),
    [*(case("room", *v) for v in VARIANTS), *(case("highway", *v) for v in PAPER_VARIANTS)],
)
def test_every_other_entity_may_be_of_the_first_release(
    release, tmp_path, monkeypatch, scene, protocol, kind, half
):
    folder = write_room(tmp_path / "room", anchors=TRIANGLE) if scene == "room" else HIGHWAY
    with Rig(tmp_path / "rig", folder, protocol, kind) as rig:
        for index, entity in enumerate(rig.processes.entities):
            with monkeypatch.context() as patch:
                if index % 2 == half:
                    patch.setenv("PYTHONPATH", release)
                rig.processes.start(entity)
        rig.processes.await_health()
        for step in range(10):
            rig.feed(1)
            eventually(lambda step=step: rig.latest().step == step)

    # The query node does the tightening, so the bounds are those of its release.
    old = list(rig.processes.entities).index("query") % 2 == half
    alone = play_alone(release if old else "", folder, protocol, kind, tmp_path / "alone")
    states = rig.plan.setup.model.states
    assert np.allclose(bounds_of(rig.rows(), states), bounds_of(alone, states), atol=0.02)
