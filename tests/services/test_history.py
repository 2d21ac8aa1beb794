"""A store that rolls over, is compressed, and expires."""

import gzip
import json
import os
import re
import shutil
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.integration.hall import DOOR, PRESS, write_hall
from tests.integration.rig import Rig, eventually
from tests.scenes import circle
from zonoveil import Estimate
from zonoveil.scenario.file import load_scenario
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.results.health import assess_health
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.store.names import Series
from zonoveil_services.store.reading import ALL_STEPS, clipped, read_estimates
from zonoveil_services.store.retention import Retention
from zonoveil_services.store.upkeep import Upkeep
from zonoveil_services.threads import Threads
from zonoveil_services.v1 import zonoveil_pb2 as pb

TAGS = {"a": circle, "b": circle}
SMALL = Retention(file_mb=0.002)
STEPS_A_DAY = 864_000


@pytest.fixture
def scenario(tmp_path):
    return load_scenario(write_hall(tmp_path / "hall", tags=TAGS) / "scenario.toml")


@pytest.fixture
def store(tmp_path):
    (tmp_path / "store").mkdir()
    return tmp_path / "store"


def rows_of(step):
    zones = {"press": "clear", "door": "maybe" if step % 7 else "clear"}
    return [Estimate(step, step / 10, "ok", tag=tag, zones=zones) for tag in TAGS]


def write(folder, scenario, steps, retention=SMALL):
    with closing(EstimateLog(folder, scenario, retention=retention)) as log:
        for step in steps:
            log.append(rows_of(step))
        eventually(lambda: not list(folder.glob("history/*.csv")), pause=0.01)


def stored(folder, scenario, start=None, stop=None):
    columns = CsvColumns(scenario.model.states, scenario.public)
    estimates = read_estimates(Series(folder), columns, clipped(ALL_STEPS, start, stop))
    return [(estimate.step, estimate.tag) for estimate in estimates]


def expected(steps):
    return [(step, tag) for step in steps for tag in TAGS]


def test_any_period_is_read_across_the_files_and_each_file_stands_alone(store, scenario):
    write(store, scenario, range(-20, 200))
    for start in range(-20, 200, 13):
        assert stored(store, scenario, start, start + 40) == expected(
            range(start, min(start + 40, 200))
        )

    files = list(store.glob("history/*.csv.gz"))
    assert len(files) > 5
    for file in files:
        assert gzip.decompress(file.read_bytes()).startswith(b"step,time_s,status,")
        settings = file.with_name(file.name.replace("estimates.csv.gz", "settings.json"))
        assert json.loads(settings.read_text())["scenario"] == scenario.public


def test_without_a_retention_there_is_one_file(store, scenario):
    write(store, scenario, [*range(100), 2 * STEPS_A_DAY], retention=None)
    assert not (store / "history").exists()


def test_a_reader_beside_the_writer_misses_no_row_and_repeats_none(store, scenario):
    write(store, scenario, range(1))
    writer = threading.Thread(target=write, args=(store, scenario, range(1, 1200)))
    writer.start()
    while writer.is_alive():
        rows = stored(store, scenario)
        assert rows == expected(range(len(rows) // 2))
    assert stored(store, scenario) == expected(range(1200))


@pytest.mark.parametrize("is_one_large_file", [False, True])
def test_a_kill_at_any_change_of_the_files_loses_no_row_and_repeats_none(
    store, scenario, tmp_path, monkeypatch, is_one_large_file
):
    """A copy of the folder before each rename and deletion is what a kill would leave there."""
    last = 40
    if is_one_large_file:
        monkeypatch.setattr("zonoveil_services.store.upkeep._SPLIT_ABOVE", 3000)
        monkeypatch.setattr("zonoveil_services.store.upkeep._PIECE", 1000)
        last = 60
    write(store, scenario, range(last), retention=None)
    copies = []
    lock = threading.RLock()

    def after_a_copy(change):
        def changed(path, *arguments, **options):
            with lock:
                copies.append(tmp_path / f"copy-{len(copies)}")
                with suppress(shutil.Error):  # the other thread has removed a draft
                    shutil.copytree(store, copies[-1])
                return change(path, *arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, after_a_copy(getattr(Path, name)))
        write(store, scenario, [last])

    assert len(copies) >= 8
    assert len(list(store.glob("history/*.csv.gz"))) >= (4 if is_one_large_file else 1)
    for copy in copies:
        rows = stored(copy, scenario)
        assert rows in (expected(range(last)), expected(range(last + 1)))
        write(copy, scenario, range(len(rows) // 2, last + 5))
        assert stored(copy, scenario) == expected(range(last + 5))


def test_a_query_node_that_was_killed_just_after_a_roll_over_knows_its_last_step(store, scenario):
    write(store, scenario, range(100))
    first_of_newest = int((store / "estimates.csv").read_text().splitlines()[1].split(",")[0])
    (store / "estimates.csv").unlink()
    with closing(EstimateLog(store, scenario, retention=SMALL)) as log:
        assert [row.step for row in log.last] == [first_of_newest - 1] * 2


def test_only_what_is_older_than_keep_is_deleted(store, scenario, monkeypatch):
    monkeypatch.setattr("zonoveil_services.store.estimates.MAX_LOST", 0)
    now = int(time.time() * 10)
    steps = [now - days * STEPS_A_DAY for days in (9, 7, 5, 3, 1, 0)]
    write(store, scenario, steps, Retention())
    assert stored(store, scenario) == expected(steps)

    for name in ("estimates.old1.csv", "settings.old1.json", "notes.txt"):
        (store / name).touch()
        os.utime(store / name, (0, 0))
    with closing(Upkeep(store, keep_days=4, threads=Threads(threading.Event()))):
        eventually(lambda: not list(store.glob("*.old1.*")))
    assert stored(store, scenario) == expected(steps[3:])
    assert {path.name.split(".")[0] for path in store.glob("history/*")} == set(
        map(str, steps[3:5])
    )
    assert (store / "notes.txt").exists()


def test_new_promises_start_a_new_file_and_a_moved_zone_a_new_history(store, scenario, tmp_path):
    write(store, scenario, range(5))
    hall = write_hall(tmp_path / "hall", tags=TAGS, ranges="blocked = 1")
    write(store, load_scenario(hall / "scenario.toml"), range(5, 9))
    assert stored(store, scenario) == expected(range(9))
    assert "blocked" not in (store / "history" / "0.settings.json").read_text()

    write_hall(hall, tags=TAGS, zones=(PRESS.replace("3, 3", "4, 4"), DOOR))
    write(store, load_scenario(hall / "scenario.toml"), range(9, 12))
    assert stored(store, scenario) == expected(range(9, 12))
    assert (store / "history.old1" / "0.estimates.csv.gz").exists()


def test_since_and_until_choose_the_rows(zonoveil, tmp_path, monkeypatch):
    monkeypatch.setattr("zonoveil_services.commands.viewers._TIMEOUT", 1)
    with Rig(tmp_path / "rig", write_hall(tmp_path / "hall", tags=TAGS), kind="zones") as rig:
        midnight = 17_665_344_000  # the step at the start of 2025-12-24, in UTC
        write(rig.root / "query", rig.plan.scenario, range(midnight - 100, midnight + 200))
        rig.start("query")

        def steps(*flags):
            lines = zonoveil("estimates", rig.root, "--tag=a", *flags)[1].splitlines()
            return [int(line.split(",")[0]) - midnight for line in lines if line[0].isdigit()]

        assert steps("--since=2025-12-24T01:00+01:00", "--until=1766534410") == list(range(101))
        assert steps("--until=1766534390.25") == [-100, -99, -98]
        assert steps("--since=1766534419.8") == [198, 199]
        assert steps("--since=1h", "--until=1s") == steps("--until=5") == []
        output = zonoveil(
            "estimates", rig.root, "--json", "--since=1766534400", "--until=1766534400"
        )[1]
        assert (json.loads(output)["current"], json.loads(output)["zones"]["press"]["verdict"]) == (
            False,
            "clear",
        )
        assert "such as 2026-12-24" in zonoveil("estimates", rig.root, "--since=teatime")[1]


@pytest.mark.parametrize("max_scanned", [100, 3])
def test_a_report_thins_out_a_long_history_and_says_so(
    zonoveil, tmp_path, monkeypatch, max_scanned
):
    monkeypatch.setattr("zonoveil_services.store.sampling.MAX_ROWS", 100)
    monkeypatch.setattr("zonoveil_services.store.sampling._MAX_SCANNED", max_scanned)
    zonoveil("init", write_hall(tmp_path / "hall", tags=TAGS), "site", "--set=zones")
    query = EntityConfig(tmp_path / "site" / "query", "query")
    write(query.path, query.scenario, range(390))

    assert zonoveil("report", query.path, "--out=all.html")[0] == 0
    stride = re.search(r"about one step in (\d+)", (tmp_path / "all.html").read_text())[1]
    assert int(stride) == 8 if max_scanned == 100 else 20 < int(stride) < 30
    assert zonoveil("report", "site", "--since=10", "--until=13", "--out=part.html")[0] == 0
    assert "one step in" not in (tmp_path / "part.html").read_text()


def test_status_warns_days_before_the_disk_is_full(zonoveil, tmp_path):
    """Two tags at 10 Hz write about 300 MB a day."""
    zonoveil("init", write_hall(tmp_path / "hall", tags=TAGS), "site")
    viewer = EntityConfig(tmp_path / "site" / "viewer", "viewer")
    assert assess_health(viewer, pb.Status(free_bytes=5 * 10**9)).warnings == []
    assert (
        "disk has 800 MB left" in assess_health(viewer, pb.Status(free_bytes=8 * 10**8)).warnings[0]
    )
