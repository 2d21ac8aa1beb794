"""What a release has stored opens in every later one. Never edit the files in stored/."""

import re
import shutil

from tests.integration.rig import eventually
from tests.scenes import FORMAT_1, circle, holds_the_circle, play, read_rows
from zonoveil_services.entities.key_file import load_or_make_key
from zonoveil_services.entities.query import QueryService
from zonoveil_services.network.folder import Folder
from zonoveil_services.running.processes import Processes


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
    service = QueryService(Folder(folder, "query"), folder, folder)
    service.close()
    assert service.last_step() == 11
    assert load_or_make_key(folder, 256).cipher.fingerprint == "153a28f5ca361a82"


def test_a_whole_deployment_of_format_1_goes_on_where_it_stopped(zonoveil, tmp_path):
    """It has played half of its recording. Its keys are public, and its certificates last long."""
    site = shutil.copytree(FORMAT_1 / "deployment", tmp_path / "site")
    estimates = site / "query" / "estimates.csv"
    before = estimates.read_text()
    with Processes(site, tmp_path / "logs", Folder(site / "query", "query").roster) as processes:
        free = {f"127.0.0.1:{7100 + i}": a for i, a in enumerate(processes.addresses.values())}
        for path in site.glob("*/entity.toml"):
            path.write_text(re.sub(r"127\.0\.0\.1:\d+", lambda m: free[m[0]], path.read_text()))
        for entity in processes.entities:
            processes.start(entity)
        processes.await_health()
        assert zonoveil("replay", site, "--pace=10")[0] == 0
        eventually(lambda: len(read_rows(estimates)) == 12)
        assert zonoveil("estimates", site / "viewer")[1].endswith(estimates.read_text())
    assert estimates.read_text().startswith(before)
    assert [row["status"] for row in read_rows(estimates)] == ["ok"] * 12
    assert holds_the_circle(read_rows(estimates))
