"""The past outlasts a wrong clock, a damaged file, a full disk and a change of the settings."""

import csv
import errno
import gzip
import io
import json
import logging
import os
import time
from contextlib import closing

import pytest

from tests.integration.hall import DOOR, PRESS, write_hall
from tests.integration.rig import Rig
from tests.services.test_history import STEPS_A_DAY, TAGS, expected, stored, write
from zonoveil.scenario.file import load_scenario
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.store.retention import Retention

MOVED_DOOR = DOOR.replace("9, 5", "8, 5")
KEEP_30 = Retention(keep_days=30)


def scenario_with(folder, *zones, tags=TAGS):
    return load_scenario(write_hall(folder / "hall", zones, tags=tags) / "scenario.toml")


@pytest.fixture
def scenario(tmp_path):
    return scenario_with(tmp_path, PRESS, DOOR)


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr("zonoveil_services.store.estimates.MAX_LOST", 0)
    (tmp_path / "store").mkdir()
    return tmp_path / "store"


@pytest.fixture
def rig(tmp_path, scenario, monkeypatch):
    monkeypatch.setattr("zonoveil_services.commands.viewers._TIMEOUT", 1)
    with Rig(tmp_path / "rig", tmp_path / "hall", kind="zones") as rig:
        yield rig


def days_ago(*days):
    now = int(time.time() * 10)
    return [now - round(count * STEPS_A_DAY) for count in days]


def table_in(output):
    lines = [line for line in output.splitlines() if not line.startswith("zonoveil:")]
    return list(csv.DictReader(io.StringIO("\n".join(lines))))


@pytest.mark.parametrize("has_rows_of_that_clock", [False, True])
def test_nothing_expires_by_a_clock_that_is_ahead(
    store, scenario, monkeypatch, has_rows_of_that_clock
):
    steps = days_ago(20, 18, 16, 0)
    write(store, scenario, steps, KEEP_30)
    ahead = time.time() + 40 * 86_400
    monkeypatch.setattr("time.time", lambda: ahead)
    if has_rows_of_that_clock:
        steps += days_ago(0.001, 0)
        write(store, scenario, steps[-2:], Retention(file_mb=1e-4, keep_days=30))
        for path in (store / "estimates.csv", *store.glob(f"history/{steps[-2]}.*")):
            os.utime(path, (ahead, ahead))
    write(store, scenario, [], KEEP_30)
    assert stored(store, scenario) == expected(steps)


def test_after_a_long_pause_the_old_files_go_and_each_is_logged(store, scenario, caplog):
    caplog.set_level(logging.INFO, "zonoveil")
    steps = days_ago(50, 40, 1.5, 0)
    write(store, scenario, steps, Retention())
    write(store, scenario, [], KEEP_30)
    assert stored(store, scenario) == expected(steps[2:])
    deleted = [
        r.message.split("/")[-1].split(".")[0] for r in caplog.records if "deleting" in r.message
    ]
    assert deleted == [str(step) for step in steps[:2]]


@pytest.mark.parametrize("which", [1, -1], ids=["an older file", "the newest"])
@pytest.mark.parametrize("size", [0, 15, 150])
def test_a_damaged_file_is_named_and_the_others_are_read(zonoveil, rig, which, size):
    query = rig.root / "query"
    write(query, rig.plan.scenario, range(200))
    (query / "estimates.csv").unlink()
    files = sorted(query.glob("history/*.gz"), key=lambda path: int(path.name.split(".")[0]))
    whole = {row["step"] for path in files if path != files[which] for row in rows_in(path)}
    os.truncate(files[which], size)
    rig.start("query")

    status, output = zonoveil("estimates", rig.root, "--until=100")
    assert (status, f"{files[which].name}: is damaged" in output) == (1, True)
    assert {row["step"] for row in table_in(output)} == whole
    status, output = zonoveil("report", query, "--out=report.html")
    assert (status, files[which].name in output, "Wrote" in output) == (1, True, True)


def rows_in(path):
    with gzip.open(path, "rt") as file:
        return list(csv.DictReader(file))


def test_a_query_node_starts_although_an_old_file_has_been_moved_away(store, scenario, tmp_path):
    write(store, scenario, range(100))
    write(store, scenario_with(tmp_path, PRESS, MOVED_DOOR), range(100, 200))
    (store / "estimates.old1.csv").rename(tmp_path / "elsewhere.csv")
    with closing(EstimateLog(store, scenario, retention=Retention())) as log:
        assert log.last == []
    assert {path.name for path in store.glob("history*")} == {"history.old1", "history.old2"}


def test_when_one_zone_moves_the_others_past_stays_and_its_own_is_read_apart(
    zonoveil, rig, tmp_path
):
    """The press was always clear, and the door at every seventh step."""
    query = rig.root / "query"
    write(query, rig.plan.scenario, range(70))
    moved = scenario_with(tmp_path, PRESS, MOVED_DOOR)
    assert zonoveil("init", moved.path, rig.root, "--update")[0] == 0
    write(query, moved, range(70, 140))
    rig.start("query")

    status, output = zonoveil("estimates", rig.root, "--tag=a", "--since=6.3", "--until=7.7")
    rows = table_in(output)
    assert (status, list(rows[0])[-3:]) == (0, ["zone_press", "zone_door", "zone_door.old1"])
    assert [row["zone_press"] for row in rows] == ["clear"] * 15
    week = ["clear"] + ["maybe"] * 6
    assert [row["zone_door.old1"] for row in rows] == week + [""] * 8
    assert [row["zone_door"] for row in rows] == [""] * 7 + week + ["clear"]
    assert "old1" not in zonoveil("estimates", rig.root, "--since=7", "--until=8")[1]

    snapshot = json.loads(zonoveil("estimates", rig.root, "--json", "--since=0", "--until=0")[1])
    assert {zone["verdict"] for zone in snapshot["zones"].values()} == {"clear"}
    assert zonoveil("report", query, "--out=report.html")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert ("rig until 6.9 s: Zones" in page, "<h2>rig: Zones" in page) == (True, True)


def test_rows_that_were_set_aside_without_their_settings_are_still_printed(zonoveil, rig, tmp_path):
    query = rig.root / "query"
    write(query, scenario_with(tmp_path, PRESS), range(1, 4), retention=None)
    (query / "estimates.csv").rename(query / "estimates.old1.csv")
    (query / "settings.json").unlink()
    rig.start("query")
    rows = table_in(zonoveil("estimates", rig.root, "--since=0.2", "--until=9")[1])
    assert [(row["step"], row["zone_press"], row["zone_press.old1"]) for row in rows[::2]] == [
        ("2", "", "clear"),
        ("3", "", "clear"),
    ]


def test_a_full_disk_is_named_with_a_remedy_that_works(zonoveil, scenario, tmp_path, monkeypatch):
    """The disk has room only once the oldest file is gone."""
    zonoveil("init", scenario.path, "site")
    query = tmp_path / "site" / "query"
    monkeypatch.setattr("zonoveil_services.store.estimates.MAX_LOST", 0)
    steps = days_ago(4, 2.5, 0)
    write(query, scenario, steps, Retention())

    def sync(descriptor):
        if list(query.glob(f"history/{steps[0]}.*")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("os.fsync", sync)
    status, output = zonoveil("init", scenario.path, "site", "--update", "--file-size=1")
    assert (status, "site/query/store.toml: No space left on device." in output) == (1, True)
    assert "`zonoveil init --update --keep DAYS`" in output
    assert zonoveil("init", scenario.path, "site", "--update", "--keep=3")[0] == 0
    assert stored(query, scenario) == expected(steps[1:])
