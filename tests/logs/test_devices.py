"""Each radio's lines. They are made up, in the form that its firmware prints."""

import numpy as np
import pytest

from zonoveil import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.range_files import read_ranges
from zonoveil.logs.readers.ranges import RangeLog
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line
from zonoveil_services.feeding.forms import Context, form_of

LES = "0A1F[0.00,1.50,2.00]=2.25 C0DE[4.00,0.00,2.00]=3.50"
TREK = "{} 07 000004b0 000008e5 00000854 00000000 2cef 15 00af89a4 t0:0"
AT = "AT+RANGE=tid:1,mask:03,seq:9,range:(412,388,0,0,0,0,0,0)"
LINES = [
    ("\n".join(map(TREK.format, ["mc", "mr", "ma"])), "0", {"0": 1.2, "1": 2.277, "2": 2.132}),
    (TREK.format("mc").replace("07", "05").replace("t0", "a3"), "3", {"0": 1.2, "2": 2.132}),
    ("T:144156086:RR:2:1:5310:5330:219:219\nT:144156086:LE:2:4:219:[1,2,3]", "2", {"1": 5.31}),
    (f"{AT},ancid:(0,3,-1,-1,-1,-1,-1,-1)", "1", {"0": 4.12, "3": 3.88}),
    (f"{AT},rssi:(-77.9,-80.1,0.00,0.00)", "1", {"0": 4.12, "1": 3.88}),
    (
        '{"Block":7,"results":[{"Addr":"0x0001","Status":"Ok","D_cm":154},'
        '{"Addr":"0x0002","Status":"Err"}]}',
        None,
        {"0x0001": 1.54},
    ),
    (
        "SESSION_INFO_NTF: {session_handle=1, sequence_number=0, block_index=0, n_measurements=2\n"
        ' [mac_address=0x0001, status="SUCCESS", distance[cm]=154, RSSI[dBm]=-66.5];\n'
        ' [mac_address=0x0002, status="RX_TIMEOUT"]}',
        None,
        {"0x0001": 1.54},
    ),
    ('{"links":[{"A":"1782","R":"2.3"},{"A":"1783","R":"4.1"}]}', None, {"1782": 2.3, "1783": 4.1}),
    ("from: 1A2B\t Range: 3.21 m\t RX power: -71.4 dBm", None, {"1A2B": 3.21}),
]


def records_of(text, live):
    lines = [Line(number, line, True) for number, line in enumerate(text.splitlines(), 1)]
    if not live:
        return RangeLog("log", None, ParseOptions(), ParseReport()).records(lines)
    form = form_of(lines, Context("log", None, ParseOptions(), ParseReport()))
    return [record for line in lines for record in form.read(line, now=0)]


def read(tmp_path, text, known=None):
    (path := tmp_path / "log.txt").write_text(text)
    return read_ranges([path], known, ParseOptions(), ParseReport())[0]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("text", "tag", "expected"), LINES)
def test_a_radios_line_gives_its_ranges_and_no_other(text, tag, expected, live):
    found = records_of(f"boot 1.2\n{text}", live)
    assert [(s.tag, r.anchor, r.metres) for s in found for r in s.ranges] == [
        (tag, *own) for own in expected.items()
    ]


@pytest.mark.parametrize(("text", "tag", "expected"), LINES)
def test_a_line_that_is_cut_short_gives_no_other_range(text, tag, expected):
    for end in range(1, len(text)):
        found = records_of(f"{text}\n{text[:end]}", live=True)
        assert {r.metres for record in found for r in record.ranges} == set(expected.values())


def test_a_radios_own_clock_is_used_also_past_midnight_and_its_numbers_match_names(tmp_path):
    found = read(tmp_path, TREK.format("mc") + "\n", ["A0", "A1", "A2"])
    assert (found.times.tolist(), found.indices.tolist()) == ([0xAF89A4 / 1000] * 3, [0, 1, 2])
    found = read(tmp_path, "T:235959900:RR:0:1:5310:0:1:1\nT:000000100:RR:0:1:5310:0:2:2\n")
    assert found.times.tolist() == pytest.approx([86_399.9, 86_400.1])


def test_a_radio_with_a_line_for_each_anchor_is_timed_by_its_rounds(tmp_path):
    text = "".join(f"from: {name}\t Range: 3.21 m\n" for name in "ABCABCA")
    assert read(tmp_path, text).times.tolist() == [0, 0, 0, 0.1, 0.1, 0.1, 0.2]


@pytest.mark.parametrize(
    "stamp",
    [
        "[12:00:{:06.3f}] ",
        "12:00:{:06.3f} -> ",
        "[2024-03-01 12:00:{:06.3f}] ",
        "17000000{:09.6f} ",
        "Mar 01 12:00:{:09.6f} ",
        "[0000{:06.3f} INF] ",
        "[12:00:{:02.0f}] ",
    ],
)
def test_a_terminals_time_stamp_is_used(tmp_path, stamp):
    """Stamps in whole seconds are spread over their second."""
    times = np.arange(12) / 4
    text = "".join(stamp.format(t // 1 if ".0f" in stamp else t) + f"{LES}\n" for t in times)
    found = read(tmp_path, text).of("C0DE").times
    assert (found - found[0]).tolist() == times.tolist()


@pytest.mark.parametrize("line", ["POS,1.00,2.00,0.50,80", "POS,0,0A1F,1.00,2.00,0.50,80,x0D"])
def test_positions_without_ranges_name_the_right_command(tmp_path, line):
    with pytest.raises(InputError, match=r"line 2: .*Use `lec` or `les`"):
        read(tmp_path, f"dwm> lep\n{line}\n{line}\n")


def test_anchors_that_are_not_set_up_ask_for_a_file(zonoveil, tmp_path):
    (tmp_path / "log").write_text("0A1F[0.00,0.00,0.00]=2.25 C0DE[0.00,0.00,0.00]=3.50\n" * 9)
    (tmp_path / "anchors").write_text("anchor,x_m,y_m\n0A1F,0,0\nC0DE,4,0\n")
    assert "all anchors are at (0, 0, 0)" in (output := zonoveil("import", "log", "--out=a")[1])
    assert "--anchors" in output
    assert zonoveil("import", "log", "--anchors=anchors", "--out=a")[0] == 0
