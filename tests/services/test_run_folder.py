import json

import numpy as np
import pytest

from tests.scenes import PRESS, read_rows, still, write_room
from zonoveil import Estimate
from zonoveil.scenario.file import load_scenario
from zonoveil_services.store.columns import CsvColumns
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.store.names import Series
from zonoveil_services.store.reading import read_estimates

QUICK = "--plain", "--in-process", "--steps=3"


def test_an_earlier_run_is_replaced_only_when_asked(zonoveil, tmp_path):
    assert zonoveil("run", "highway", *QUICK, "--out=run")[0] == 0
    before = (tmp_path / "run" / "estimates.csv").read_text()
    status, output = zonoveil("run", "flight", *QUICK, "--out=run")
    assert (status, "--force" in output) == (2, True)
    assert (tmp_path / "run" / "estimates.csv").read_text() == before
    assert zonoveil("run", "flight", *QUICK, "--out=run", "--force")[0] == 0
    header = (tmp_path / "run" / "estimates.csv").read_text().splitlines()[0]
    assert header.startswith("step,time_s,status,x,x_lower,x_upper,y,")


def test_without_the_recording_the_simulated_flight_plays_and_says_so(zonoveil, monkeypatch):
    monkeypatch.setattr("zonoveil.scenario.locate.RECORDED", "absent")
    status, output = zonoveil("run", *QUICK)
    assert (status, "simulated flight" in output, "make data" in output) == (0, True, True)


def test_a_short_key_runs_with_a_warning(zonoveil):
    status, output = zonoveil("run", "flight", "--in-process", "--steps=2", "--key-bits=1024")
    assert (status, "1024-bit key is not safe" in output) == (0, True)


@pytest.mark.parametrize(
    "arguments",
    [
        "run nowhere",
        "run flight --steps 0",
        "run flight --pace nan",
        "run highway --set zones",
        "run flight --key-bits 99999",
        "report nowhere",
        "sensor nowhere",
        "calibrate highway",
        "import nowhere.csv --out new",
    ],
)
def test_bad_input_gets_one_line_and_status_2(zonoveil, tmp_path, arguments):
    status, output = zonoveil(*arguments.split())
    assert (status, len(output.splitlines()), list(tmp_path.iterdir())) == (2, 1, [])


def test_a_report_compares_runs_without_their_scenario(zonoveil, tmp_path):
    room = write_room(tmp_path / "room")
    for kind in ("box", "zonotope"):
        zonoveil("run", room, *QUICK, f"--set={kind}", f"--out={kind}")
    room.rename(tmp_path / "gone")
    assert zonoveil("report", "box", "zonotope")[0] == 0
    page = (tmp_path / "comparison.html").read_text()
    assert "<th>Protocol 1, box</th><th>Protocol 1, zonotope</th>" in page
    assert page.count("data:image/png") == page.count("src=") == 4
    assert json.loads((tmp_path / "box" / "summary.json").read_text())["scores"]["contained"] == 1


def test_a_torn_row_is_dropped_and_a_gap_is_shown_as_lost(tmp_path):
    scenario = load_scenario(write_room(tmp_path) / "scenario.toml")
    for step in (4, 7):
        log = EstimateLog(tmp_path, scenario)
        log.append([Estimate(step, step / 10, "inconsistent")])
        log.close()
        with log.path.open("a") as file:
            file.write(f"{step + 1},0.5,ok,1.2")
    EstimateLog(tmp_path, scenario).close()
    rows = [(row["step"], row["status"]) for row in read_rows(tmp_path / "estimates.csv")]
    assert rows == [("4", "inconsistent"), ("5", "lost"), ("6", "lost"), ("7", "inconsistent")]


@pytest.mark.parametrize(
    ("kind", "admission"),
    [
        ("constrained", "TLS to the query node would hide as much"),
        ("box", "the box, which often gives readings away"),
        ("zonotope", "one falls silent if its readings break the promises"),
    ],
)
def test_the_summary_admits_what_is_not_hidden(zonoveil, kind, admission):
    options = "--in-process", "--steps=2", "--key-bits=512", f"--set={kind}"
    assert admission in zonoveil("run", "flight", *options)[1]


def test_a_zones_summary_counts_steps_and_not_rows(zonoveil, tmp_path):
    """One tag of 30 is in the zone for 17 steps of 54, and far away for the others."""

    def visitor(time):
        return np.array([7.0, 5.0] if time < 1.65 else [1.0, 1.0])

    tags = {f"t{number}": still(1, 1) for number in range(29)} | {"visitor": visitor}
    room = write_room(tmp_path / "room", steps=54, tags=tags, zones=PRESS)
    output = zonoveil("run", room, "--plain", "--in-process", "--set=zones")[1]
    assert "maybe at 31.5 % of the steps; the truth was in it at 31.5 %" in output


@pytest.mark.parametrize("start", [-5, 0, 1, 3333, 3334, 9_998, 29_997, 29_998])
def test_rows_from_a_step_on_are_found_in_a_long_file(tmp_path, start):
    columns = CsvColumns(["x"], {"target": {"tags": ["a", "b"]}})
    rows = [(step, tag) for step in range(0, 30_000, 3) for tag in "ab"]
    lines = [f"{step},{step},lost,,,,0,{tag}\n" for step, tag in rows]
    path = tmp_path / "estimates.csv"
    path.write_text("".join([columns.header, *lines, "30000,300"]))
    found = read_estimates(Series(path.parent), columns, range(start, start + 10))
    assert [(e.step, e.tag) for e in found] == [r for r in rows if start <= r[0] < start + 10]
