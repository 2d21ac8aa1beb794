"""What a release has stored opens in every later one. Never edit the files in stored/."""

import shutil

from tests.scenes import REPOSITORY, circle, play
from zonoveil_services.entities.key_file import load_or_make_key
from zonoveil_services.entities.query import QueryService
from zonoveil_services.network.folder import Folder

FORMAT_1 = REPOSITORY / "tests" / "stored" / "format1"


def test_a_scenario_of_format_1_plays():
    estimates = play(FORMAT_1 / "room")
    assert [e.bounds.contains(circle(e.time)) for e in estimates] == [True] * 12


def test_a_run_of_format_1_makes_a_report(zonoveil, tmp_path):
    assert zonoveil("report", FORMAT_1 / "run", "--out=report.html")[0] == 0
    assert "100 % (12 of 12 steps with truth)" in (tmp_path / "report.html").read_text()


def test_a_query_node_of_format_1_keeps_its_key_and_its_estimates(zonoveil, tmp_path):
    """Its key is a toy of 256 bits. The certificates are new, since stored ones would expire."""
    zonoveil("init", FORMAT_1 / "room", "site")
    folder = shutil.copytree(FORMAT_1 / "query", tmp_path / "site" / "query", dirs_exist_ok=True)
    shutil.copy(FORMAT_1 / "run" / "estimates.csv", folder)
    service = QueryService(Folder(folder, "query"), folder, folder)
    service.close()
    assert service.last_step() == 11
    assert load_or_make_key(folder, 256).cipher.fingerprint == "153a28f5ca361a82"
