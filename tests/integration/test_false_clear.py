"""Ways in which the press could read `clear` with ann inside."""

import json
import re
import time
from datetime import UTC, datetime
from urllib.request import urlopen

import pytest

from tests.integration.broker import Mosquitto, Peer, Relay
from tests.integration.command import Command
from tests.integration.hall import AT_DOOR, AT_PRESS
from tests.integration.live_site import (
    ABSENT_AFTER,
    CORNERS,
    PAIR,
    LiveSite,
    await_status,
    messages,
    ranges_to,
    rows,
    write_site,
)
from tests.integration.rig import Rig, eventually
from tests.scenes import REPOSITORY
from zonoveil_services.config.entity import EntityConfig

long = pytest.mark.long
HEADER = "time_s,tag,anchor,range_m"
AFTER_CONNECTING = 6 + ABSENT_AFTER + 1  # a feed gives the devices 5 s to find the broker too
ZONE = "zonoveil/zones/press"


@long
@pytest.mark.parametrize(
    "spoil",
    [
        lambda line: f"{line},-71",
        lambda line: line.replace(",", ";"),
        lambda line: line.replace("ann", ""),
    ],
    ids=["one more column", "semicolons", "an empty tag"],
)
def test_a_driver_that_changes_its_form_gives_maybe_and_fails_status(zonoveil, tmp_path, spoil):
    with LiveSite(tmp_path, write_site(tmp_path / "hall")) as site:
        site.say = lambda: rows("ann", AT_PRESS)
        site.feed_lines(HEADER)
        site.await_clear("door")
        site.say = lambda: map(spoil, rows("ann", AT_PRESS))
        site.let_pass(3 * ABSENT_AFTER)
        assert site.verdicts("press") == {"maybe"}
        assert await_status(zonoveil, site, "keeps dropping input") == 1


@long
@pytest.mark.parametrize(
    "spell",
    [lambda metres: metres, lambda metres: {"distance": metres}, lambda metres: f"{metres} meters"],
    ids=["D for distance", "nested", "meters"],
)
def test_an_object_with_a_key_for_each_anchor_is_read(tmp_path, spell):
    payload = {"id": "ann"} | {name: spell(r) for name, r in ranges_to(AT_PRESS).items()}
    with LiveSite(tmp_path, write_site(tmp_path / "hall")) as site:
        site.say = lambda: [("uwb", json.dumps(payload))]
        site.feed_messages("uwb")
        site.let_pass(2)
        site.await_clear("door")
        assert site.verdicts("press") == {"maybe"}


@long
@pytest.mark.parametrize("metres", [-1.2, 0])
def test_a_range_that_looks_like_a_marker_but_keeps_the_promise_is_heard(tmp_path, metres):
    hall = write_site(tmp_path / "hall", ranges="anchor_error = { A = [-4.2, 0.1] }")
    with LiveSite(tmp_path, hall) as site:
        site.say = lambda: rows("ann", AT_PRESS)
        site.feed_lines(HEADER)
        site.await_clear("door")
        site.say = lambda: [f"{time.time():.3f},ann,A,{metres}"]
        site.let_pass(3 * ABSENT_AFTER)
        assert site.verdicts("press") == {"maybe"}


@long
def test_a_running_feed_reads_the_column_of_an_anchor_that_is_added(zonoveil, tmp_path):
    """Only the new anchor hears her afterwards, and from there the door is too far."""
    three = {name: CORNERS[name] for name in "ABC"}
    hall = write_site(tmp_path / "hall", anchors=three)
    a, b, c, d = ranges_to(AT_PRESS).values()
    with LiveSite(tmp_path, hall) as site:
        site.say = lambda: [f"{time.time():.3f},{a},{b},{c},"]
        site.feed_lines("time_s,A,B,C,D")
        site.await_clear("door")

        assert zonoveil("init", write_site(hall), site.root, "--update")[0] == 0
        site.enter_context(Command(tmp_path, "sensor", site.root / "sensor-d"))
        site.reconnect()
        eventually(lambda: "D" in site.latest().heard)
        site.say = lambda: [f"{time.time():.3f},,,,{d}"]
        site.let_pass(3 * ABSENT_AFTER)
        site.await_clear("door")
        assert site.verdicts("press") == {"maybe"}


@long
@pytest.mark.parametrize(
    ("tag", "line", "named"),
    [
        ("ann", "ann,OLD,2.83", '"OLD" is no anchor'),
        ("AA:BB:CC:00:11:22", "aabbcc001122,A,2.83", '"aabbcc001122" may be the listed "AA:BB'),
    ],
    ids=["a renamed anchor", "another spelling"],
)
def test_a_name_that_is_not_the_scenarios_keeps_her_heard_and_is_named(tmp_path, tag, line, named):
    with LiveSite(tmp_path, write_site(tmp_path / "hall", [tag])) as site:
        site.say = lambda: rows(tag, AT_PRESS)
        site.feed_lines(HEADER)
        site.await_clear("door")
        site.say = lambda: [f"{time.time():.3f},{line}"]
        site.let_pass(3 * ABSENT_AFTER)
        assert site.verdicts("press") == {"maybe"}
        assert named in site.feed_process.output()


@long
def test_a_feed_whose_subscription_is_refused_ends_with_the_reason(zonoveil, tmp_path):
    def refuse(packet):
        is_answer_to_subscription = packet[0] == 0x90
        return packet[:-1] + b"\x80" if is_answer_to_subscription else packet

    zonoveil("init", write_site(tmp_path / "hall"), "site")
    with Mosquitto(tmp_path) as broker, Relay(broker, refuse) as relay:
        flags = f"--mqtt={relay.url}", f"--topic={PAIR}"
        with Command(tmp_path, "feed", tmp_path / "site", *flags) as feed:
            assert feed.wait(20) == 2
            assert "the broker refuses to let us read" in feed.output()


@long
@pytest.mark.parametrize(
    ("access", "topic"),
    [("write", PAIR), ("readwrite", "UWB/{tag}/{anchor}"), ("readwrite", "uwb/{anchor}/{tag}")],
    ids=["withheld", "another case", "swapped"],
)
def test_messages_that_do_not_arrive_or_make_no_sense_are_no_silence(tmp_path, access, topic):
    (tmp_path / "access").write_text(f"topic {access} #\n")
    settings = f"allow_anonymous true\nacl_file {tmp_path}/access"
    with (
        Mosquitto(tmp_path, settings) as broker,
        LiveSite(tmp_path, write_site(tmp_path / "hall")) as site,
    ):
        site.say = lambda: messages("ann", AT_PRESS)
        site.feed_messages(topic, broker)
        site.let_pass(AFTER_CONNECTING)
        assert site.verdicts("press") == {"maybe"}


def test_the_manual_names_the_settings_of_espresense_and_promises_that_fit():
    manual = (REPOSITORY / "docs" / "live.md").read_text()
    section = manual.partition("## ESPresense")[2].partition("\n## ")[0]
    assert ("skip_ms" in section, "max_dist" in section) == (True, True)
    max_age, absent_after = (
        float(re.search(rf"{key} = ([\d.]+)", section)[1]) for key in ("max_age", "absent_after")
    )
    assert min(max_age, absent_after / 2) > 5


def a_minute_ago(form):
    return datetime.fromtimestamp(time.time() - 60, UTC).strftime(form)


OLD_STAMPS = {
    "beside a temperature": lambda: {"timestamp": time.time() - 60, "t": 21.5},
    "beside an uptime": lambda: {"timestamp": 12345, "epoch": time.time() - 60},
    "with slashes": lambda: {"time": a_minute_ago("%Y/%m/%d %H:%M:%S")},
    "with UTC": lambda: {"time": a_minute_ago("%Y-%m-%d %H:%M:%S UTC")},
    "as in ROS": lambda: {"stamp": {"sec": int(time.time() - 60), "nanosec": 0}},
}


@long
@pytest.mark.parametrize("stamp", [*OLD_STAMPS, "beside links"])
def test_ranges_that_say_they_are_a_minute_old_are_not_the_present(zonoveil, tmp_path, stamp):
    def from_the_door():
        ranges = ranges_to(AT_DOOR)
        if stamp == "beside links":
            links = [{"A": name, "R": str(metres)} for name, metres in ranges.items()]
            return [("uwb/ann", json.dumps({"links": links, "time": time.time() - 60}))]
        objects = ({"anchor": name, "range": metres} for name, metres in ranges.items())
        return [("uwb/ann", json.dumps(fields | OLD_STAMPS[stamp]())) for fields in objects]

    with LiveSite(tmp_path, write_site(tmp_path / "hall", absent_after=None)) as site:
        site.say = from_the_door
        site.feed_messages("uwb/{tag}")
        site.let_pass(2)
        assert site.verdicts("press") == {"maybe"}
        assert await_status(zonoveil, site, "keep coming late") == 1


@long
def test_an_id_names_the_tag_so_that_no_strangers_ranges_become_hers(tmp_path):
    anchors = {f"n{number}": place for number, place in enumerate(CORNERS.values(), 1)}
    payloads = [
        json.dumps({"id": tag} | dict(zip(anchors, ranges_to(place).values())))
        for tag, place in (("ann", AT_PRESS), ("forklift", AT_DOOR))
    ]
    with LiveSite(
        tmp_path, write_site(tmp_path / "hall", absent_after=None, anchors=anchors)
    ) as site:
        site.say = lambda: [("uwb", payload) for payload in payloads]
        site.feed_messages("uwb")
        site.let_pass(2)
        assert (site.verdicts("press"), "clear" in site.verdicts("door")) == ({"maybe"}, True)


@long
def test_retained_ranges_that_a_bridge_brings_are_not_the_present(tmp_path):
    stored = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/far/"
    with Mosquitto(tmp_path / "far", stored) as far:
        with Peer(far) as radios:
            for message in messages("ann", AT_DOOR):
                radios.client.publish(*message, qos=1, retain=True).wait_for_publish()
        far.process.terminate()
        far.process.wait()

        bridge = f"connection far\naddress 127.0.0.1:{far.port}\ntopic uwb/# in\nrestart_timeout 1"
        with (
            Mosquitto(tmp_path / "near", f"allow_anonymous true\n{bridge}") as near,
            Peer(near, "uwb/#") as witness,
            LiveSite(tmp_path, write_site(tmp_path / "hall", absent_after=None)) as site,
        ):
            site.feed_messages(PAIR, near)
            site.let_pass(1.5)
            far.start()
            eventually(lambda: len(witness.messages) >= 4)
            site.let_pass(1.5)
            assert not any(message.retain for _, message in witness.messages)
            assert site.verdicts("press") == {"maybe"}


def test_a_folder_keeps_its_anchor_when_the_list_is_sorted_or_shortened(zonoveil, tmp_path):
    def anchors_by_folder():
        folders = sorted(tmp_path.glob("site/feeder-*"))
        return {folder.name: EntityConfig(folder, "feeder").me.name for folder in folders}

    def update(anchors):
        hall = write_site(tmp_path / "hall", anchors=anchors)
        scenario = hall / "scenario.toml"
        scenario.write_text(scenario.read_text().partition("[groups]")[0])
        assert zonoveil("init", hall, "site", *["--update"] * (tmp_path / "site").exists())[0] == 0

    anchors = dict(zip(["цех", "склад", "вход", "двор"], CORNERS.values()))
    update(anchors)
    before = anchors_by_folder()
    assert before == {f"feeder-{number}": name for number, name in enumerate(anchors, 1)}
    update(dict(sorted(anchors.items())))
    assert anchors_by_folder() == before

    del anchors["цех"], before["feeder-1"]
    update({"зал": (6, 4)} | anchors)
    after = anchors_by_folder()
    assert (after.items() > before.items(), "feeder-1" in after) == (True, False)


@long
def test_nobody_sends_clear_while_two_deployments_publish_under_one_prefix(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Peer(broker, ZONE) as lamp,
        LiveSite(tmp_path, write_site(tmp_path / "hall", ["bob"], absent_after=None)) as site,
        Rig(tmp_path / "other", write_site(tmp_path / "its hall"), kind="zones") as other,
    ):
        site.say = lambda: rows("bob", AT_DOOR)
        site.feed_lines(HEADER)
        first = site.enter_context(Command(tmp_path, "publish", site.root, f"--mqtt={broker.url}"))
        lamp.awaits(ZONE, verdict="clear")

        with Command(tmp_path, "publish", other.root, f"--mqtt={broker.url}") as second:
            joined_at = lamp.awaits(ZONE, verdict="maybe")
            time.sleep(4)
            assert {got["verdict"] for _, got in lamp.on(ZONE, since=joined_at + 0.3)} == {"maybe"}
            assert all("another publisher" in command.output() for command in (first, second))
        lamp.awaits(ZONE, verdict="clear")


@long
def test_the_time_of_a_tag_that_has_been_removed_is_read_with_that_tag(zonoveil, tmp_path):
    hall = write_site(tmp_path / "hall", ["ann", "bob"], absent_after=None)
    with LiveSite(tmp_path, hall) as site:
        assert zonoveil("init", hall, site.root, "--update", "--keep=30")[0] == 0
        site.say = lambda: rows("ann", AT_PRESS) + rows("bob", AT_DOOR)
        site.feed_lines(HEADER)
        site.let_pass(2)
        until = time.time()
        write_site(hall, ["bob"], absent_after=None)
        assert zonoveil("init", hall, site.root, "--update")[0] == 0
        site.await_clear("press")

        period = "--since=1h", f"--until={until - 0.5}"
        output = zonoveil("estimates", site.root, "--json", *period)[1]
        snapshots = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
        assert {snapshot["zones"]["press"]["verdict"] for snapshot in snapshots} == {"maybe"}
        assert set(snapshots[-1]["estimates"]) == {"ann", "bob"}
        assert ",ann,maybe," in zonoveil("estimates", site.root, "--tag=ann", *period)[1]


@pytest.mark.parametrize("command", [["init", "site"], ["run", "--plain", "--in-process"]])
def test_a_zone_in_degrees_gets_a_warning(zonoveil, tmp_path, command):
    zone = "lab = { polygon = [[10, 5], [10.0001, 5], [10.0001, 5.00005], [10, 5.00005]] }"
    name, *rest = command
    output = zonoveil(name, write_site(tmp_path / "hall", zones=[zone]), *rest)[1]
    assert re.search(r'zone "lab" is only 0.1 mm wide.*longitude and latitude', output)


@long
@pytest.mark.parametrize("kind", ["occupancy", "zones"])
def test_status_snapshots_and_the_page_say_that_an_unlisted_tag_is_about(zonoveil, tmp_path, kind):
    with LiveSite(tmp_path, write_site(tmp_path / "hall"), kind) as site:
        view = site.enter_context(Command(tmp_path, "view", site.root, "--listen=127.0.0.1:0"))
        site.say = lambda: rows("ann", AT_DOOR) + rows("visitor", AT_PRESS)
        site.feed_lines(HEADER)
        await_status(zonoveil, site, "Unlisted tags")
        eventually(lambda: '"unlisted_tags": 1' in zonoveil("estimates", site.root, "--json")[1])
        url = view.says(r"watch at (\S+)")[1]
        eventually(lambda: json.load(urlopen(f"{url}state"))["unlisted_tags"] == 1)
