"""`zonoveil plan`, and what a scenario file may say of rooms, doors, exits, kinds and storeys."""

import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from tests.scenes import read_rows, still, write_room
from zonoveil.scenario.file import load_scenario

WEST = "west = { min = [0, 0], max = [5, 8] }"
EAST = "east = { min = [5, 0], max = [10, 8] }"
DOOR = "door = { min = [5, 7], max = [5, 8] }"
HALVES = f"[rooms]\n{WEST}\n{EAST}\n[doors]\n{DOOR}\n"


@pytest.fixture
def plan(zonoveil, monkeypatch, savefig=Figure.savefig):
    """Run `zonoveil plan`, and let it paint."""

    def command(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Figure, "savefig", savefig)
            return zonoveil("plan", *arguments)

    return command


def write_site(folder, tables=HALVES, zones=f"{WEST}\n{EAST}", track=None, **settings):
    room = write_room(folder, zones=zones, track=track or still(2, 2), **settings)
    with (room / "scenario.toml").open("a") as file:
        file.write(tables)
    return room


def line_of(room, text):
    lines = (room / "scenario.toml").read_text().splitlines()
    return max(number for number, line in enumerate(lines, 1) if text in line)


def has_red(path):
    pixels = np.asarray(Image.open(path).convert("RGB"))
    return (pixels == (0xE0, 0, 0x1B)).all(axis=2).any()


def test_a_sound_plan_is_drawn_without_a_mistake(plan, tmp_path):
    status, output = plan(write_site(tmp_path / "site"))
    assert (status, output) == (0, "Wrote plan.png.\nIt shows no mistake.\n")
    assert not has_red(tmp_path / "plan.png")


@pytest.mark.parametrize(
    ("tables", "sentence", "at", "is_fatal"),
    [
        (f"[rooms]\n{WEST}\n{EAST}\n", 'room "east" has no door', EAST, False),
        (
            HALVES.replace("[5, 7], max = [5", "[4.8, 7], max = [4.8"),
            "joins only room",
            "door",
            True,
        ),
        (HALVES.replace("[5, 0]", "[4, 0]"), 'room "east" overlaps room "west"', "[4, 0]", True),
        (f"[rooms]\n{WEST}\n", 'zone "east" lies outside every room', EAST, False),
        (
            f"[rooms]\n{WEST}\n[doors]\nlost = {{ min = [8, 1], max = [8, 2] }}\n",
            'door "lost" joins nothing',
            "lost",
            True,
        ),
        (
            f"[rooms]\n{WEST}\n[exits]\n{EAST} \n",
            'exit "east" lies outside every',
            f"{EAST} ",
            True,
        ),
    ],
)
def test_a_mistake_is_named_with_its_line_and_a_run_refuses_or_warns(
    zonoveil, plan, tmp_path, tables, sentence, at, is_fatal
):
    room = write_site(tmp_path / "site", tables, target="absent_after = 3", steps=2)
    status, output = plan(room, "--out", "site.png")
    assert re.search(f"line {line_of(room, at)}: .*{sentence}", output)
    assert (status, has_red(tmp_path / "site.png")) == (is_fatal, True)
    status, output = zonoveil("run", room, "--set=zones", "--plain", "--in-process")
    assert (status, sentence in output) == (2 * is_fatal, True)


@pytest.mark.parametrize(("gap", "joins"), [(0.1, True), (0.11, False)])
def test_a_door_joins_what_is_within_ten_centimetres(zonoveil, tmp_path, gap, joins):
    tables = HALVES.replace("[5, 0]", f"[{5 + gap}, 0]")
    assert (zonoveil("plan", write_site(tmp_path / "site", tables))[0] == 0) == joins


@pytest.mark.parametrize(("y", "is_told"), [(2, True), (7.5, False)])
@pytest.mark.long
def test_plan_calibrate_and_a_run_tell_of_a_truth_that_goes_through_a_wall(
    zonoveil, plan, tmp_path, y, is_told
):
    room = write_site(tmp_path / "site", track=lambda t: np.array([3.96 + 0.8 * t, y]))
    sentence = 'goes through a wall from room "west" to room "east" at 1.4 s, near (5.1, 2.0)'
    for command in (["calibrate"], ["run", "--set=grid", "--plain", "--in-process"]):
        status, output = zonoveil(command[0], room, *command[1:])
        assert (status, sentence in " ".join(output.split())) == (0, is_told)
    assert (sentence in plan(room)[1], has_red(tmp_path / "plan.png")) == (is_told, is_told)


def many(table, count):
    lines = (
        f"n{n} = {{ min = [0, {n / 200}], max = [1, {n / 200 + 0.005}] }}" for n in range(count)
    )
    return "\n".join([f"[{table}]", *lines, ""])


@pytest.mark.parametrize(
    ("tables", "target", "cause"),
    [
        (many("rooms", 257), "", "rooms must number between 1 and 256, not 257"),
        (many("rooms", 2) + many("doors", 1025), "", "doors must number between 1 and 1024"),
        (f"[doors]\n{DOOR}\n", "", "doors need [rooms]"),
        (f"[rooms]\n{DOOR}\n", "", 'room "door" is empty'),
        (f"[exits]\n{WEST}\n", "", "exits can only work together with `absent_after`"),
        ("", "heard_by = 2", "heard_by can only work together with `absent_after`"),
        ("", "heard_by = 5\nabsent_after = 1", "heard_by"),
        ('[kinds]\na = { tags = ["x"], max_speed = 3 }', "", "above the target's 1"),
        ('[kinds]\na = { tags = ["x"] }\nb = { tags = ["x"] }', "", 'is in both "a" and "b"'),
        ('[kinds]\na = { tags = ["x"] }', 'tags = ["y"]', "listed under [kinds] already"),
        ('[zones.z]\nmin = [0, 0]\nmax = [1, 1]\nkinds = ["a"]', "", "not in [kinds]"),
        ("[storeys]\na = { heights = [3, 0] }", "", 'storey "a" is empty'),
        (
            "[storeys]\na = { heights = [0, 3], min = [0, 0] }",
            "",
            "needs all of image, min and max",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_table_is_refused_with_its_line(zonoveil, tmp_path, tables, target, cause):
    status, output = zonoveil("run", write_site(tmp_path / "site", tables, target=target, steps=1))
    assert (status, cause in output, "scenario.toml, line" in output) == (2, True, True)


def test_empty_tables_and_defaults_are_not_sent_to_peers(tmp_path):
    tables = "[rooms]\n[doors]\n[exits]\n[kinds]\n[storeys]\n"
    plain, padded = (
        write_site(tmp_path / "a", ""),
        write_site(tmp_path / "b", tables, target="heard_by = 1"),
    )
    publics = [load_scenario(room / "scenario.toml").public for room in (plain, padded)]
    assert publics[0] == publics[1]


def write_two_storeys(folder, pictures):
    tables = """[kinds]
        people = { tags = ["ann"], max_speed = 0.9 }
        carts = { tags = ["cart"] }
        [rooms]
        below = { min = [0, 0, 0.5], max = [10, 8, 1.5] }
        above = { min = [0, 0, 3.5], max = [10, 8, 4.5] }
        [doors]
        stairs = { min = [8, 6, 0.5], max = [9, 7, 4.5] }
        """
    anchors = {"A": (0, 0, 2), "B": (10, 0, 5), "C": (10, 8, 2), "D": (0, 8, 5)}
    room = write_site(
        folder,
        tables + pictures,
        zones='upstairs = { min = [0, 0, 3], max = [10, 8, 6], Kinds = ["People"] }',
        tags={"ann": lambda t: np.array([2 + t / 2, 2, 1]), "cart": still(3, 3, 4)},
        anchors=anchors,
        arena=((0, 0, 0), (10, 8, 6)),
    )
    scenario = room / "scenario.toml"
    scenario.write_text(scenario.read_text().replace('tags = ["ann", "cart"]\n', ""))
    Image.new("RGB", (4, 4), "#00ff00").save(room / "first.png")
    return room


STOREYS = """[storeys]
    first = { heights = [3, 6], image = "first.png", min = [0, 0], max = [10, 8] }
    ground = { heights = [0, 3] }
    """


@pytest.mark.parametrize(
    ("pictures", "names"), [("", ["0.5 to 1.5 m", "3.5 to 4.5 m"]), (STOREYS, ["ground", "first"])]
)
@pytest.mark.parametrize("kind", ["occupancy", "zones"])
def test_a_run_scores_only_a_zones_kinds_and_its_report_has_each_storey(
    zonoveil, tmp_path, pictures, names, kind
):
    room = write_two_storeys(tmp_path / "site", pictures)
    assert zonoveil("run", room, f"--set={kind}", "--plain", "--in-process", "--out=run")[0] == 0
    scores = json.loads((tmp_path / "run/summary.json").read_text())["zones"]["upstairs"]
    assert (scores["maybe"] < 0.1, scores["visited"], scores["false_clears"]) == (True, 0, 0)
    assert len(read_rows(tmp_path / "run/estimates.csv")) == (30 if kind == "occupancy" else 60)
    report = (tmp_path / "run/report.html").read_text()
    assert re.findall("<h2>Top view: (.*?)</h2>", report) == names


def test_each_storeys_floor_plan_is_drawn_kept_and_given_to_the_viewer_alone(
    zonoveil, plan, tmp_path
):
    room = write_two_storeys(tmp_path / "site", STOREYS)
    assert plan(room)[0] == 0
    red, green, _ = np.asarray(Image.open(tmp_path / "plan.png").convert("RGB")).T
    rows_with_green = np.flatnonzero(((green > 200) & (red < 30)).any(axis=0))
    assert 0 < rows_with_green.max() < red.shape[1] / 2  # the upper storey is on top
    assert "own floor plan" in zonoveil("plan", room, "--out", room / "first.png")[1]

    assert zonoveil("init", room, "all", "--set=occupancy")[0] == 0
    assert [path.parent.name for path in tmp_path.glob("all/*/floor-plan*")] == ["viewer"]
    assert zonoveil("calibrate", room, "--out", "new/site.toml")[0] == 0
    storeys = load_scenario(tmp_path / "new/site.toml").storeys
    assert [(s.name, s.plan and s.plan.path.name) for s in storeys] == [
        ("ground", None),
        ("first", "first.png"),
    ]


@pytest.mark.parametrize(
    ("flags", "last_column"),
    [(["--set=occupancy"], "missing"), (["--set=occupancy", "--cipher=hybrid"], "unplaced")],
)
@pytest.mark.long
def test_the_built_in_building_plays_with_a_cipher_that_cannot_keep_exits_too(
    zonoveil, tmp_path, flags, last_column
):
    status, output = zonoveil("run", "building", *flags, "--plain", "--in-process", "--out=run")
    assert (status, output.count("0 wrong bounds and 0 false clears")) == (0, 6)
    assert "through a wall from" not in output
    last = read_rows(tmp_path / "run/estimates.csv")[-1]
    assert (list(last)[-1], last["absent"], last[last_column]) == (last_column, "2", "0")
