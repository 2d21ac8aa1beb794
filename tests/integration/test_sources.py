import csv
import io
import subprocess
import sys

from tests.integration.rig import Rig, eventually
from tests.scenes import TRIANGLE, circle, holds_the_circle, still, write_room

COMMAND = [sys.executable, "-m", "zonoveil_services"]


def test_a_log_on_standard_input_keeps_its_times_and_tags_and_reports_a_stranger(
    zonoveil, tmp_path
):
    tags = {"a": still(1, 1), "b": circle}
    room = write_room(tmp_path / "room", anchors=TRIANGLE, tags=tags)
    log = write_room(tmp_path / "log", anchors=TRIANGLE, steps=15, tags=tags | {"c": circle})
    with Rig(tmp_path / "rig", room).start() as rig, (log / "ranges.csv").open() as lines:
        feed = subprocess.run(
            [*COMMAND, "feed", rig.root], stdin=lines, capture_output=True, text=True, timeout=60
        )
        eventually(lambda: rig.latest().step == 14)
        output = zonoveil("estimates", rig.root / "viewer", "--tag=b")[1]
    assert (feed.returncode, 'left out the tag "c"' in feed.stderr) == (0, True)
    assert "Skipped 45: the tag is not listed" in feed.stderr
    rows = list(csv.DictReader(io.StringIO(output[output.index("step,") :])))
    assert (len(rig.rows()), len(rows)) == (30, 15)
    assert holds_the_circle(rows)
