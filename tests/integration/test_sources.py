import csv
import io
import os
import pty
import subprocess
import sys
import tty

import numpy as np

from tests.integration.rig import Rig, eventually
from tests.scenes import TRIANGLE, bounds_of, circle, holds_the_circle, still, write_room

COMMAND = [sys.executable, "-m", "zonoveil_services"]


def test_ranges_from_a_serial_port_become_estimates(zonoveil, tmp_path):
    anchors = dict(zip(("0A1F", "C0DE", "5B01"), TRIANGLE.values()))
    entries = (
        f"{n}[{x:.2f},{y:.2f},0.00]={np.hypot(x - 3, y - 2):.2f}" for n, (x, y) in anchors.items()
    )
    line = (" ".join(entries) + " le_us=2000\r\n").encode()
    device, port = pty.openpty()
    tty.setraw(port)
    with Rig(tmp_path / "rig", write_room(tmp_path, anchors=anchors)).start() as rig:
        feed = subprocess.Popen([*COMMAND, "feed", rig.root, "--serial", os.ttyname(port)])
        rig.callback(feed.kill)
        os.write(device, b"DWM1001 TWR Real Time Location System\r\ndwm> les\r\n")
        eventually(
            lambda: os.write(device, line) and len(rig.latest().heard) == 3 and len(rig.rows()) > 9
        )
        feed.terminate()
        assert feed.wait(20) == 0
        status, output = zonoveil("estimates", rig.root / "viewer")
    os.close(device)
    os.close(port)
    lower, upper = bounds_of(list(csv.DictReader(io.StringIO(output[output.index("step,") :]))))
    assert status == 0
    assert ((lower <= (3, 2)) & (upper >= (3, 2))).all()
    assert np.median(upper - lower) < 1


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
