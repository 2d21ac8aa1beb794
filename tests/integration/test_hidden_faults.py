"""Faults that an operator must be told of, and changes that must simply work."""

import json
import os
import subprocess
import time
from datetime import UTC, datetime, timedelta
from urllib.request import urlopen

import grpc
import psutil
import pytest

from tests.integration.command import Command
from tests.integration.hall import AT_PRESS, metres, update_alone, write_hall
from tests.integration.rig import Rig, eventually
from tests.scenes import read_rows, still
from zonoveil_services.v1 import zonoveil_pb2 as pb

ONE_ANCHOR = {"A": (0, 0)}


def status_of(zonoveil, rig):
    return json.loads(zonoveil("status", rig.root, "--json")[1].partition("zonoveil:")[0])


@pytest.mark.long
def test_an_update_from_zones_to_constrained_and_back_works(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)
    with Rig(tmp_path / "rig", hall, kind="zones") as rig:
        for last_step, kind in enumerate(["constrained", "zones"]):
            assert zonoveil("init", hall, rig.root, "--update", f"--set={kind}")[0] == 0
            rig.start()
            rig.feed(1)
            eventually(lambda last_step=last_step: len(rig.rows()) > last_step)
    assert [(bool(row["x"]), row["zone_door"]) for row in rig.rows()] == [
        (True, "clear"),
        (False, "clear"),
    ]


@pytest.mark.parametrize("has_settings", [True, False])
def test_rows_in_another_step_are_set_aside_wherever_they_are(zonoveil, tmp_path, has_settings):
    hall = write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)
    state = tmp_path / "state"
    assert zonoveil("run", hall, "--in-process", "--plain", "--out", state)[0] == 0
    rows = (state / "estimates.csv").read_text()
    with Rig(tmp_path / "rig", hall) as rig:
        scenario = hall / "scenario.toml"
        scenario.write_text(scenario.read_text().replace("step = 0.1", "step = 0.2"))
        assert zonoveil("init", hall, rig.root, "--update")[0] == 0
        if not has_settings:  # as with an earlier release's rows under Kubernetes
            (state / "settings.json").unlink()
            (rig.root / "query" / "settings.json").unlink()
        rig.processes.start("query", [f"--state={state}"])
        rig.processes.await_health()
    assert (state / "estimates.old1.csv").read_text() == rows
    assert read_rows(state / "estimates.csv") == []


@pytest.mark.long
def test_status_says_that_the_settings_differ_for_as_long_as_they_do(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)
    with Rig(tmp_path / "rig", hall).start() as rig:
        write_hall(hall, anchors=ONE_ANCHOR, ranges="max_age = 2")
        update_alone(zonoveil, rig, "viewer", hall)
        status, output = zonoveil("status", rig.root)
        assert (status, "Down" in output) == (1, False)
        assert "The settings differ: at query, ranges.max_age is unset, not 2." in output

        for updated, waiting in (("query", "aggregator"), ("aggregator", "sensor-a")):
            update_alone(zonoveil, rig, updated, hall)
            words = f"The settings differ at {waiting}."
            eventually(lambda words=words: words in zonoveil("status", rig.root)[1], pause=0.2)
        update_alone(zonoveil, rig, "sensor-a", hall)
        eventually(lambda: "differ" not in zonoveil("status", rig.root)[1], pause=0.2)


@pytest.mark.parametrize(
    ("issued_in_days", "words"),
    [
        (-3652, "The certificates have expired."),
        (2, "The certificates are not valid yet."),
        (-3630, "The certificates expire on"),
    ],
)
def test_status_names_the_dates_of_the_certificates(
    zonoveil, tmp_path, monkeypatch, issued_in_days, words
):
    issued = datetime.now(UTC) + timedelta(days=issued_in_days)

    class Then(datetime):
        @classmethod
        def now(cls, zone):
            return issued

    monkeypatch.setattr("zonoveil_services.deployment.certificates.datetime", Then)
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)) as rig:
        rig.processes.start("query")
        log = rig.root / "logs" / "query.log"
        eventually(lambda: "ready on" in log.read_text())
        output = zonoveil("status", rig.root)[1]
    end = f"{issued + timedelta(days=3650):%Y-%m-%d}"
    assert (words in output, end in output, words in log.read_text()) == (True, True, True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("protocol", "kind", "may_know"),
    [
        (1, "constrained", True),
        pytest.param(2, "zonotope", True, marks=pytest.mark.long),
        pytest.param(2, "constrained", False, marks=pytest.mark.long),
        pytest.param(1, "zones", False, marks=pytest.mark.long),
    ],
)
def test_unlisted_tags_are_counted_and_unheard_ones_where_the_query_node_may_know(
    zonoveil, tmp_path, protocol, kind, may_know
):
    def hear_for(seconds):
        for _ in range(10 * seconds):
            for tag in ("ada", "guest", "cat"):
                line = f"{time.time():.3f},{tag},A,{metres('A', AT_PRESS)}\n"
                feed.stdin.write(line.encode())
            feed.stdin.flush()
            time.sleep(0.1)
        return status_of(zonoveil, rig)

    tags = {"ada": still(2, 2), "bob": still(3, 3)}
    hall = write_hall(tmp_path / "hall", anchors=ONE_ANCHOR, tags=tags)
    with Rig(tmp_path / "rig", hall, protocol, kind).start() as rig:
        view = rig.enter_context(Command(tmp_path, "view", rig.root, "--listen=127.0.0.1:0"))
        feed = rig.enter_context(Command(tmp_path, "feed", rig.root, stdin=subprocess.PIPE))
        feed.stdin.write(b"time_s,tag,anchor,range_m\n")
        eventually(lambda: hear_for(1)["current"])
        eventually(lambda: hear_for(1)["unlisted_tags"] == 2)
        status = hear_for(2)
        text = zonoveil("status", rig.root)[1]
        metrics = urlopen(view.says(r"watch at (\S+)")[1] + "metrics").read().decode()

    assert ("Unlisted tags" in text, "zonoveil_unlisted_tags 2.0" in metrics) == (True, True)
    if may_know:
        assert list(status["unheard_tags"]) == ["bob"]
        assert ("Unheard tags" in text, "1: bob for" in text) == (True, True)
        assert "zonoveil_unheard_tags 1.0" in metrics
    else:
        assert status["unheard_tags"] is None
        assert "unheard_tags" not in metrics


def test_a_query_node_without_encryption_is_idle_between_steps(zonoveil, tmp_path):
    hall = write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)
    with Rig(tmp_path / "rig", hall) as rig:
        assert zonoveil("init", hall, rig.root, "--update", "--plain")[0] == 0
        rig.start().feed(1)
        eventually(rig.rows)
        query = psutil.Process(rig.processes.running["query"].pid)
        eventually(lambda: query.cpu_percent(interval=0.3) < 10, patience=10)


def test_estimates_that_are_moved_or_emptied_go_on_in_a_file_with_a_header(zonoveil, tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)).start() as rig:
        path = rig.root / "query" / "estimates.csv"
        disturbances = [
            lambda: path.rename(tmp_path / "moved.csv"),
            lambda: os.truncate(path, 0),
            path.unlink,
        ]
        rig.feed(1)
        for step, disturb in enumerate(disturbances):
            eventually(lambda step=step: rig.latest().step == step)
            disturb()
            assert zonoveil("estimates", rig.root)[0] == 0
            rig.feed(1)
            eventually(lambda step=step: rig.latest().step == step + 1)
            assert [row["step"] for row in rig.rows()] == [str(step + 1)]

    log = (rig.root / "logs" / "query.log").read_text()
    assert (log.count("was moved or cut short"), "Traceback" in log) == (3, False)
    assert [row["step"] for row in read_rows(tmp_path / "moved.csv")] == ["0"]


def test_a_message_that_was_made_under_another_layout_is_refused(tmp_path):
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall", anchors=ONE_ANCHOR)).start() as rig:
        report = pb.Report(step=1, sender="A", layout="0123456789abcdef")
        with (
            rig.stub("sensor-a", "aggregator") as aggregator,
            pytest.raises(grpc.RpcError) as first,
        ):
            aggregator.Submit(pb.Reports(reports=[report]))
        with rig.stub("aggregator", "query") as query, pytest.raises(grpc.RpcError) as second:
            query.Deliver(pb.Delivery(step=1, layout="0123456789abcdef"))
    assert {first.value.code(), second.value.code()} == {grpc.StatusCode.FAILED_PRECONDITION}
