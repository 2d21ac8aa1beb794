import shutil

import pytest

from tests.scenes import HIGHWAY, plan_of, write_room
from zonoveil.scenario.file import load_scenario
from zonoveil.scenario.locate import locate


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def refusal(zonoveil, *arguments):
    status, output = zonoveil("run", *arguments, "--plain", "--in-process")
    assert status == 2
    return output.splitlines()[-1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_reads_alike_in_another_encoding_and_letter_case(tmp_path, encoding):
    path = write_room(tmp_path) / "scenario.toml"
    clean = load_scenario(path).public
    text = path.read_text().replace("max_speed", "Max_Speed").replace("[ranges]", "[RANGES]")
    text = text.replace("anchors.csv", r".\\Anchors.CSV")
    path.write_text(f"# Halle Süd\n{text}", encoding=encoding, newline="\r\n")
    assert load_scenario(path).public == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_speed", "maxspeed", 'line 6: unknown key "maxspeed" in [target]. Did you mean'),
        ("max_speed = 1.0", 'max_speed = "fast"', "line 6: max_speed must be a number"),
        ("max_speed = 1.0", "max_speed = 1,0", "line 6: not valid TOML"),
        ("[-0.1, 0.1]", "[0.1, -0.1]", "line 10: error must be [lowest, highest]"),
        ("ranges.csv", "gone.csv", "line 8: there is no file"),
        ("step = 0.1", "step = 0", "line 1: step must be between"),
        ("step = 0.1", "format = 2\nstep = 0.1", "line 1: format 2 needs a newer zonoveil"),
        ('"B", "D"', '"B", "A"', 'line 18: groups: sensor "A" is in both "west" and "east"'),
        ('"B", "D"', '"B"', 'sensor "D" is in no group'),
        ('[groups]\nwest = ["A", "C"]\neast = ["B", "D"]', "", "Protocol 2 needs groups"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(zonoveil, tmp_path, old, new, message):
    edit(write_room(tmp_path) / "scenario.toml", old, new)
    line = refusal(zonoveil, tmp_path, "--protocol=2")
    assert message in line
    assert "scenario.toml" in line
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scenario.toml", "radius = [0.5]", "radius = [0.5, 1]", "must have shape (1), not (2)"),
        ("scenario.toml", "magnitude = 10000.0", "magnitude = 200", "beyond the plant's magnitude"),
        ("scenario.toml", "magnitude = 10000.0", "magnitude = 9", "must cover the initial set"),
        ("readings.csv", "\n0.1,radar_3", "\n0.15,radar_3", "line 9: 0.15 s is not a multiple"),
        ("readings.csv", "\n0.1,radar_3", "\n0.1,radar_2", 'line 9: sensor "radar_2" needs 2'),
    ],
)
def test_a_mistake_in_a_plant_is_named(zonoveil, tmp_path, file, old, new, message):
    edit(shutil.copytree(HIGHWAY, tmp_path / "road") / file, old, new)
    assert message in refusal(zonoveil, "road")


RAGGED = "0,radar_3,60.5\n0.1,radar_3,60.4\n0.1,radar_2,20.1,0.2\n0.2,radar_3,60.3,\n"


@pytest.mark.parametrize(
    "text",
    [
        RAGGED,
        "time_s,sensor,value_1,value_2\n" + RAGGED,
        "Value 2,Value 1,sensor,t\n,60.5,radar_3,0\n,60.4,radar_3,0.1\n"
        "0.2,20.1,radar_2,0.1\n,60.3,radar_3,0.2\n",
    ],
)
def test_a_plants_values_go_by_their_headings_and_empty_cells_may_be_left_out(tmp_path, text):
    road = shutil.copytree(HIGHWAY, tmp_path / "road")
    (road / "readings.csv").write_text(text)
    batches = plan_of(road).batches()
    values = [{name: own[0].values for name, own in batch.items()} for _, batch in batches]
    assert values == [
        {"radar_3": (60.5,)},
        {"radar_3": (60.4,), "radar_2": (20.1, 0.2)},
        {"radar_3": (60.3,)},
    ]


def test_millimetres_taken_for_metres_name_the_unit(zonoveil, tmp_path):
    write_room(tmp_path, alter=lambda time, anchor, reading: round(1000 * reading))
    assert "They fit as millimetres" in refusal(zonoveil, tmp_path)


def test_a_date_is_no_name_of_a_tag(zonoveil, tmp_path):
    write_room(tmp_path, target="tags = [2020-01-01]")
    assert "tags need names of 1 to 100 printable characters" in refusal(zonoveil, tmp_path)


def test_a_span_of_billions_of_steps_is_refused(zonoveil, tmp_path):
    with (write_room(tmp_path) / "ranges.csv").open("a") as file:
        file.write("1732085150.25,A,5.1234\n")
    assert "line 122: the times run from 0 s" in refusal(zonoveil, tmp_path)


def test_too_many_states_are_refused(zonoveil, tmp_path):
    plant = f"transition = []\nnoise_generators = []\ninitial_centre = {[0] * 65}"
    text = f"step = 1\n[sensors]\n[plant]\n{plant}\ninitial_generators = []"
    (tmp_path / "scenario.toml").write_text(text)
    assert "between 1 and 64, not 65" in refusal(zonoveil, tmp_path)


def test_a_name_is_looked_up_in_the_users_folder_first(tmp_path, monkeypatch):
    monkeypatch.setenv("ZONOVEIL_DATA", str(tmp_path))
    for name in ("flight", "nesl"):
        write_room(tmp_path / name)
    assert locate("flight").parent == tmp_path / "flight"
    assert locate(None).parent == tmp_path / "nesl"
    assert locate("highway").parent == HIGHWAY


def test_a_mistake_is_found_in_its_own_table_though_a_zone_has_its_name(zonoveil, tmp_path):
    path = write_room(tmp_path, ranges="window = 0") / "scenario.toml"
    edit(path, "[zones]\n", "")
    edit(path, "[target]", "[zones]\nwindow = { min = [0, 0], max = [1, 1] }\n[target]")
    line = path.read_text().splitlines().index("window = 0") + 1
    assert f"line {line}: window must be" in refusal(zonoveil, tmp_path)
