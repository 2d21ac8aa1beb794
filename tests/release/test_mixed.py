"""Entities of earlier releases work beside today's."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.integration.rig import Rig, eventually
from tests.release.source import import_path_of
from tests.scenes import (
    ALL_VARIANTS,
    HIGHWAY,
    PAPER_VARIANTS,
    PRESS,
    TRIANGLE,
    VARIANTS,
    WITH_CIPHERS,
    bounds_of,
    circle,
    play,
    read_rows,
    still,
    write_room,
)


def start_mixed(rig, monkeypatch, import_path, old_entities):
    for entity in rig.processes.entities:
        with monkeypatch.context() as patch:
            if entity in old_entities:
                patch.setenv("PYTHONPATH", import_path)
            rig.processes.start(entity)
    rig.processes.await_health()


def feed_step_by_step(rig, count):
    for step in range(count):
        rig.feed(1)
        eventually(lambda step=step: rig.latest().step == step)


def play_alone(import_path, folder, protocol, kind, out):
    scenario = shutil.copytree(folder, out) / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("[zones]", ""))  # empty, but a newer key
    command = [sys.executable, "-P", "-m", "zonoveil_services", "run", scenario, f"--out={out}"]
    command += [f"--protocol={protocol}", f"--set={kind}", "--steps=10", "--plain", "--in-process"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": import_path}, check=True)
    return read_rows(out / "estimates.csv")


@pytest.mark.long
@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize(
    ("scene", "protocol", "kind"),
    [*(("room", *v) for v in VARIANTS), *(("highway", *v) for v in PAPER_VARIANTS)],
)
def test_every_other_entity_may_be_of_the_first_release(
    tmp_path, monkeypatch, scene, protocol, kind, half
):
    release = import_path_of("31bf24d", tmp_path / "release")
    folder = write_room(tmp_path / "room", anchors=TRIANGLE) if scene == "room" else HIGHWAY
    with Rig(tmp_path / "rig", folder, protocol, kind) as rig:
        old_entities = list(rig.processes.entities)[half::2]
        start_mixed(rig, monkeypatch, release, old_entities)
        feed_step_by_step(rig, 10)

    # The query node does the tightening, so the bounds are those of its release.
    old = "query" in old_entities
    alone = play_alone(release if old else "", folder, protocol, kind, tmp_path / "alone")
    states = rig.plan.setup.model.states
    assert np.allclose(bounds_of(rig.rows(), states), bounds_of(alone, states), atol=0.02)


def zones_case(commit, protocol, kind, cipher):
    quick = (kind, cipher) == ("occupancy", "hybrid")
    return pytest.param(commit, protocol, kind, cipher, marks=[] if quick else [pytest.mark.long])


@pytest.mark.parametrize("old_side", ["sensors", "servers"])
@pytest.mark.parametrize(
    ("commit", "protocol", "kind", "cipher"),
    [
        *(zones_case("71d01ec", *variant, "paillier") for variant in ALL_VARIANTS),
        *(zones_case("24f898c", *variant) for variant in WITH_CIPHERS),
    ],
)
def test_sensors_or_servers_may_be_of_a_release_with_zones(
    tmp_path, monkeypatch, commit, protocol, kind, cipher, old_side
):
    release = import_path_of(commit, tmp_path / "release")
    room = write_room(
        tmp_path / "room",
        anchors=TRIANGLE,
        tags={"a": circle, "b": still(1, 7)},
        zones=PRESS + "\ndoor = { min = [0, 6], max = [2, 8], cells = 6 }",
        target="absent_after = 5" if cipher == "hybrid" else "",
    )
    with Rig(tmp_path / "rig", room, protocol, kind, cipher) as rig:
        sensors = {entity for entity in rig.processes.entities if entity.startswith("sensor")}
        servers = rig.processes.entities.keys() - sensors
        start_mixed(rig, monkeypatch, release, sensors if old_side == "sensors" else servers)
        feed_step_by_step(rig, 10)

    verdicts = [(row.get("tag", ""), row["zone_press"], row["zone_door"]) for row in rig.rows()]
    if kind == "occupancy":
        assert verdicts[-1] == ("", "maybe", "maybe")
    else:
        assert verdicts[-1] == ("b", "clear", "maybe")
    assert verdicts == [
        (estimate.tag, estimate.zones["press"], estimate.zones["door"])
        for estimate in play(room, protocol, kind, steps=10, cipher=cipher)
    ]


@pytest.mark.long
def test_usage_says_that_an_old_query_node_cannot_answer(zonoveil, tmp_path, monkeypatch):
    release = import_path_of("24f898c", tmp_path / "release")
    room = write_room(tmp_path / "room", anchors=TRIANGLE, zones=PRESS)
    with Rig(tmp_path / "rig", room, 1, "zones", "paillier") as rig:
        start_mixed(rig, monkeypatch, release, {"query"})
        feed_step_by_step(rig, 3)
        assert "too old" in zonoveil("usage", rig.root / "viewer")[1]
        assert "0,press," in zonoveil("usage", rig.root / "query")[1]
