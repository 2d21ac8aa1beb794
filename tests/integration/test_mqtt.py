"""Ranges go in through a real broker, and verdicts come out."""

import json
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import islice
from types import SimpleNamespace

import pytest

from tests.integration.broker import Mosquitto, Peer, Radios, program
from tests.integration.command import Command
from tests.integration.hall import AT_DOOR, AT_PRESS, PRESS, write_hall
from tests.integration.rig import Rig, eventually
from tests.scenes import REPOSITORY, read_rows, still
from zonoveil_services.deployment.certificates import Authority

ZONE = "zonoveil/zones/press"
STATUS = "zonoveil/status"
STALE_AFTER = 1.0


@pytest.fixture
def site(tmp_path):
    """One tag is at the door, so the press is clear."""
    tags = {"ann": still(*AT_DOOR), "bob": still(*AT_DOOR)}
    hall = write_hall(
        tmp_path / "hall", tags=tags, target="absent_after = 2", ranges="max_age = 0.5"
    )
    with ExitStack() as stack:
        site = SimpleNamespace(broker=stack.enter_context(Mosquitto(tmp_path)))
        site.rig = stack.enter_context(Rig(tmp_path / "rig", hall, kind="zones"))
        site.radios = stack.enter_context(Radios(site.broker, {"ann": AT_DOOR}))
        site.peer = stack.enter_context(Peer(site.broker, "zonoveil/#", "homeassistant/#"))

        def start(command, *flags):
            arguments = command, site.rig.root, f"--mqtt={site.broker.url}", *flags
            return stack.enter_context(Command(tmp_path, *arguments))

        site.start_feed = lambda: start("feed", "--topic=uwb/{tag}/{anchor}")
        site.feed = site.start_feed()
        site.publisher = start("publish", f"--stale-after={STALE_AFTER}", "--home-assistant")
        site.rig.start()
        site.peer.awaits(ZONE, verdict="clear")
        yield site


def announced_to(peer):
    return {m.topic for _, m in list(peer.messages) if m.topic.endswith("/config") and m.payload}


def test_verdicts_follow_the_tag_and_only_the_status_is_retained(site):
    site.radios.places["ann"] = AT_PRESS
    site.peer.awaits(ZONE, verdict="maybe", current=True, lower=0, upper=1)
    site.radios.places["ann"] = AT_DOOR
    site.peer.awaits(ZONE, verdict="clear", current=True, count=0, lower=0, upper=0)

    with Peer(site.broker, "#") as late:
        late.client.publish("homeassistant/status", "online")
        eventually(lambda: len(announced_to(late)) == 2 * 4 + 1)  # of two zones; unlisted tags
        late.awaits(ZONE)
    assert [(m.topic, m.payload) for _, m in late.messages if m.retain] == [(STATUS, b"online")]
    assert not any("/tags/" in m.topic for _, m in site.peer.messages)
    assert list(late.on(ZONE)[0][1]) == ["time", "current", "verdict", "count", "lower", "upper"]

    site.publisher.terminate()
    eventually(lambda: site.peer.on(STATUS)[-1][1] == "offline")
    assert (site.peer.on(ZONE)[-1][1]["verdict"], site.publisher.wait()) == ("maybe", 0)


@pytest.mark.long
def test_the_program_in_the_manual_stops_once_the_broker_is_gone(site, tmp_path):
    (source,) = re.findall(r"```python\n(.*?)```", (REPOSITORY / "docs/mqtt.md").read_text(), re.S)
    source = source.replace('"localhost"', f'"127.0.0.1", {site.broker.port}')
    with ExitStack() as stack:
        command = [sys.executable, "-uc", source]
        guard = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(guard.kill)
        assert b"Run\n" in islice(guard.stdout, 100)
        site.broker.stop()
        assert b"Stop\n" in islice(guard.stdout, 20)


@pytest.mark.long
def test_no_fault_gives_a_late_clear_and_all_recovers(site):
    """During each fault the tag walks to the press, and stays there until well after it."""
    query = site.rig.processes.running["query"]

    def restart_feed():
        site.feed = site.start_feed()

    def restart_broker_before_the_radios():
        site.radios.places.clear()
        site.broker.start()
        time.sleep(4)  # twice absent_after
        site.radios.places["ann"] = AT_PRESS

    faults = {
        "query node": (
            lambda: query.send_signal(signal.SIGSTOP),
            lambda: query.send_signal(signal.SIGCONT),
        ),
        "feed": (lambda: site.feed.kill(), restart_feed),
        "broker": (site.broker.stop, restart_broker_before_the_radios),
        "frozen broker": (
            lambda: site.broker.process.send_signal(signal.SIGSTOP),
            lambda: site.broker.process.send_signal(signal.SIGCONT),
        ),
    }
    for name, (begin, end) in faults.items():
        site.peer.awaits(ZONE, verdict="clear")
        time.sleep(0.2)  # so that no message is within the broker
        began = time.time()
        begin()
        site.radios.places["ann"] = AT_PRESS
        time.sleep(STALE_AFTER + 2.5)
        limit = began + STALE_AFTER + 1
        if "broker" not in name:
            assert [got for at, got in site.peer.on(ZONE) if at < limit][-1]["verdict"] == "maybe"
        end()
        site.peer.awaits(ZONE, current=True)
        time.sleep(1)
        assert {got["verdict"] for _, got in site.peer.on(ZONE, since=limit)} == {"maybe"}, name
        site.radios.places["ann"] = AT_DOOR

    site.radios.places.clear()
    site.peer.awaits("zonoveil/zones/door", verdict="clear")  # now the site is really empty
    assert site.peer.on(STATUS)[-1][1] == "online"
    site.publisher.kill()
    eventually(lambda: site.peer.on(STATUS)[-1][1] == "offline")


@pytest.mark.long
def test_run_takes_espresense_and_drops_what_is_retained(tmp_path):
    def message(tag, anchor, metres):
        payload = {"id": tag, "name": "Phone", "rssi": -71, "raw": 9.9, "distance": metres}
        return f"espresense/devices/{tag}/{anchor.lower()}", json.dumps(payload)

    hall = write_hall(tmp_path / "hall", tags={"irk:1f": still(*AT_DOOR)})
    with Mosquitto(tmp_path) as broker, Radios(broker, {}, message) as radios:
        radios.client.publish(*message("irk:1f", "A", 1.0), retain=True).wait_for_publish()
        flags = f"--mqtt={broker.url}", "--topic=espresense/devices/{tag}/{anchor}"
        with Command(tmp_path, "run", hall, *flags, "--plain", f"--out={tmp_path}/run") as run:
            run.says("dropping retained messages")
            radios.places |= {"irk:1f": AT_DOOR, "stranger": AT_PRESS}
            path = tmp_path / "run" / "estimates.csv"
            eventually(lambda: path.read_text().count("clear,maybe") > 5)
            run.terminate()
            assert run.wait() == 0
    assert {row["zone_door"] for row in read_rows(path)} == {"maybe"}


@pytest.mark.long
def test_init_sets_up_a_publisher_with_tls_and_a_password(zonoveil, tmp_path):
    authority = Authority()
    certificate, key = authority.issue("localhost")
    files = {"ca.pem": authority.certificate, "cert.pem": certificate, "key.pem": key}
    for name, content in (files | {"right": b"s3cret $x\r\n", "wrong": b"guess"}).items():
        (tmp_path / name).write_bytes(content)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "lamp", "s3cret $x"],
        check=True,
    )
    settings = (
        f"password_file {tmp_path}/users\ncertfile {tmp_path}/cert.pem\nkeyfile {tmp_path}/key.pem"
    )
    hall = write_hall(tmp_path / "hall", zones=[PRESS])

    with Mosquitto(tmp_path, settings) as broker:
        url = f"--mqtt=mqtts://lamp@localhost:{broker.port}"
        zonoveil("init", hall, "site", url, "--mqtt-ca=ca.pem", "--mqtt-password-file=right")
        status, output = zonoveil("publish", "site", url, "--mqtt-password-file=right")
        assert (status, "certificate is not trusted" in output) == (2, True)
        status, output = zonoveil(
            "publish", "site", url, "--mqtt-ca=ca.pem", "--mqtt-password-file=wrong"
        )
        assert (status, "Not authorized" in output, "guess" in output) == (2, True, False)
        with Command(tmp_path, "publish", tmp_path / "site") as publisher:
            publisher.says("connected to mqtts://localhost")

    holders = [p for p in tmp_path.glob("site/**/*") if p.is_file() and b"s3cret" in p.read_bytes()]
    assert [(p.name, p.stat().st_mode & 0o777) for p in holders] == [("broker-password", 0o600)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("publish site", "Name the broker"),
        ("publish site --mqtt=http://localhost", "must be mqtt://HOST"),
        ("publish site --mqtt=mqtt://localhost:port", "must be mqtt://HOST"),
        ("publish site --mqtt=mqtt://me:s3cret@localhost", "not in the URL"),
        ("publish site --mqtt=localhost --prefix=a/#", "prefix needs"),
        ("publish site --mqtt=localhost --mqtt-ca=ca.pem", "must begin with mqtts://"),
        ("run hall --mqtt-user=lamp", "need --mqtt URL"),
        ("feed site --mqtt=localhost", "needs --topic"),
        ("feed site --topic=uwb/#", "needs --mqtt"),
        ("feed site --mqtt=localhost --topic=uwb/{room}", "may hold {tag} and {anchor}"),
        ("feed site --mqtt=localhost --topic=#/{tag}", "may hold {tag} and {anchor}"),
    ],
)
def test_a_wrong_flag_is_named_before_anything_connects(zonoveil, tmp_path, arguments, message):
    zonoveil("init", write_hall(tmp_path / "hall"), "site")
    status, output = zonoveil(*arguments.split())
    assert (status, message in output, "s3cret" in output) == (2, True, False)


def test_run_takes_a_password_that_can_be_read_only_once(tmp_path):
    hall = write_hall(tmp_path / "hall", anchors={"A": (0, 0)})
    with Mosquitto(tmp_path) as broker:
        flags = [f"--mqtt={broker.url}", "--topic=uwb/{anchor}", "--plain", f"--out={tmp_path}/run"]
        flags += ["--mqtt-user=lamp", "--mqtt-password-file=/dev/stdin"]
        with Command(tmp_path, "run", hall, *flags, stdin=subprocess.PIPE) as run:
            run.stdin.write(b"s3cret\n")
            run.stdin.close()
            assert run.says("connected to|no password")[0] == "connected to"
