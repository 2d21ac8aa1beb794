"""The repository's Compose files, on simulated data. `make test-deploy` prepares for them."""

import csv
import json
import os
import shutil
import socket
import subprocess
import uuid
from contextlib import contextmanager

import numpy as np
import pytest

from tests.integration.rig import eventually
from tests.scenes import FLIGHT, REPOSITORY, bounds_of, play, read_rows, widths

pytestmark = pytest.mark.deploy

COMPOSE = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]


def docker(*arguments):
    return subprocess.check_output(["docker", *arguments], text=True).strip()


@contextmanager
def up(checkout, file, kind="constrained", cipher="paillier"):
    """Start the containers, and yield a function that runs a Compose command."""
    (folder, image), project = checkout, uuid.uuid4().hex[:8]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    own = {"IMAGE": image, "BASE_IMAGE": "zonoveil-base", "PORT": str(port), "DATA": "./data"}
    own |= {"SET": kind, "CIPHER": cipher}
    environment = os.environ | {f"ZONOVEIL_{name}": value for name, value in own.items()}

    def compose(*arguments):
        command = [*COMPOSE, "-f", file, "-p", project, *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    try:
        compose("up", "-d")
        yield compose
    finally:
        print(compose("logs", "--no-color"))
        compose("down", "-v")


def await_step(compose, step):
    """Return the viewer's rows once they reach this step."""

    def rows():
        try:
            text = compose("exec", "-T", "viewer", "zonoveil", "estimates", "/entity")
        except subprocess.CalledProcessError:  # the query node is still starting
            return None
        found = list(csv.DictReader(text.splitlines()))
        return found and int(found[-1]["step"]) >= step and found

    return eventually(rows, patience=240, pause=3)


def holds_the_truth(rows):
    truth = {
        row["time_s"]: [row[f"{a}_m"] for a in "xyz"] for row in read_rows(FLIGHT / "truth.csv")
    }
    rows = [row for row in rows if row["status"] != "lost"]
    lower, upper = bounds_of(rows, "xyz")
    at = np.array([truth[row["time_s"]] for row in rows], dtype=float)
    return ((lower <= at) & (at <= upper)).all()


def test_estimates_resume_after_the_aggregator_is_cut_off(checkout):
    with up(checkout, "docker-compose.yml") as compose:
        await_step(compose, 20)
        aggregator = compose("ps", "-q", "aggregator").strip()
        assert docker("exec", aggregator, "id", "-u") == "10001"
        (details,) = json.loads(docker("inspect", aggregator))
        assert [mount["Name"].partition("_")[2] for mount in details["Mounts"]] == [
            "protocol1-aggregator"
        ]
        networks = list(details["NetworkSettings"]["Networks"])
        for network in networks:
            docker("network", "disconnect", network, aggregator)
        stalled = int(await_step(compose, 0)[-1]["step"])
        assert int(await_step(compose, 0)[-1]["step"]) == stalled < 600
        for network in networks:
            docker("network", "connect", "--alias", "aggregator", network, aggregator)
        rows = await_step(compose, 600)
        health = ("inspect", "-f", "{{.State.Health.Status}}", aggregator)
        eventually(lambda: docker(*health) == "healthy", patience=120, pause=3)
    assert [int(row["step"]) for row in rows] == list(range(1, 601))
    assert holds_the_truth(rows)


def test_protocol_2_scores_as_it_does_without_containers(checkout):
    with up(checkout, "docker-compose.protocol2.yml") as compose:
        rows = await_step(compose, 600)
    assert {row["status"] for row in rows} == {"ok"}
    assert holds_the_truth(rows)
    lower, upper = bounds_of(rows, "xyz")
    expected = np.median(widths(play(FLIGHT, protocol=2)), axis=0)
    assert np.median(upper - lower, axis=0) == pytest.approx(expected, rel=0.05)


def test_hybrid_zones_give_the_verdicts_of_a_plain_run_and_no_position(checkout):
    with up(checkout, "docker-compose.yml", "zones", "hybrid") as compose:
        rows = await_step(compose, 320)[:320]  # the person is in the cell from 28.5 s
        settings = compose("exec", "-T", "aggregator", "cat", "/entity/entity.toml")
    assert "hybrid" in settings
    expected = play(REPOSITORY / "data" / "workshop", kind="zones", steps=320)
    assert [row["zone_robot"] for row in rows] == [one.zones["robot"] for one in expected]
    assert (rows[0]["zone_robot"], rows[-1]["zone_robot"]) == ("clear", "maybe")
    assert {row["x"] for row in rows} == {""}
