"""What a release has stored opens in every later one. Never edit the files in stored/."""

import csv
import re
import shutil
from contextlib import ExitStack, contextmanager

import pytest

from tests.integration.command import Command
from tests.integration.rig import eventually, free_ports
from tests.owners import THREE, Machines, with_owners
from tests.scenes import (
    FORMAT_1,
    FORMAT_1_HISTORY,
    FORMAT_1_OWNERS,
    FORMAT_1_ZONES,
    RELEASES,
    circle,
    holds_the_circle,
    play,
    read_rows,
)
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.publishing import read_publishing
from zonoveil_services.entities.key_file import load_or_make_key
from zonoveil_services.entities.query import QueryService
from zonoveil_services.launching.processes import Processes


def test_a_scenario_of_format_1_plays():
    estimates = play(FORMAT_1 / "room")
    assert [e.bounds.contains(circle(e.time)) for e in estimates] == [True] * 12


def test_a_run_of_format_1_makes_a_report(zonoveil, tmp_path):
    assert zonoveil("report", FORMAT_1 / "run", "--out=report.html")[0] == 0
    assert "100 % (12 of 12 steps with truth)" in (tmp_path / "report.html").read_text()


def test_a_query_node_of_format_1_keeps_its_key_and_its_estimates(zonoveil, tmp_path):
    """Its key is a toy of 256 bits. Its certificates are new."""
    zonoveil("init", FORMAT_1 / "room", "site")
    folder = shutil.copytree(FORMAT_1 / "query", tmp_path / "site" / "query", dirs_exist_ok=True)
    shutil.copy(FORMAT_1 / "run" / "estimates.csv", folder)
    service = QueryService(EntityConfig(folder, "query"), folder, folder)
    service.close()
    assert service.last_step() == 11
    assert load_or_make_key(folder, 256).cipher.fingerprint == "153a28f5ca361a82"


@contextmanager
def running(site):
    """Start a copy of a stored deployment. Its keys are public, and its certificates last long."""
    roster = EntityConfig(site / "query", "query").roster
    with Processes(site, site.with_name("logs"), roster) as processes:
        free = {f"127.0.0.1:{7100 + i}": a for i, a in enumerate(processes.addresses.values())}
        for path in site.glob("*/entity.toml"):
            path.write_text(re.sub(r"127\.0\.0\.1:\d+", lambda m: free[m[0]], path.read_text()))
        for entity in processes.entities:
            processes.start(entity)
        processes.await_health()
        yield


def play_the_second_half(zonoveil, stored, tmp_path, row_count, update_flags=()):
    """Return all rows of a stored deployment, which has played half of its recording."""
    site = shutil.copytree(stored / "deployment", tmp_path / "site")
    estimates = site / "query" / "estimates.csv"
    before = estimates.read_text()
    if update_flags:
        assert zonoveil("init", stored / "room", site, "--update", *update_flags)[0] == 0
    with running(site):
        assert zonoveil("replay", site, "--pace=10")[0] == 0
        eventually(lambda: len(read_rows(estimates)) == row_count)
        assert estimates.read_text() in zonoveil("estimates", site / "viewer")[1]
    assert estimates.read_text().startswith(before)
    assert not (site / "query" / "history").exists()
    return read_rows(estimates)


def test_a_whole_deployment_of_format_1_goes_on_where_it_stopped(zonoveil, tmp_path):
    rows = play_the_second_half(zonoveil, FORMAT_1, tmp_path, 12)
    assert [row["status"] for row in rows] == ["ok"] * 12
    assert holds_the_circle(rows)


def test_a_stored_scenario_with_tags_and_zones_gives_its_stored_verdicts():
    estimates = play(FORMAT_1_ZONES / "room")
    rows = read_rows(FORMAT_1_ZONES / "run" / "estimates.csv")
    assert [(e.tag, e.zones["press"], e.zones["door"]) for e in estimates] == [
        (row["tag"], row["zone_press"], row["zone_door"]) for row in rows
    ]


def test_a_stored_run_with_tags_and_zones_makes_a_report(zonoveil, tmp_path):
    assert zonoveil("report", FORMAT_1_ZONES / "run", "--out=report.html")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert page.count("100 % (12 of 12 steps with truth)") == 2
    assert "maybe at 58.3 % of the steps" in page  # 7 of 12, by its estimates.csv


def test_a_stored_zones_deployment_goes_on_where_it_stopped(zonoveil, tmp_path):
    """Tag a is in the press from 0.63 s on. Nobody comes near the door."""
    rows = play_the_second_half(zonoveil, FORMAT_1_ZONES, tmp_path, 24)
    verdicts = {(row["tag"], row["zone_press"], row["zone_door"]) for row in rows[14:]}
    assert verdicts == {("a", "maybe", "clear"), ("b", "clear", "clear")}


def test_a_stored_run_with_counts_makes_a_report(zonoveil, tmp_path):
    assert zonoveil("report", FORMAT_1_HISTORY / "run", "--out=report.html")[0] == 0
    assert "maybe at 100.0 % of the steps" in (tmp_path / "report.html").read_text()


def test_a_stored_history_in_several_files_goes_on_where_it_stopped(zonoveil, tmp_path):
    """It counts tags. One is in the press throughout, and nobody comes near the door."""
    site = shutil.copytree(FORMAT_1_HISTORY / "deployment", tmp_path / "site")
    whole = (FORMAT_1_HISTORY / "run" / "estimates.csv").read_text()
    assert whole.count("maybe,1,1,1,clear,0,0,0") == 12
    with running(site):
        assert zonoveil("replay", site, "--pace=10")[0] == 0
        eventually(lambda: zonoveil("estimates", site, "--until=2")[1].endswith(whole))


def test_a_stored_plan_with_owners_gives_its_stored_rows_and_a_report(zonoveil, tmp_path):
    """Ann stays at the press. Bob's badge dies in the east room, far from the exit."""
    flags = "--set=occupancy", "--plain", "--in-process", "--out=run"
    assert zonoveil("run", FORMAT_1_OWNERS / "room", *flags)[0] == 0
    stored = read_rows(FORMAT_1_OWNERS / "run" / "estimates.csv")
    assert read_rows(tmp_path / "run" / "estimates.csv") == stored
    assert zonoveil("report", FORMAT_1_OWNERS / "run", "--out=report.html")[0] == 0
    assert "1 still missing at the end" in (tmp_path / "report.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize("renewing", [(), ("contractor",)], ids=["as stored", "one renews"])
def test_stored_owners_go_on_with_their_own_keys_and_their_missing_tag(
    zonoveil, tmp_path, renewing
):
    stored = shutil.copytree(FORMAT_1_OWNERS, tmp_path / "stored")
    site = stored / "deployment"
    for owner in renewing:
        flags = "--update", "--renew", "--identity", stored / "identities"
        assert zonoveil("init", stored / "room", site / owner, *flags)[0] == 0
    first = free_ports(4, 32_300 + 50 * len(renewing))
    for path in site.glob("*/*/entity.toml"):
        path.write_text(
            re.sub(r"(?<=:)730(\d)", lambda m: str(first + int(m[1])), path.read_text())
        )

    estimates = site / "works" / "query" / "estimates.csv"
    before = estimates.read_text()
    with ExitStack() as stack:
        for owner in THREE:
            stack.enter_context(Command(tmp_path, "up", site / owner, "--listen=127.0.0.1:0"))
        assert zonoveil("replay", site / "works", site / "contractor")[0] == 0
        eventually(lambda: len(read_rows(estimates)) == 40)
    assert estimates.read_text().startswith(before)
    rows = read_rows(estimates)
    assert {(row["zone_east"], row["missing"]) for row in rows[20:]} == {("maybe", "1")}
    assert rows[-1] == read_rows(stored / "run" / "estimates.csv")[-1]


def test_a_stored_publisher_keeps_its_broker():
    publishing = read_publishing(FORMAT_1_HISTORY / "deployment" / "viewer")
    assert (publishing.broker.port, publishing.home_assistant) == (1883, True)


@pytest.mark.long
@pytest.mark.parametrize(("stored", "row_count"), [(FORMAT_1, 12), (FORMAT_1_ZONES, 24)])
def test_a_stored_deployment_goes_on_with_renewed_certificates(
    zonoveil, tmp_path, stored, row_count
):
    play_the_second_half(zonoveil, stored, tmp_path, row_count, ["--renew"])
    for name, stays in (("ca.pem", False), ("paillier-key.json", True)):
        old, new = (site / "query" / name for site in (stored / "deployment", tmp_path / "site"))
        assert (old.read_bytes() == new.read_bytes()) == stays


def test_a_deployment_of_the_first_release_stays_in_its_namespace(zonoveil, tmp_path):
    """It had none of its own. A move would leave its key and its estimates behind."""
    site = shutil.copytree(FORMAT_1 / "deployment", tmp_path / "site")
    assert zonoveil("init", FORMAT_1 / "room", site, "--update", "--keep=7")[0] == 0
    text = (site / "kubernetes.yaml").read_text() + (site / "kustomization.yaml").read_text()
    assert ("--keep" in text, "store.toml" in text, "namespace" in text) == (True, True, False)


@pytest.mark.parametrize("by_way_of", ["sorted folders", "nothing"])
@pytest.mark.parametrize(
    "stored",
    [
        FORMAT_1_HISTORY,
        *(pytest.param(s, marks=pytest.mark.long) for s in (FORMAT_1, FORMAT_1_ZONES)),
    ],
    ids=lambda stored: stored.name,
)
def test_a_stored_deployment_moves_to_owners_with_its_history_and_its_key(
    zonoveil, tmp_path, stored, by_way_of
):
    """It has played half of its recording, and plays the rest under the owners' own keys."""
    hall = shutil.copytree(stored / "room", tmp_path / "hall")
    old = EntityConfig(stored / "deployment" / "query", "query")
    ours, *theirs = old.setup.model.sensors
    owners = THREE | {
        "works": THREE["works"] | {"anchors": [ours]},
        "contractor": {"anchors": theirs},
    }
    with_owners(hall, owners)
    start = 32_000 + 100 * list(RELEASES.values()).index(stored) + 50 * (by_way_of == "nothing")
    flags = [f"--port={free_ports(8, start)}", f"--set={old.options.set}", "--cipher=auto"]
    flags += [f"--key-bits={old.options.key_bits}", f"--protocol={old.options.protocol}"]
    if old.options.shuffle:
        flags.append("--cipher=joint")
    machines = Machines(zonoveil, tmp_path, *flags)
    for owner in owners:
        machines.make_identity(owner)

    works = shutil.copytree(stored / "deployment", machines.site("works"))
    (works / "viewer" / "publisher.toml").unlink(missing_ok=True)  # its broker is not ours
    if by_way_of == "sorted folders":
        whole = works.rename(tmp_path / "whole")
        assert zonoveil("init", hall, whole, "--update")[0] == 0
        for owner in owners:
            (whole / owner).rename(machines.site(owner))
        machines.update(*owners)
    else:
        machines.update("works")
        assert [machines.init(owner)[0] for owner in ("contractor", "cloud")] == [0, 0]

    expected = read_rows(stored / "run" / "estimates.csv")
    with ExitStack() as stack:
        for owner in owners:
            stack.enter_context(
                Command(tmp_path, "up", machines.site(owner), "--listen=127.0.0.1:0")
            )
        assert zonoveil("replay", works, machines.site("contractor"), "--pace=10")[0] == 0

        def all_rows():
            text = zonoveil("estimates", works, "--until=2")[1]
            rows = list(csv.DictReader(text.splitlines()))
            return len(rows) == len(expected) and rows

        rows = eventually(all_rows)
    half = len(rows) // 2
    before = read_rows(stored / "deployment" / "query" / "estimates.csv")
    assert [row for row in before if row not in rows[:half]] == []
    kept = [key for key in expected[0] if key in ("step", "tag", "status") or "zone" in key]
    for row, wanted in zip(rows[half:], expected[half:]):
        assert [row[key] for key in kept] == [wanted[key] for key in kept]
    key = "query/paillier-key.json"
    assert (works / key).read_bytes() == (stored / "deployment" / key).read_bytes()
