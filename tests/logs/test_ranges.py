from datetime import UTC, datetime

import numpy as np
import pytest

from zonoveil import InputError, RangeModel
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.range_files import read_ranges
from zonoveil.logs.report import ParseReport

ROWS = [(k / 8, name, 2.125 + k / 4 + (name == "B1")) for k in range(8) for name in ("Ä0", "B1")]
EPOCH = 1_732_085_150


def long_table(header="time_s,anchor,range_m", cells=lambda t, a, r: (t, a, r), separator=","):
    lines = [header, *(separator.join(map(str, cells(*row))) for row in ROWS)]
    return "\n".join(filter(None, lines)) + "\n"


def wide_table(header):
    pairs = zip(ROWS[::2], ROWS[1::2])
    return header + "".join(f"{a[0]},{a[2]},{b[2]}\n" for a, b in pairs)


def dated(form):
    def cells(time, anchor, metres):
        return datetime.fromtimestamp(EPOCH + time, UTC).strftime(form), anchor, metres

    return long_table("time,anchor,range_m", cells)


CLEAN = long_table()


@pytest.fixture
def read(tmp_path):
    def function(content, known=("Ä0", "B1"), **hints):
        path, notes = tmp_path / "log.csv", ParseReport()
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_ranges([path], known, ParseOptions(**hints), notes)[0]
        names = [found.sensors[index] for index in found.indices]
        times = (found.times - found.times[0]).round(5)
        return list(zip(times, names, found.values[:, 0].round(9))), notes

    return function


SPELLINGS = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", "   ", ", ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n,,\n")},
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": long_table(cells=lambda *r: (f'"{c}"'.replace(".", ",") for c in r)),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "title and comment": "Flight 3, hall B\n\n# logged by Kim\n" + CLEAN,
    "no header": long_table(""),
    "no last line end": CLEAN.rstrip(),
    "other names": long_table("Dist [m],Timestamp (s),Anchor ID", lambda t, a, r: (r, t, a)),
    "to_id": long_table("time_s,to_id,Raw_Distance_cm", lambda t, a, r: (t, a, 100 * r)),
    "frame_id": long_table(
        "time_s,field.header.frame_id,field.responder_id,field.distance",
        lambda t, a, r: (t, "uwb", a, r),
    ),
    "from the anchors": long_table("time_s,from_id,to_id,range_m", lambda t, a, r: (t, a, 9, r)),
    "hexadecimal": long_table(
        "time_s,anchor,range_mm", lambda t, a, r: (t, a, f"{int(1e3 * r):08x}")
    ),
    "round-trip times": "".join(
        [
            "time_s,Ä0 RTT(mm),B1 RTT(mm)\n",
            *(f"{a[0]},{1e3 * a[2]},{1e3 * b[2]}\n" for a, b in zip(ROWS[::2], ROWS[1::2])),
        ]
    ),
    "by anchor": "\n".join(
        [CLEAN.splitlines()[0], *sorted(CLEAN.splitlines()[1:], key=lambda r: "B" in r), ""]
    ),
    "more columns": long_table("time_s,anchor,range_m,rssi", lambda *row: (*row, -80)),
    "millimetres": long_table("t_ms,id,range_mm", lambda t, a, r: (1e3 * t, a, int(1e3 * r))),
    "thousands": long_table("t_s;id;range_mm", lambda t, a, r: (t, a, f"{1e3 * r:,.1f}"), ";"),
    "units in a row": long_table("time,anchor,range\ns,,cm", lambda t, a, r: (t, a, 100 * r)),
    "units in cells": long_table("time,id,range", lambda t, a, r: (f"{t} s", a, f"{100 * r}cm")),
    "full-width digits": CLEAN.replace("2.125", "２．１２５"),
    "out of order": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1], ""]),
    "wide": wide_table("time_s,ä0,b1\n"),
    "wide with units": wide_table("Time,range_Ä0_m,range_B1_m\n"),
    **{
        f"Unix time × {per}": long_table(
            "time,anchor,range_m", lambda t, a, r, per=per: ((EPOCH + t) * per, a, r)
        )
        for per in (1, 10**3, 10**6, 10**9)
    },
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "German dates": dated("%d.%m.%Y %H:%M:%S.%f"),
    "American dates": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "times of day": dated("%H:%M:%S.%f"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ordinary_file_reads_like_the_clean_one(read, spelling):
    rows, notes = read(SPELLINGS[spelling])
    assert rows == ROWS
    assert not notes.skipped


@pytest.mark.parametrize(
    "line",
    [
        *(f"0.3,B1,{cell}\n" for cell in (-4500, 0, 65.535, 167772.16, "nan", "ERR", "")),
        "dwm> les\n",
        "0.25,B1,9.999\n",  # the time of an earlier row
        "0.8751,B1,4.875\n",  # the last exchange again
        "Total,,57.5\n",
        "1.0,B",
        "1.0,B1,4.",
    ],
)
def test_a_useless_line_is_skipped_and_counted(read, line):
    rows, notes = read(CLEAN + line)
    assert rows == ROWS
    assert sum(notes.skipped.values()) == 1
    assert "log.csv, line 18" in notes.sentences()[-1]


AMBIGUOUS = [
    (
        long_table("time_s,anchor,range", lambda t, a, r: (t, a, int(1000 * r))),
        "--range-unit",
        {"range_unit": "mm"},
    ),
    (
        long_table("time,anchor,range_m", lambda t, a, r: (int(1000 * t), a, r)),
        "--time-unit",
        {"time_unit": "ms"},
    ),
    (dated("01/02/2024 %H:%M:%S.%f"), "--date-order", {"date_order": "dmy"}),
    (
        long_table("", lambda t, a, r: (t, 7, a, r)),
        "--columns",
        {"columns": ("time", "-", "anchor", "range")},
    ),
    (
        long_table("t_ms;id;range_mm", lambda t, a, r: (int(1000 * t), a, f"{r:.3f}"), ";"),
        "--decimal",
        {"decimal": ","},
    ),
]


@pytest.mark.parametrize(("content", "flag", "hints"), AMBIGUOUS)
def test_a_file_that_cannot_tell_names_the_flag_that_settles_it(read, content, flag, hints):
    with pytest.raises(InputError, match=rf"log.csv, line \d.*{flag}"):
        read(content)
    assert read(content, **hints)[0] == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,A9,2.5\n", r'line 18: anchor "A9" is not among the anchors \(known: Ä0, B1\)'),
        (CLEAN.replace(".", ","), "Decimal commas need another separator"),
        (CLEAN + "x" * 70_000, "line 18: longer than 65,536 characters"),
        (b"\x1f\x8b packed", "not a text file"),
        ("", "the file is empty"),
        (
            CLEAN + long_table("", lambda t, a, r: (t + 0.05, a, r)),
            "line 18: the clock goes back from 0.875 s",
        ),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_with_its_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "line",
    [
        "0A1F[0.00,1.50,2.00]=2.25 C0DE[4.00,0.00,2.00]=3.50 le_us=2000 est[1.00,1.00,0.00,80]",
        "DIST,2,AN0,0A1F,0.00,1.50,2.00,2.25,AN1,C0DE,4.00,0.00,2.00,3.50,POS,1.00,1.00,0.00,80",
    ],
)
def test_the_dwm1001_shell_gives_ranges_and_positions(tmp_path, line):
    (path := tmp_path / "shell.txt").write_text(
        f"DWM1001 TWR RTLS\r\ndwm> \r\n{line}\r\n{line}\r\n"
    )
    found, positions = read_ranges([path], None, ParseOptions(rate=4), ParseReport())
    assert positions == {"0A1F": (0, 1.5, 2), "C0DE": (4, 0, 2)}
    assert found.times.tolist() == [0, 0, 0.25, 0.25]
    assert found.values[:, 0].tolist() == [2.25, 3.5, 2.25, 3.5]


def test_rostopic_files_of_several_anchors_merge_by_time(tmp_path):
    header = "%time,field.stamp,field.id,field.x,field.y,field.z,field.distanceFromTag\n"
    for anchor in (1, 2):
        stamps = (EPOCH * 10**9 + (2 * k + anchor) * 10**8 for k in range(3))
        rows = "".join(f"{ns},{ns},{anchor},{anchor}.5,0,1,{anchor}.25\n" for ns in stamps)
        (tmp_path / f"{anchor}.csv").write_text(header + rows)
    found, positions = read_ranges(sorted(tmp_path.iterdir()), None, ParseOptions(), ParseReport())
    assert positions == {"1": (1.5, 0, 1), "2": (2.5, 0, 1)}
    assert np.allclose(found.times - EPOCH, np.arange(1, 7) / 10, atol=1e-6)
    assert found.values[:, 0].tolist() == [1.25, 2.25] * 3


@pytest.mark.parametrize("start", [0, EPOCH])
def test_thinning_a_fast_log_leaves_every_steps_window_as_it_was(tmp_path, start):
    rows = (f"{start + k / 100:.2f},{tag},A,{2 + k / 999}\n" for k in range(300) for tag in "ab")
    (path := tmp_path / "log.csv").write_text("time_s,tag,anchor,range_m\n" + "".join(rows))
    room = {"arena_min": (0, 0), "arena_max": (9, 9), "max_speed": 1, "error": (0, 1)}
    model = RangeModel(anchors={"A": (0, 0)}, step=0.1, window=3, **room)
    whole = read_ranges([path], "A", ParseOptions(), ParseReport())[0]
    thin, steps = whole.thinned(model.step, model.window), whole.steps(0.1)
    assert len(thin.times) < 0.75 * len(whole.times)
    for (_, full), (_, kept) in zip(whole.batches(steps, 0.1), thin.batches(steps, 0.1)):
        assert kept["A"][-6:] == full["A"][-6:]


@pytest.mark.parametrize("anchors", [("1", "2"), ("8", "9")])
def test_from_ids_beside_to_ids_are_tags(tmp_path, anchors):
    rows = (f"0.{k},{tag},{anchor},{tag}.5\n" for k in (1, 2) for tag in "12" for anchor in anchors)
    (path := tmp_path / "log.csv").write_text("time_s,from_id,to_id,range_m\n" + "".join(rows))
    found = read_ranges([path], anchors, ParseOptions(), ParseReport())[0]
    assert {tag: set(found.of_tag(tag).values[:, 0]) for tag in found.tags} == {
        "1": {1.5},
        "2": {2.5},
    }


def test_a_log_that_is_there_twice_or_in_two_halves_is_no_restart(read):
    header, *rows = CLEAN.splitlines(True)
    assert read(CLEAN + "".join(rows))[0] == ROWS
    found, notes = read("".join([header, *rows[8:], *rows[:8]]))
    assert (found, "line 10: the clock goes back" in notes.guesses[0]) == (ROWS, True)
