"""`zonoveil survey`, on simulated ranges between anchors whose true places are known."""

import json
import re
from itertools import combinations

import numpy as np
import pytest

from tests.scenes import SIX, read_rows, write_room


def ranges_within(anchors, reach=np.inf):
    pairs = combinations(anchors, 2)
    rows = [(a, b, float(np.linalg.norm(np.subtract(anchors[a], anchors[b])))) for a, b in pairs]
    return [row for row in rows if row[2] <= reach]


def write_lines(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.fixture
def survey(zonoveil, tmp_path):
    """Return the status, the output, and each anchor's distance from its true place."""

    def run(anchors, known, pairs, *flags, heights=False):
        axes = [f"{axis}_m" for axis in "xyz"[: len(next(iter(anchors.values())))]]
        rows = []
        for name, position in anchors.items():
            cells = list(position) if name in known else [""] * len(axes)
            if heights:
                cells[2] = position[2]
            rows.append((name, *cells))
        write_lines(tmp_path / "known.csv", [("anchor", *axes), *rows])
        if isinstance(pairs, str):
            (tmp_path / "pairs.csv").write_text(pairs)
        else:
            write_lines(tmp_path / "pairs.csv", [("from", "to", "range_m"), *pairs])

        status, output = zonoveil("survey", "pairs.csv", "--known=known.csv", "--out=a.csv", *flags)
        errors = {}
        if status == 0:
            for row in read_rows(tmp_path / "a.csv"):
                position = np.array([row[axis] for axis in axes], dtype=float)
                errors[row["anchor"]] = np.linalg.norm(position - anchors[row["anchor"]])
        return status, output, errors

    return run


def scattered(count, size, seed):
    points = np.random.default_rng(seed).uniform(0, size, (count, len(size)))
    return {f"N{number}": tuple(point.tolist()) for number, point in enumerate(points)}


@pytest.mark.parametrize(
    ("size", "known", "heights"),
    [((40, 25), 3, False), ((30, 20, 8), 4, False), ((40, 25, 3), 3, True)],
)
def test_exact_ranges_give_the_exact_layout(survey, size, known, heights):
    anchors = scattered(40, size, seed=1)
    _, output, errors = survey(
        anchors, list(anchors)[:known], ranges_within(anchors, 17), heights=heights
    )
    assert (len(errors), max(errors.values()) < 1e-5) == (40, True)
    assert "an estimate" in output
    assert "zonoveil calibrate" in output
    assert "Warning" not in output


def test_a_corridor_around_a_yard_is_not_folded(survey):
    """Here the shortest paths are far longer than the straight lines."""
    middle = [(x, 0) for x in range(0, 40, 4)] + [(40, y) for y in range(0, 24, 4)]
    middle += [(x, 24) for x in range(40, -4, -4)]
    offsets = np.random.default_rng(2).uniform(-2.5, 2.5, (len(middle), 2, 2))
    points = (np.array(middle)[:, None] + offsets).reshape(-1, 2)
    anchors = {f"N{number}": tuple(point.tolist()) for number, point in enumerate(points)}
    _, _, errors = survey(anchors, ["N0", "N1", "N5"], ranges_within(anchors, 11))
    assert max(errors.values()) < 1e-4


def test_noisy_ranges_stay_within_the_margins_and_a_wall_is_named(survey):
    anchors = scattered(20, (30, 20), seed=3)
    random = np.random.default_rng(4)
    pairs = [(a, b, r + random.normal(0, 0.05)) for a, b, r in ranges_within(anchors, 20)]
    pairs = [(a, b, r + 3 * ((a, b) == ("N4", "N7"))) for a, b, r in pairs]
    _, output, errors = survey(anchors, ["N0", "N1", "N2"], pairs)
    margins = {
        line.split()[0]: float(line.split("±")[1][:4])
        for line in output.splitlines()
        if "±" in line
    }
    ((pair, metres),) = re.findall(r"  (.+): ([\d.]+) m too long", output)
    assert (pair, float(metres)) == ("N4 to N7", pytest.approx(3, abs=0.2))
    assert np.mean([errors[name] <= margin < 0.3 for name, margin in margins.items()]) > 0.85


def test_the_result_imports(survey, zonoveil, tmp_path):
    survey(SIX, "ABC", ranges_within(SIX))
    log = write_room(tmp_path / "room", anchors=SIX) / "ranges.csv"
    status, output = zonoveil("import", log, "--anchors=a.csv", "--out=site")
    assert (status, "Warning" in output) == (0, False)


def square(names):
    rows = [["", *names.values()]]
    for a, near in SIX.items():
        rows.append(
            [names[a], *(f"{np.hypot(*np.subtract(near, far)):.6f}" for far in SIX.values())]
        )
    return "".join(";".join(row) + "\n" for row in rows)


def reordered(is_filled):
    def cell(a, b):
        return f"{np.hypot(*np.subtract(SIX[a], SIX[b])):.6f}" if is_filled(a, b) else ""

    rows = [["", *"DAFBCE"], *([a, *(cell(a, b) for b in "DAFBCE")] for a in SIX)]
    return "".join(";".join(row) + "\n" for row in rows)


PAIRS = ranges_within(SIX)
FORMS = {
    "no header": "".join(f"{a} {b} {r:.6f}\n" for a, b, r in PAIRS),
    "other headings": "Survey of hall 2\n\nFirst;Second;Distance [mm]\n"
    + "".join(f"{a.lower()};{b};{1000 * r:.3f}\n".replace(".", ",") for a, b, r in PAIRS),
    "times and markers": "time,node,anchor,dist,rssi\n"
    + "".join(f"{k},{a},{b},{v},-80\n" for k, (a, b, r) in enumerate(PAIRS) for v in (r, 0, 0, 0)),
    "both ways, with an outlier": "from_id,to_id,range_m\n"
    + "".join(f"{a},{b},{r}\n{b},{a},{r}\n{a},{b},{r + 9}\n" for a, b, r in PAIRS),
    "json": json.dumps([{"src": a, "dst": b, "distance": r} for a, b, r in PAIRS]),
    "square": square({name: name for name in SIX}),
    "square, with shuffled columns": reordered(lambda a, b: True),
    "square, without its corner": reordered(lambda a, b: True).removeprefix(";"),
    "a triangle": reordered(lambda a, b: a < b),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_table_gives_the_same_layout(survey, form):
    status, output, errors = survey(SIX, "ABC", FORMS[form], *["--decimal=,"] * ("other" in form))
    assert status == 0, output
    assert max(errors.values()) < 1e-5


def test_a_square_table_may_have_numbers_for_names(survey):
    numbers = {name: str(number) for number, name in enumerate(SIX, 1)}
    anchors = {numbers[name]: position for name, position in SIX.items()}
    status, output, errors = survey(anchors, "123", square(numbers))
    assert status == 0, output
    assert max(errors.values()) < 1e-5


FAR = {"P": (50, 0), "Q": (56, 1), "R": (52, 7), "S": (57, 6)}
CUBE = {"A": (0, 0, 0), "B": (9, 0, 1), "C": (0, 8, 2), "D": (7, 7, 5), "E": (3, 4, 6)}


@pytest.mark.parametrize(
    ("anchors", "known", "pairs", "message"),
    [
        (SIX | FAR, "ABC", ranges_within(SIX | FAR, 15), "2 pieces: no range joins P, Q, R, S"),
        (SIX, "A", PAIRS, "too few anchors are known (1)"),
        (SIX, "AB", PAIRS, "known (2) to tell the site from its mirror image"),
        (SIX, "ABE", PAIRS, "three anchors that are not in a line"),
        (CUBE, "ABC", ranges_within(CUBE), "four that are not in a plane"),
        (SIX | {"P": (50, 0)}, "ABC", [*PAIRS, ("B", "P", 40.0)], "too few ranges to place P."),
    ],
)
def test_a_layout_that_is_left_open_is_refused(survey, tmp_path, anchors, known, pairs, message):
    status, output, _ = survey(anchors, known, pairs)
    assert (status, message in output, (tmp_path / "a.csv").exists()) == (2, True, False), output


def test_two_pieces_do_if_each_has_its_known_anchors(survey):
    _, _, errors = survey(SIX | FAR, "ABCPQR", ranges_within(SIX | FAR, 15))
    assert max(errors.values()) < 1e-5


@pytest.mark.parametrize(
    ("wing", "hinge"),
    [
        ({"P": (14, 3)}, "BC"),
        ({"P": (14, 3), "Q": (16, 7), "R": (19, 1)}, "BC"),
        ({"P": (4, -5)}, "ABE"),  # which are in a line
    ],
)
def test_anchors_that_could_be_mirrored_are_named(survey, wing, hinge):
    joined = ranges_within(wing | {name: SIX[name] for name in hinge})
    _, output, _ = survey(SIX | wing, "ABC", PAIRS + joined)
    assert f"mirrored to another place: {', '.join(wing)}." in output


def test_nothing_is_overwritten_unasked(survey):
    survey(SIX, "ABC", PAIRS)
    assert "add --force" in survey(SIX, "ABC", PAIRS)[1]
    assert survey(SIX, "ABC", PAIRS, "--force")[0] == 0
    assert "is an input" in survey(SIX, "ABC", PAIRS, "--force", "--out=known.csv")[1]


def test_import_sends_ranges_between_anchors_to_survey(zonoveil, tmp_path):
    write_lines(tmp_path / "pairs.csv", [("node", "anchor", "dist"), *PAIRS])
    anchors = write_room(tmp_path, anchors=SIX) / "anchors.csv"
    assert "zonoveil survey" in zonoveil("import", "pairs.csv", "--anchors", anchors, "--out=n")[1]


def test_a_whole_wing_that_could_lie_across_a_wall_is_called_uncertain(survey):
    """The east side hears the west wall, which is one line, and not the anchor that is off it."""
    west = {f"W{number}": (0, 8 * number) for number in range(4)}
    east = {f"E{number}": (4, 4 + 8 * number) for number in range(3)}
    anchors = west | east | {"K": (4, 27)}
    random = np.random.default_rng(5)
    pairs = [
        (a, b, metres + random.normal(0, 0.03))
        for a, b, metres in ranges_within(anchors)
        if not (a in east and b == "K")
    ]
    _, output, _ = survey(anchors, ["W0", "W3", "K"], pairs)
    assert {line.split()[0] for line in output.splitlines() if "or mirrored" in line} == set(east)
