"""A deployment of real processes on loopback, under a test's control."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

from tests.scenes import plan_of, read_rows
from zonoveil_services.config.entity import EntityConfig, Options
from zonoveil_services.config.roster import roster
from zonoveil_services.deployment.folders import write_folders
from zonoveil_services.feeding.feeder import Feeder
from zonoveil_services.feeding.replay import replay
from zonoveil_services.launching.processes import Processes
from zonoveil_services.network import tls, wire
from zonoveil_services.network.link import Link
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc


def eventually(condition, patience=60, pause=0.05):
    """Return the condition's first true value."""
    limit = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < limit, "waited in vain"
        time.sleep(pause)
    return value


def free_ports(count, start):
    """Return the first of this many free ports in a row, below those that the system hands out.

    Tests that may run at once need a `start` each.
    """
    for first in range(start, start + 1000, count):
        with ExitStack() as stack, suppress(OSError):
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no free ports")


class Rig(ExitStack):
    def __init__(self, root, room, protocol=1, kind="constrained", cipher="paillier"):
        super().__init__()
        self.root, self.plan = root, plan_of(room, protocol, kind, cipher=cipher)
        self.entities = roster(self.plan.setup)
        root.mkdir(exist_ok=True)
        self.processes = self.enter_context(Processes(root, root / "logs", self.entities))
        options = Options(protocol, kind, key_bits=512, cipher=cipher)
        write_folders(root, self.plan.scenario, options, self.processes.addresses)
        self._batches, self._ended = self.plan.batches(), threading.Event()
        self.reconnect()
        self.callback(self._ended.set)

    def reconnect(self):
        """Ask the query node with the viewer's folder as it is now."""
        self._viewer = Link(EntityConfig(self.root / "viewer", "viewer"), "query", self._ended)
        self.callback(self._viewer.close)

    def start(self, *entities):
        """Start these, or else all: callers first, so that each must wait for its peers."""
        for entity in entities or reversed(self.processes.entities):
            self.processes.start(entity)
        self.processes.await_health()
        return self

    def signal(self, entity, number):
        self.processes.running[entity].send_signal(number)

    @contextmanager
    def stub(self, caller, server):
        """Yield the calls of `server`, made with the certificate of `caller`."""
        with tls.channel(self.root / caller, server, self.processes.addresses[server]) as channel:
            yield getattr(rpc, f"{self.entities[server].role.title()}ServiceStub")(channel)

    def feed(self, count, sensors=None):
        """Hand the next steps of the recording to these sensors, or else to all."""
        steps = [next(self._batches) for _ in range(count)]
        for feeder in self._feeders():
            if feeder.name in (sensors or [feeder.name]):
                readings = [
                    (anchor, reading)
                    for _, batch in steps
                    for anchor in self.plan.setup.sensors[feeder.name]
                    for reading in batch.get(anchor, ())
                ]
                with self.stub(feeder.id, feeder.upstream) as sensor:
                    sensor.Feed(wire.write_readings(readings, range(steps[0][0], steps[-1][0] + 1)))

    def play_in_real_time(self):
        feeders = [
            Feeder(EntityConfig(self.root / e.id, "feeder"), self._ended) for e in self._feeders()
        ]
        arguments = self._batches, feeders, 0.1, self._ended
        threading.Thread(target=replay, args=arguments, daemon=True).start()

    def latest(self):
        return self._viewer.call("GetLatest", pb.LatestRequest(), retry=False) or pb.Estimate(
            step=-1
        )

    def rows(self):
        return read_rows(self.root / "query" / "estimates.csv")

    def _feeders(self):
        return [entity for entity in self.entities.values() if entity.role == "feeder"]
