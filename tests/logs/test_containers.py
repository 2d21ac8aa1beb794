"""JSON, YAML and spreadsheets read as the same table in CSV does."""

import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
import xlwt

from tests.scenes import read_rows, write_room
from zonoveil import InputError
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.anchors import read_anchors
from zonoveil.logs.readers.range_files import read_ranges
from zonoveil.logs.report import ParseReport

HEADER = ["time_s", "anchor", "range_mm"]
ROWS = [[k / 4, name, 2125 + k] for k in range(6) for name in (7, "B, 1")]
OBJECTS = [dict(zip(HEADER, row)) for row in ROWS]
ANCHORS = {"010": (0.5, -2, 1), "no": (4, 1.25, 2)}
_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)


def write_xlsx(path, rows, **others):
    book = openpyxl.Workbook()
    for name, own in {**others, "Ranges": rows}.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append(row)
    book.save(path)


def write_ods(path, rows):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {_NAMESPACES}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def write_xls(path, rows):
    sheet = (book := xlwt.Workbook()).add_sheet("a")
    for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
        sheet.write(row, column, value)
    book.save(path)


def dated(form):
    return [["time", *HEADER[1:]], *([form(time), *rest] for time, *rest in ROWS)]


WRITERS = {
    "JSON Lines": lambda path: path.write_text("".join(json.dumps(own) + "\n" for own in OBJECTS)),
    "JSON array": lambda path: path.write_text(json.dumps(OBJECTS, indent=2), encoding="utf-16"),
    "long JSON array": lambda path: path.write_text(
        json.dumps([own | {"note": "x" * 9000} for own in OBJECTS])
    ),
    "xlsx": lambda path: write_xlsx(
        path, [["Hall B"], [], HEADER, *ROWS, ["Total", None, 9]], ParseReport=[[1, 2]] * 2
    ),
    "xls": lambda path: write_xls(path, [HEADER, *ROWS]),
    "ods": lambda path: write_ods(path, [HEADER, *ROWS]),
    "dates": lambda path: write_xlsx(
        path, dated(lambda t: datetime(2023, 7, 16) + timedelta(seconds=t))
    ),
    "serial dates": lambda path: write_xlsx(path, dated(lambda t: 45123.5 + t / 86400)),
}


@pytest.mark.parametrize("form", WRITERS)
def test_another_container_reads_as_the_table_does(tmp_path, form):
    WRITERS[form](path := tmp_path / "log")
    found = read_ranges([path], ["7", "B, 1"], ParseOptions(), ParseReport())[0]
    rows = zip(found.times - found.times[0], found.indices, 1000 * found.values[:, 0])
    assert np.allclose([*rows], [[t, name != 7, mm] for t, name, mm in ROWS])
    assert form != "serial dates" or found.times[0] == 1_689_508_800  # noon of 16 July 2023


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(ANCHORS),
        json.dumps(
            {"anchors": [{"id": n, **dict(zip("xyz", at))} for n, at in ANCHORS.items()]},
            indent="\t",
        ),
        json.dumps(
            [{"name": n, "position_mm": [1000 * v for v in at]} for n, at in ANCHORS.items()]
        ),
        "\n".join(json.dumps({"id": n, **dict(zip("xyz", at))}) for n, at in ANCHORS.items()),
        "# hall B\n010: [0.5, -2, 1]\nno: [4, 1.25, 2]\n",
        "node:\n  ros__parameters:\n    anchors:\n"
        "      010: {x: 0.5, y: -2, z: 1}\n      no: {x: 4, y: 1.25, z: 2}\n",
        "- id: 010\n  pos: {x: 0.5, y: -2, z: 1}\n- id: no\n  pos: {x: 4, y: 1.25, z: 2}\n",
        *(f"anchor,x,y,{z}\n010,0.5,-2,1\nno,4,1.25,2\n" for z in ("height", "H [m]", "Elevation")),
        "# anchor_id tx ty tz qx qy qz qw\n010 0.5 -2 1 0 0 0 1\nno 4 1.25 2 0 0 0 1\n",
        "anchor,x,y,z\n010,0.5,-2,1\nno,4,1.25,2\nMean,2.25,-0.375,1.5\nTotal,4.5,-0.75,3\n",
    ],
)
def test_anchors_read_alike_in_any_form(tmp_path, text):
    (path := tmp_path / "anchors").write_text(text)
    assert read_anchors(path, ParseOptions(), notes := ParseReport()) == ANCHORS
    assert sum(notes.skipped.values()) == 2 * ("Total" in text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"A": [0, 1],\n "B": [4, 0', "line 2: not valid JSON or YAML"),
        ("A: [0, 1]\nB: [4, 0]\nC: [4, east]\n", 'line 3: "C 4 east" is not a name and a position'),
        (
            "a: &a [1, 1]\n"
            + "".join(f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefghij", "bcdefghijk")),
            "line 2: a list of 9 numbers does not say",
        ),
    ],
    ids=range(3),
)
def test_bad_anchors_name_their_line(tmp_path, text, message):
    (path := tmp_path / "anchors.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_anchors(path, ParseOptions(), ParseReport())


def test_a_tum_file_without_a_header_is_a_truth(zonoveil, tmp_path):
    room = write_room(tmp_path / "room")
    (tmp_path / "poses.txt").write_text(
        "".join(f"{k / 10} {k}.5 2.5 1.0 0 0 0 1\n" for k in range(9))
    )
    zonoveil(
        "import",
        room / "ranges.csv",
        "--anchors",
        room / "anchors.csv",
        "--truth=poses.txt",
        "--out=new",
    )
    assert read_rows(tmp_path / "new" / "truth.csv")[1] == {
        "time_s": "0.1",
        "x_m": "1.5",
        "y_m": "2.5",
    }


def cut(path):
    write_xlsx(path, [HEADER, *ROWS])
    path.write_bytes(path.read_bytes()[:-900])


def swelling(path):
    write_xlsx(path, [HEADER, *ROWS])
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/x.xml", "w") as entry,
    ):
        for _ in range(33):
            entry.write(bytes(2**24))


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (cut, "cut short, or corrupt"),
        (swelling, "unpacks to more than the limit"),
        (far_corner, "unpacks to more than the limit"),
        (lambda path: write_xlsx(path, []), "has no sheet with a table"),
        (
            lambda path: write_xlsx(path, [["fruit", "price"], ["fig", 3]]),
            "neither columns for anchor and range",
        ),
        (
            lambda path: path.write_text(json.dumps(OBJECTS, indent=1)[:-30]),
            "line 57: not valid JSON",
        ),
    ],
)
def test_a_bad_container_gets_one_line(zonoveil, tmp_path, write, message):
    write(tmp_path / "log.xlsx")
    status, output = zonoveil("import", "log.xlsx", "--out=new")
    assert (status, output.count("\n"), message in output) == (2, 1, True), output
