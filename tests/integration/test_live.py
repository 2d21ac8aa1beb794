"""From a serial port to a picture, and what may befall a deployment that is left running."""

import json
import resource
import signal
import subprocess
import time
from urllib.request import Request, urlopen

import pytest

from tests.integration.command import COMMAND, Command
from tests.integration.device import ANCHORS, Dwm1001
from tests.integration.rig import Rig, eventually
from tests.scenes import PRESS, circle, holds_the_circle, read_rows, still, write_room


def newest(path):
    """Return the time of the last row whose bounds are tight."""
    rows = read_rows(path) if path.exists() else []
    tight = (
        r
        for r in rows
        if r["restarted"] and r["x"] and float(r["x_upper"]) - float(r["x_lower"]) < 1
    )
    return max((float(row["time_s"]) for row in tight), default=0)


@pytest.mark.long
def test_a_dwm1001_is_started_pulled_plugged_in_again_and_ends_in_a_report(tmp_path):
    room, device = write_room(tmp_path / "room", anchors=ANCHORS), Dwm1001(tmp_path / "tty", circle)
    flags = (
        "--serial",
        device.path,
        "--send=les",
        "--watch",
        "--key-bits=512",
        "--out",
        room / "run",
    )
    estimates = room / "run" / "estimates.csv"
    with Command(tmp_path, "run", room, *flags) as run:
        url = run.says(r"Watch at (\S+)")[1]
        eventually(lambda: newest(estimates))
        device.pull()
        run.says("has gone away; waiting")
        eventually(lambda: json.load(urlopen(f"{url}state"))["history"][-1]["status"] == "unheard")
        assert json.load(urlopen(f"{url}state"))["history"][-1]["point"] == []

        device.plug()
        plugged = time.time()
        eventually(lambda: newest(estimates) > plugged)
        run.send_signal(signal.SIGINT)
        assert (run.wait(60), bool(run.says("Median bounds"))) == (0, True)
    device.pull()
    assert (room / "run" / "report.html").stat().st_size > 10_000
    assert holds_the_circle(read_rows(estimates))


def test_import_records_from_a_device_that_is_printing_already_and_leaves_it_on(zonoveil, tmp_path):
    device = Dwm1001(tmp_path / "tty", still(3, 2), printing=True)
    status, output = zonoveil(
        "import", "--serial", device.path, "--send=les", "--seconds=2", "--out=lab"
    )
    assert (status, device.printing, f"run lab --serial {device.path} --send=les" in output) == (
        0,
        True,
        True,
    )
    device.pull()
    rows = read_rows(tmp_path / "lab" / "ranges.csv")
    assert {(row["anchor"], row["range_m"]) for row in rows} == {
        ("0A1F", "3.61"),
        ("C0DE", "7.28"),
        ("5B01", "6.32"),
    }
    assert 1.5 < float(rows[-1]["time_s"]) - float(rows[0]["time_s"]) < 3


@pytest.mark.long
def test_status_the_page_and_the_metrics_follow_a_stall_a_quiet_device_and_each_death(
    zonoveil, tmp_path
):
    def health(words):
        """Wait until `status` says these words."""
        return eventually(
            lambda: words in (found := zonoveil("status", rig.root))[1] and found, pause=0.2
        )

    room = write_room(tmp_path / "room", anchors=ANCHORS, zones=PRESS)
    device = Dwm1001(tmp_path / "tty", circle, printing=True)
    with Rig(tmp_path / "rig", room).start() as rig:
        assert (
            "There is no estimate yet"
            in health("query, aggregator, sensor-0a1f, sensor-c0de, sensor-5b01")[1]
        )
        feed = rig.enter_context(Command(tmp_path, "feed", rig.root, "--serial", device.path))
        view = rig.enter_context(
            Command(tmp_path, "view", rig.root / "viewer", "--listen=127.0.0.1:0")
        )
        url = view.says(r"watch at (\S+)")[1]
        eventually(lambda: zonoveil("status", rig.root / "viewer")[0] == 0)
        assert (
            json.loads(zonoveil("status", rig.root / "query", "--json")[1])["entities"][
                "aggregator"
            ]
            == "up"
        )

        feed.send_signal(signal.SIGSTOP)
        assert health("Is the feeder running")[0] == 1
        assert not eventually(lambda: json.load(urlopen(f"{url}state")))["current"]
        feed.send_signal(signal.SIGCONT)
        assert int(feed.says(r"Skipped (\d+): the line had waited")[1]) > 0
        eventually(lambda: zonoveil("status", rig.root)[0] == 0)

        device.quiet = True
        assert health("No reading from sensor-0a1f, sensor-c0de, sensor-5b01")[0] == 1
        silent = 'zonoveil_sensor_silent{entity="sensor-c0de"} 1.0'
        scrape = Request(f"{url}metrics", headers={"Host": "viewer:8080"})
        text = eventually(lambda: silent in (found := urlopen(scrape).read().decode()) and found)
        assert ("zonoveil_healthy 0.0" in text, "press" in text, "lower" in text) == (
            True,
            False,
            False,
        )
        device.quiet = False

        for victim, words in (
            ("sensor-c0de", "is down"),
            ("aggregator", "is down"),
            ("query", "does not answer"),
        ):
            rig.signal(victim, signal.SIGKILL)
            assert health(f"{victim} {words}")[0] == 1
        assert "does not answer" in zonoveil("estimates", rig.root / "viewer", "--latest")[1]
    device.pull()
    assert holds_the_circle(rig.rows())
    assert zonoveil("report", rig.root / "query", "--out=query.html")[0] == 0
    assert "<h2>Zones</h2>" in (tmp_path / "query.html").read_text()


def send(feed, start, count, anchors=ANCHORS):
    """Write ranges to (3, 2), ten times a second from this time on the feeder's clock."""
    for step in range(count):
        for name, metres in zip(anchors, (3.61, 7.28, 6.32)):
            feed.stdin.write(f"{start + step / 10:.1f},{name},{metres}\n".encode())
    feed.stdin.flush()


def feeding(tmp_path, *folders):
    feed = Command(tmp_path, "feed", *folders, stdin=subprocess.PIPE)
    feed.stdin.write(b"time_s,anchor,range_m\n")
    return feed


@pytest.mark.long
def test_a_clock_that_jumps_or_is_behind_is_named_with_both_times_and_may_come_back(
    zonoveil, tmp_path, caplog
):
    with Rig(tmp_path / "rig", write_room(tmp_path / "room", anchors=ANCHORS)).start() as rig:
        assert zonoveil("estimates", rig.root / "viewer", "--latest")[0] == 0
        assert "There is no estimate yet." in caplog.text
        with feeding(tmp_path, rig.root) as feed:
            send(feed, 5000, 5)
            send(feed, 8600.5, 3)
            feed.says("clock has jumped from 5000.4 s to 8600.5 s")
            eventually(lambda: "8600.5 s" in zonoveil("status", rig.root)[1])
            send(feed, 5000.8, 5)
            feed.says("the clock is right again")
            feed.stdin.close()
            assert feed.wait(20) == 0

        with feeding(tmp_path, rig.root) as feed:
            send(feed, 1400, 9)
            feed.says(r"clock says 140\d.\d s, but the deployment is at 500\d.\d s")
            eventually(lambda: "but the deployment is at" in zonoveil("status", rig.root)[1])
            send(feed, 5020, 9)
            eventually(lambda: rig.latest().step >= 50_206)

        # One owner's clock is an hour ahead of the others'.
        with feeding(tmp_path, rig.root / "feeder-0a1f") as feed:
            send(feed, 8620, 9, ["0A1F"])
            feed.says(r"clock says 862\d.\d s, but the deployment is at 502\d.\d s")
            send(feed, 5040, 9, ["0A1F"])
            eventually(lambda: rig.latest().heard == ["0A1F"] and rig.latest().step > 50_400)
        eventually(
            lambda: (
                zonoveil("estimates", rig.root / "viewer", "--latest") and " s old." in caplog.text
            )
        )
    rows = [row for row in rig.rows() if row["status"] != "lost"]
    assert all(float(row["x_lower"]) <= 3 <= float(row["x_upper"]) for row in rows)


def test_a_full_disk_gets_one_line_and_leaves_the_file_whole(tmp_path):
    """A limit on the size of a file stands in for the disk."""
    with Rig(
        tmp_path / "rig", write_room(tmp_path, anchors={"A": (0, 0)}, steps=80)
    ).start() as rig:
        query = rig.processes.running["query"]
        resource.prlimit(query.pid, resource.RLIMIT_FSIZE, (3000, 3000))
        rig.feed(80)
        assert query.wait(60) == 1
    *_, last = log = (rig.root / "logs" / "query.log").read_text().splitlines()
    assert (last.endswith("estimates.csv: File too large."), len(log)) == (True, 3)
    assert (rig.root / "query" / "estimates.csv").read_text().endswith(",0\n")


def test_a_host_is_resolved_as_the_system_resolves_it(tmp_path):
    """Only the system's resolver takes 127.1 for 127.0.0.1, as only it knows pi.local."""
    with Rig(tmp_path / "rig", write_room(tmp_path, anchors={"A": (0, 0)})).start("query") as rig:
        path = rig.root / "viewer" / "entity.toml"
        path.write_text(path.read_text().replace("127.0.0.1", "127.1"))
        assert subprocess.run([*COMMAND, "estimates", path.parent], timeout=60).returncode == 0


@pytest.mark.parametrize(
    "flags",
    ["--stdin --serial=x", "--stdin --pace=2", "--send=les", "--rate=5", "--serial=nowhere"],
)
def test_flags_of_live_input_that_do_not_fit_get_one_line(zonoveil, tmp_path, flags):
    status, output = zonoveil("run", "flight", *flags.split())
    assert (status, output.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])


@pytest.mark.long
def test_a_recorded_log_on_standard_input_plays_to_its_end(tmp_path):
    room = write_room(tmp_path, anchors=ANCHORS, steps=12)
    command = [*COMMAND, "run", room, "--stdin", "--key-bits=512", "--out", room / "run"]
    with (room / "ranges.csv").open() as log:
        assert "100 % (12 of 12 steps" in subprocess.check_output(
            command, stdin=log, text=True, timeout=90
        )
