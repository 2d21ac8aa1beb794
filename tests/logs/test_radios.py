"""Awkward output of radios. A tag walks for 5.9 s, and four anchors range it ten times a second."""

import datetime

import numpy as np
import openpyxl
import pytest

from tests.scenes import read_rows

POSITIONS = [(0, 0), (6, 0), (6, 5), (0, 5)]
HEX_NAMES = ["A1B1", "A1B2", "A1B3", "A1B4"]
ROUNDS = [
    [round(np.hypot(1 + k / 20 - x, 1 + k / 50 - y), 2) for x, y in POSITIONS] for k in range(60)
]


@pytest.fixture
def imported(zonoveil, tmp_path):
    """Import these lines. Return the output, and the rows of ranges.csv if there are any."""

    def run(lines, *flags, names=("A0", "A1", "A2", "A3"), file="radio.log"):
        if lines is not None:
            (tmp_path / file).write_text("".join(f"{line}\r\n" for line in lines))
        if names:
            rows = [f"{name},{x},{y}\n" for name, (x, y) in zip(names, POSITIONS)]
            (tmp_path / "anchors.csv").write_text("anchor,x_m,y_m\n" + "".join(rows))
            flags += ("--anchors=anchors.csv",)
        status, output = zonoveil("import", file, *flags, "--out=new")
        return output, read_rows(tmp_path / "new" / "ranges.csv") if status == 0 else None

    return run


def assert_is_the_walk(rows, without_round=None):
    expected = [
        (k / 10, metres)
        for k, ranges in enumerate(ROUNDS)
        for metres in ranges
        if k != without_round
    ]
    start = float(rows[0]["time_s"])
    actual = [(float(row["time_s"]) - start, float(row["range_m"])) for row in rows]
    assert np.array(actual) == pytest.approx(np.array(expected), abs=1e-3)


def mc(k, mask="0f", time=None, end="t0:0"):
    ranges = " ".join(f"{round(1000 * metres):08x}" for metres in ROUNDS[k])
    return f"mc {mask} {ranges} {k:04x} {k:02x} {time or f'{50_000 + 100 * k:08x}'} {end}"


def lec(k):
    entries = [
        f"AN{i},{name},{x:.2f},{y:.2f},2.00,{metres:.2f}"
        for i, (name, (x, y), metres) in enumerate(zip(HEX_NAMES, POSITIONS, ROUNDS[k]))
    ]
    return "DIST,4," + ",".join(entries)


@pytest.mark.parametrize(
    "line",
    [
        lambda k: mc(k, "00", end="t3:0 1b58") + "\r\n$KT3,1.41,5.10,6.40,4.12,LO=[no solution]",
        lambda k: mc(k, "01", end="t3:0 1b58"),
        lambda k: mc(k, end="l0:0"),
        lambda k: mc(k, time="0", end="a0:0"),
        lambda k: f'{{"id":2,"range":{[round(100 * m) for m in ROUNDS[k]] + [0] * 4}}}',
    ],
    ids=["alarm flag", "alarm flag set", "listener", "short time", "MaUWB JSON"],
)
def test_a_firmwares_own_spelling_gives_every_range(imported, line):
    assert_is_the_walk(imported(map(line, range(60)))[1])


def test_ffffffff_is_no_range_behind_an_alarm_flag(imported):
    line = "mc 00 ffffffff 00001000 ffffffff 00001400 0069 13 {:08x} t0:0 0000"
    rows = imported(line.format(1000 + 100 * k) for k in range(5))[1]
    assert {(row["anchor"], row["range_m"]) for row in rows} == {("A1", "4.096"), ("A3", "5.12")}


def test_raw_ranges_win_over_smoothed_ones(imported):
    lines = []
    for k, ranges in enumerate(ROUNDS):
        stamp = f"12:00:{k / 10:06.3f} -> "
        if k % 10 == 0:
            lines.append(stamp + '{"links":[{"A":"A1B1","R":"0.5"},{"A":"A1B2","R":"1.7"}]}')
        lines += [f"{stamp}from: {n}\t Range: {m:.2f} m" for n, m in zip(HEX_NAMES, ranges)]
    assert_is_the_walk(imported(lines, names=HEX_NAMES)[1])


@pytest.mark.parametrize(
    "garble",
    [
        lambda line: line[: line.index("2.00", 50)] + line[line.index("2.00", 70) + 2 :],
        lambda line: line[:48] + line[76:],
        lambda line: line.replace("6.00,5.00", "6.00,0.00"),
    ],
)
def test_a_line_that_has_lost_bytes_is_skipped_and_counted(imported, garble):
    lines = [garble(lec(k)) if k == 30 else lec(k) for k in range(60)]
    output, rows = imported(lines, names=None)
    assert "Skipped 1: the line is garbled (first: radio.log, line 31)" in output
    assert_is_the_walk(rows, without_round=30)


def test_an_anchor_that_stays_at_another_position_has_moved(imported):
    lines = [lec(k).replace("6.00,5.00", "6.00,4.00") if k >= 30 else lec(k) for k in range(60)]
    assert 'anchor "A1B3" has moved' in imported(lines, names=None)[0]


ANCHORS_OWN_OUTPUT = {
    "arduino": "from: 7D\t Range: 4.10 m\t RX power: -70.50 dBm",
    "dwm3001": "SESSION_INFO_NTF: {session_handle=1, sequence_number=1, n_measurements=1\r\n"
    ' [mac_address=0x0000, status="SUCCESS", distance[cm]=410]}',
}


@pytest.mark.parametrize("radio", ANCHORS_OWN_OUTPUT)
def test_an_anchors_own_output_needs_its_flag_and_its_name(imported, radio):
    lines = [ANCHORS_OWN_OUTPUT[radio]] * 30
    assert "named after its anchor, such as A0.log" in imported(lines, "--at-anchor")[0]
    rows = imported(lines, "--at-anchor", file="a2.log")[1]
    assert [(row["anchor"], row["range_m"]) for row in rows] == [("A2", "4.1")] * 30


@pytest.mark.parametrize("radio", ANCHORS_OWN_OUTPUT)
def test_an_anchors_own_output_without_the_flag_suggests_it(imported, radio):
    assert "add --at-anchor" in imported([ANCHORS_OWN_OUTPUT[radio]] * 30)[0]


@pytest.mark.parametrize("heading", ["time_s,tag,range_m", "time_s,id,range_m", "time_s;from;d_m"])
def test_the_anchors_own_tables_merge_with_their_ids_as_tags(imported, tmp_path, heading):
    for anchor in range(4):
        rows = [f"{k / 10},{tag},{ROUNDS[k][anchor]}" for k in range(60) for tag in ("7D", "0")]
        rows = [row.replace(",", heading[6]) for row in rows]
        (tmp_path / f"A{anchor}.csv").write_text("\n".join([heading, *rows, ""]))
    rows = imported(None, "A1.csv", "A2.csv", "A3.csv", "--at-anchor", file="A0.csv")[1]
    for tag in ("7D", "0"):
        assert_is_the_walk([row for row in rows if row["tag"] == tag])


def test_a_hidden_sheet_is_passed_over(imported, tmp_path):
    book = openpyxl.Workbook()
    hidden = book.active
    visible = book.create_sheet()
    hidden.sheet_state = "hidden"
    for sheet, extra in ((hidden, 1), (visible, 0)):
        sheet.append(["time_s", "A0", "A1", "A2", "A3"])
        for k, ranges in enumerate(ROUNDS):
            sheet.append([k / 10, *np.add(ranges, extra)])
    book.save(tmp_path / "log.xlsx")
    assert_is_the_walk(imported(None, file="log.xlsx")[1])


@pytest.mark.parametrize("hours", [24, 100])
@pytest.mark.parametrize("number_format", ["[h]:mm:ss.000", "hh:mm:ss.000"])
def test_a_spreadsheets_durations_may_pass_24_hours(imported, tmp_path, hours, number_format):
    book = openpyxl.Workbook()
    book.active.append(["time", "A0", "A1", "A2", "A3"])
    for k, ranges in enumerate(ROUNDS):
        book.active.append([datetime.timedelta(hours=hours, seconds=k / 10 - 3), *ranges])
        book.active.cell(k + 2, 1).number_format = number_format
    book.save(tmp_path / "log.xlsx")
    assert_is_the_walk(imported(None, file="log.xlsx")[1])
