"""Owners with keys of their own: who is taken for whom, and changes on a running site."""

import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import grpc
import pytest

from tests.integration.command import Command
from tests.integration.hall import AT_DOOR, AT_PRESS
from tests.integration.live_site import CORNERS, rows
from tests.integration.rig import eventually, free_ports
from tests.integration.test_change import first_snapshot
from tests.owners import THREE, Machines, owned_hall
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.finding import role_in
from zonoveil_services.deployment.identity import read_identity
from zonoveil_services.entities.aggregator import AggregatorService
from zonoveil_services.entities.query import QueryService
from zonoveil_services.entities.sensor import SensorService
from zonoveil_services.network import tls
from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

FLAGS = "--set=occupancy", "--key-bits=512"
OWNER_OF = dict.fromkeys(["query", "viewer", "sensor-works", "feeder-works"], "works")
OWNER_OF |= {"aggregator": "cloud", "sensor-contractor": "contractor"}
WITHOUT_CONTRACTOR = {"works": THREE["works"] | {"anchors": list("ABCD")}, "cloud": THREE["cloud"]}


def config_of(machines, entity):
    folder = machines.site(OWNER_OF[entity]) / entity
    return EntityConfig(folder, role_in(folder))


def signed(machines, signer, entity):
    """Return a folder with a key and a certificate in this entity's name."""
    folder = machines.root / f"{entity}-by-{signer}"
    folder.mkdir(exist_ok=True)
    certificate, key = read_identity(machines.identity(signer), signer).issue(entity)
    (folder / "cert.pem").write_bytes(certificate)
    (folder / "key.pem").write_bytes(key)
    return folder


@contextmanager
def serving(config):
    kinds = {"sensor": SensorService, "aggregator": AggregatorService}
    make = kinds.get(config.me.role, lambda _: QueryService(config, config.path, config.path))
    ending = threading.Event()
    thread = threading.Thread(target=make(config).serve, args=[ending])
    thread.start()
    try:
        eventually(lambda: status_of(config, config.path, "Greet", pb.Greeting()) != "UNAVAILABLE")
        yield
    finally:
        ending.set()
        thread.join()


def status_of(server, folder, name, request):
    """Call a server with the certificate in a folder."""
    authority = server.authority_of(server.me.id)
    with tls.channel(folder, server.me.id, server.listen, authority) as channel:
        stubs = rpc.PeerServiceStub, getattr(rpc, f"{server.me.role.title()}ServiceStub")
        methods = {key: value for stub in stubs for key, value in vars(stub(channel)).items()}
        try:
            methods[name](request, timeout=5)
        except grpc.RpcError as error:
            return error.code().name
    return "OK"


@pytest.mark.parametrize(
    ("server", "claims"),
    [
        (
            "query",
            [
                ("aggregator", "GetPrior", pb.PriorRequest()),
                ("viewer", "GetStatus", pb.StatusRequest()),
                ("query", "Dismiss", pb.DismissRequest()),
            ],
        ),
        ("aggregator", [("sensor-works", "Beat", pb.Pulses())]),
        ("sensor-works", [("feeder-works", "Feed", pb.Readings())]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_caller_needs_the_signature_of_its_own_owner(zonoveil, tmp_path, server, claims):
    owned_hall(tmp_path / "hall")
    port = free_ports(4, 31_000 + 20 * list(OWNER_OF).index(server))
    machines = Machines(zonoveil, tmp_path, *FLAGS, f"--port={port}").set_up()

    def statuses(config, signer=None):
        greeting = pb.Greeting(settings=config.settings)
        return {
            status_of(config, signed(machines, signer or OWNER_OF[entity], entity), *call)
            for entity, *own_call in claims
            for call in (own_call, ("Greet", greeting))
        }

    with serving(config := config_of(machines, server)):
        assert statuses(config) == {"OK"}
        assert statuses(config, "contractor") == {"PERMISSION_DENIED"}

    owned_hall(tmp_path / "hall", WITHOUT_CONTRACTOR)
    machines.update(*WITHOUT_CONTRACTOR)
    with serving(config := config_of(machines, server)):
        assert statuses(config) == {"OK"}
        assert statuses(config, "contractor") == {"UNAVAILABLE"}
        own_folder = machines.site("contractor") / "sensor-contractor"
        assert status_of(config, own_folder, "Greet", pb.Greeting()) == "UNAVAILABLE"


class Impostor(rpc.PeerServiceServicer):
    was_called = False

    def Greet(self, request, context):
        self.was_called = True
        return pb.Welcome()


def is_called(machines, caller, server, signer):
    """Tell whether a caller talks to whoever has this certificate, at its peer's address."""
    folder = signed(machines, signer, server)
    pair = [(folder / name).read_bytes() for name in ("key.pem", "cert.pem")]
    impostor, listener = Impostor(), grpc.server(ThreadPoolExecutor(1))
    rpc.add_PeerServiceServicer_to_server(impostor, listener)
    port = listener.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([pair]))
    listener.start()
    config = config_of(machines, caller)
    config.peers[server] = f"127.0.0.1:{port}"
    with closing(Link(config, server, threading.Event())) as link:
        link.settings_difference()
    listener.stop(0).wait()
    return impostor.was_called


def test_a_server_needs_the_signature_of_its_own_owner(zonoveil, tmp_path):
    owned_hall(tmp_path / "hall")
    machines = Machines(zonoveil, tmp_path, *FLAGS).set_up()
    pairs = [
        ("sensor-works", "query"),
        ("sensor-works", "aggregator"),
        ("aggregator", "query"),
        ("viewer", "query"),
        ("feeder-works", "sensor-works"),
    ]
    for owners in (THREE, WITHOUT_CONTRACTOR):
        owned_hall(tmp_path / "hall", owners)
        machines.update(*owners)
        for caller, server in pairs:
            trusted = [owner for owner in THREE if is_called(machines, caller, server, owner)]
            assert trusted == [OWNER_OF[server]]


def start_feed(stack, machines, owner):
    """Ann is at the press, and Bob at the door. Each feed takes its own anchors' lines."""
    feed = Command(machines.root, "feed", machines.site(owner), stdin=subprocess.PIPE, bufsize=0)
    stack.enter_context(feed)
    ended = threading.Event()

    def drive():
        feed.stdin.write(b"time_s,tag,anchor,range_m\n")
        while not ended.wait(0.1):
            lines = rows("ann", AT_PRESS) + rows("bob", AT_DOOR)
            feed.stdin.write("".join(f"{line}\n" for line in lines).encode())

    driver = threading.Thread(target=drive)
    driver.start()
    stack.callback(driver.join)
    stack.callback(ended.set)


@pytest.mark.long
def test_keys_and_owners_change_on_a_running_site(zonoveil, tmp_path):
    hall = owned_hall(tmp_path / "hall")
    machines = Machines(zonoveil, tmp_path, *FLAGS, f"--port={free_ports(6, 31_500)}").set_up()
    works = machines.site("works")

    def await_counts(anchors):
        since = time.time() + 2  # by when every service has taken up its folder
        snapshot = first_snapshot(
            works,
            lambda s: s.current and s.time > since and set(s.estimates[""].heard) == set(anchors),
        )
        assert all(zone.lower <= 1 <= zone.upper for zone in snapshot.zones.values())
        return snapshot

    def await_status(owner, words):
        eventually(lambda: words in zonoveil("status", machines.site(owner))[1], pause=0.5)

    with ExitStack() as stack:

        def start(owner):
            up = Command(tmp_path, "up", machines.site(owner), "--listen=127.0.0.1:0")
            return stack.enter_context(up)

        ups = {owner: start(owner) for owner in THREE}
        await_status("contractor", "hears nothing of feeder-contractor")
        for owner in ("works", "contractor"):
            start_feed(stack, machines, owner)
        first = await_counts(CORNERS)
        key = (works / "query" / "paillier-key.json").read_bytes()
        for owner in THREE:
            eventually(lambda owner=owner: zonoveil("status", machines.site(owner))[0] == 0)

        # A renewal needs nobody else.
        machines.make_identity("cloud", "--renew")
        machines.update("cloud", flags=["--renew"])
        await_counts(CORNERS)

        # The contractor's key is lost. Until they have updated, their old one is refused.
        shutil.rmtree(machines.identity("contractor"))
        machines.make_identity("contractor")
        machines.update("works", "cloud", flags=())
        await_counts("AC")
        await_status("contractor", 'does "cloud" know another certificate of ours')
        machines.update("contractor", flags=())
        await_counts(CORNERS)

        # A tenant takes over an anchor, and then the contractor is removed.
        owners = THREE | {"contractor": {"anchors": ["B"]}, "tenant": {"anchors": ["D"]}}
        owned_hall(hall, owners)
        machines.set_up(["tenant"])
        start("tenant")
        start_feed(stack, machines, "tenant")
        machines.update(*THREE)
        await_counts(CORNERS)

        del owners["contractor"]
        owned_hall(hall, owners, anchors={name: CORNERS[name] for name in "ACD"})
        machines.update("cloud", flags=())
        await_status("contractor", "are we no longer an owner there")
        ups["contractor"].terminate()  # on this one machine, the tenant gets its port
        machines.update("works", "tenant", flags=())
        await_counts("ACD")

        assert (works / "query" / "paillier-key.json").read_bytes() == key
        period = f"--since={first.time}", f"--until={first.time}"
        assert len(zonoveil("estimates", works, *period)[1].splitlines()) == 2
        assert "ended with status" not in ups["works"].output() + ups["cloud"].output()
