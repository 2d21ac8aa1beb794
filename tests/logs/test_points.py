import pytest

from zonoveil import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.anchors import read_anchors
from zonoveil.logs.readers.tags import Tags
from zonoveil.logs.readers.tracks import read_truth
from zonoveil.logs.report import ParseReport


@pytest.mark.parametrize(
    "content",
    [
        "anchor,x_m,y_m\n1,0.5,-2\n2,4,1.25\n".encode("utf-16"),
        b"Hall B\n\nID;X [m];Y [m]\r\n1;0,5;-2\r\n;;\r\n2;4;1,25",
        b"1 0.5 -2\n2 4 1.25\n",
        b"ID,x,y\n,-,---\n1,0.5,-2\n2,4,1.25\n",
        b"\x1b[1mID x y\x1b[m\n\x1b[0;32m1 0.5 -2\x1b[0m\n2 4 1.25\x1b[K\n",
        b"y_mm\tx_mm\tname\n-2000\t500\t1\n1250\t4000\t2\n",
    ],
)
def test_anchors_and_truth_read_alike_in_any_spelling(tmp_path, content):
    (path := tmp_path / "points.csv").write_bytes(content)
    assert read_anchors(path, ParseOptions(), ParseReport()) == {"1": (0.5, -2), "2": (4, 1.25)}
    for name in ("anchor".encode("utf-16-le"), b"ID", b"name"):
        content = content.replace(name, "time".encode("utf-16-le" if 0 in name else "ascii"))
    path.write_bytes(content)
    truth = read_truth(
        path, "xy", True, Tags(None, ParseReport()), ParseOptions(time_unit="s"), ParseReport()
    )[""]
    assert (truth.times.tolist(), truth.states.tolist()) == ([1, 2], [[0.5, -2], [4, 1.25]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,0\nB,1,east\nC,1,1", 'line 3: "B 1 east" is not a name and a position'),
        ("A,0,0\nB,1,n/a\nC,1,1", 'line 3: anchor "B" lacks a coordinate. `zonoveil survey`'),
        ("A,0,0\nA,1,0", 'line 3: anchor "A" is listed twice'),
        ("A,0,0\nB\a,1,0", "line 3: anchors need names of 1 to 100 printable"),
        ("A,0,0\nB,5000,4000", "may be millimetres"),
        ("\n".join(f"A{i},0,0" for i in range(300)), "line 258: more than the limit of 256"),
    ],
    ids=range(6),
)
def test_a_doubtful_anchor_is_an_error_and_never_skipped(tmp_path, rows, message):
    (path := tmp_path / "anchors.csv").write_text(f"anchor,x,y\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_anchors(path, ParseOptions(), ParseReport())
