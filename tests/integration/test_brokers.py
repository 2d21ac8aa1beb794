"""Brokers that are set up in other ways than the plainest, and a lamp behind one."""

import json
import signal
import socket
import ssl
import time
from urllib.request import urlopen

import psutil
import pytest

from tests.integration.broker import Mosquitto, Peer, Relay
from tests.integration.command import Command, children_of
from tests.integration.hall import AT_DOOR, DOOR, PRESS, Driver, write_hall
from tests.integration.rig import eventually, free_ports
from zonoveil_services.config.broker import Broker
from zonoveil_services.deployment.certificates import Authority

long = pytest.mark.long
ZONE = "zonoveil/zones/press"


@pytest.fixture
def publish(zonoveil, tmp_path):
    """Start a publisher. Its site is down, so every zone is maybe."""
    zonoveil("init", write_hall(tmp_path / "hall"), "site")
    return lambda *flags: Command(tmp_path, "publish", tmp_path / "site", *flags)


def write_certificates(folder, *names):
    authority = Authority()
    (folder / "ca.pem").write_bytes(authority.certificate)
    for name in names:
        certificate, key = authority.issue(name)
        (folder / f"{name}.pem").write_bytes(certificate)
        (folder / f"{name}.key").write_bytes(key)
    files = (
        f"cafile {folder}/ca.pem\ncertfile {folder}/localhost.pem\nkeyfile {folder}/localhost.key"
    )
    return f"allow_anonymous true\n{files}"


def test_an_authority_without_a_key_usage_is_taken_where_python_is_strict(tmp_path, monkeypatch):
    """Python 3.13 sets this flag by default, and mosquitto's manual makes such an authority."""
    create = ssl.create_default_context

    def strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def shake_hands(context):
        with socket.create_connection(("127.0.0.1", broker.port)) as connection:
            return context.wrap_socket(connection, server_hostname="localhost").close()

    monkeypatch.setattr(ssl, "create_default_context", strict)
    with Mosquitto(tmp_path, write_certificates(tmp_path, "localhost")) as broker:
        with pytest.raises(ssl.SSLCertVerificationError):
            shake_hands(strict(cafile=tmp_path / "ca.pem"))
        shake_hands(Broker.of("mqtts://localhost", None, None, tmp_path / "ca.pem").tls_context())


@long
def test_a_broker_that_wants_our_certificate_says_so_and_gets_it(zonoveil, publish, tmp_path):
    settings = write_certificates(tmp_path, "localhost", "lamp") + "\nrequire_certificate true"
    with Mosquitto(tmp_path, settings) as broker:
        flags = f"--mqtt=mqtts://localhost:{broker.port}", f"--mqtt-ca={tmp_path}/ca.pem"
        with publish(*flags) as publisher:
            publisher.says("certificate of ours\\? See --mqtt-cert")
        ours = "--mqtt-cert=lamp.pem", "--mqtt-key=lamp.key"
        assert zonoveil("init", "hall", "site", "--update", *flags, *ours)[0] == 0
        with publish() as publisher:
            publisher.says("connected to")
    assert (tmp_path / "site" / "viewer" / "broker-key.pem").stat().st_mode & 0o777 == 0o600


@long
def test_a_broker_that_retains_nothing_is_named_and_served(publish, tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous true\nretain_available false") as broker,
        Peer(broker, "zonoveil/#") as lamp,
        publish(f"--mqtt={broker.url}") as publisher,
    ):
        lamp.awaits(ZONE, verdict="maybe")
        assert "retains no message" in publisher.output()
        assert lamp.on("zonoveil/status")[-1][1] == "online"


@long
@pytest.mark.parametrize("slow", ["its greeting", "everything"])
def test_a_broker_that_answers_after_two_and_a_half_seconds_is_reached(publish, tmp_path, slow):
    def delayed(packet):
        if slow == "everything" or packet[0] == 0x20:
            time.sleep(2.5)
        return packet

    with (
        Mosquitto(tmp_path) as broker,
        Peer(broker, ZONE) as lamp,
        Relay(broker, delayed) as relay,
        publish(f"--mqtt={relay.url}") as publisher,
    ):
        publisher.says("connected to")
        if slow == "everything":
            publisher.says("takes over 1 s to answer, so nothing is sent")
        else:
            lamp.awaits(ZONE, verdict="maybe")
        assert "mqtts" not in publisher.output()


@long
def test_a_broker_that_knows_only_the_old_protocol_is_served(publish, tmp_path):
    def only_old(packet):
        return packet.replace(b"\x00\x04MQTT\x05", b"\x00\x04MQTT\x09")

    with (
        Mosquitto(tmp_path) as broker,
        Peer(broker, ZONE) as lamp,
        Relay(broker, lambda packet: packet, only_old) as relay,
        publish(f"--mqtt={relay.url}") as publisher,
    ):
        lamp.awaits(ZONE, verdict="maybe")
        assert "speaks MQTT 3.1.1" in publisher.output()


@long
def test_a_publisher_that_may_not_write_warns(publish, tmp_path):
    (tmp_path / "access").write_text("topic read #\n")
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/access") as broker,
        publish(f"--mqtt={broker.url}") as publisher,
    ):
        publisher.says("do not come back. Does the broker's access list let us write")


@long
def test_zones_are_announced_again_unasked_and_one_that_went_meanwhile_is_removed(
    zonoveil, publish, tmp_path
):
    def payloads(zone):
        return [m.payload for _, m in assistant.messages if f"sensor/zonoveil_{zone}_" in m.topic]

    assert zonoveil("init", write_hall(tmp_path / "hall", [PRESS]), "site", "--update")[0] == 0
    with (
        Mosquitto(tmp_path) as broker,
        Peer(broker, "homeassistant/#") as assistant,
        publish(f"--mqtt={broker.url}", "--home-assistant"),
    ):
        eventually(lambda: len(payloads("press")) >= 4, patience=20)
    assert (set(payloads("door")), all(payloads("press"))) == ({b""}, True)


@long
def test_publish_takes_another_prefix_with_the_stored_broker(zonoveil, publish, tmp_path):
    with Mosquitto(tmp_path) as broker, Peer(broker, "x/#") as lamp:
        zonoveil("init", "hall", "site", "--update", f"--mqtt={broker.url}")
        with publish("--prefix=x"):
            lamp.awaits("x/zones/press", verdict="maybe")


@long
def current_state(url):
    state = json.load(urlopen(f"{url}state"))
    return state if state["current"] else None


def test_under_up_the_page_and_the_publisher_go_by_the_limit_that_init_was_given(
    zonoveil, tmp_path
):
    """The default limit is 2.7 s. The query node is frozen for less."""
    with Mosquitto(tmp_path) as broker, Peer(broker, ZONE) as lamp:
        site = tmp_path / "site"
        flags = "--set=zones", "--cipher=hybrid", "--key-bits=512", f"--mqtt={broker.url}"
        flags += "--stale-after=0.4", f"--port={free_ports(5, 22_000)}"
        zonoveil("init", write_hall(tmp_path / "hall", [PRESS, DOOR]), site, *flags)
        with (
            Command(tmp_path, "up", site, "--listen=127.0.0.1:0") as up,
            Driver("ABC", lambda _: AT_DOOR) as driver,
            driver.feed(tmp_path, site),
        ):
            url = up.says(r"watch at (\S+)")[1]
            lamp.awaits(ZONE, verdict="clear")
            state = eventually(lambda: current_state(url))
            assert state["age"] + state["current_for"] == pytest.approx(0.4)

            query = psutil.Process(children_of(up)["query"])
            query.send_signal(signal.SIGSTOP)
            time.sleep(1.5)
            messages = lamp.on(ZONE)
            query.send_signal(signal.SIGCONT)
    last_clear = max(index for index, (_, got) in enumerate(messages) if got["verdict"] == "clear")
    withdrawn_at, withdrawal = messages[last_clear + 1]
    print(f"maybe came {withdrawn_at - withdrawal['time']:.3f} s after the last step")
    assert {got["verdict"] for _, got in messages[last_clear + 1 :]} == {"maybe"}
