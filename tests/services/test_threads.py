"""A thread that dies stops its service, with the reason."""

import io
import os
import threading
from contextlib import ExitStack

import pytest

from tests.integration.broker import Mosquitto
from tests.integration.rig import Rig
from tests.scenes import PRESS, REPOSITORY, write_room
from zonoveil_services import subscribe
from zonoveil_services.commands.stopping import until_signal
from zonoveil_services.store.retention import Retention, write_retention
from zonoveil_services.threads import Threads

FOLLOWING = ["following", "settings", "estimates"]
# Each command, its folder, and all of its long-lived threads.
SERVICES = {
    ("query", "query"): ["settings", "upkeep", "steps"],
    ("aggregator", "aggregator"): ["settings", "steps", "pulses"],
    ("manager", "manager-west"): ["settings", "steps", "pulses", "priors"],
    ("sensor", "sensor-a"): ["settings", "steps", "pulses"],
    ("feed", "feeder-a"): ["input", "settings", "readings", "pulses"],
    ("view", "viewer"): [*FOLLOWING, "page"],
    ("publish", "viewer"): FOLLOWING,
}


class Bug(Exception):
    pass


def raise_a_bug(*_):
    raise Bug("a mistake that nobody foresaw")


@pytest.fixture
def break_thread(monkeypatch):
    """Return a function that makes the named thread raise. It returns those that get started."""
    start, started = Threads.start, set()

    def break_it(victim):
        def start_or_break(self, name, work):
            started.add(name)
            return start(self, name, raise_a_bug if name == victim != "page" else work)

        monkeypatch.setattr(Threads, "start", start_or_break)
        if victim == "page":  # its server can be shut down only once it has begun to serve
            monkeypatch.setattr("socketserver.BaseServer.service_actions", raise_a_bug)
        return started

    return break_it


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path / "site", write_room(tmp_path / "room", zones=PRESS), protocol=2) as rig:
        write_retention(rig.root / "query", Retention())
        yield rig


@pytest.mark.parametrize(
    ("command", "folder", "victim"),
    [(*service, thread) for service, threads in SERVICES.items() for thread in threads],
)
def test_a_service_stops_with_the_reason_if_a_thread_raises(
    zonoveil, rig, break_thread, monkeypatch, tmp_path, command, folder, victim
):
    flags = ["--listen=127.0.0.1:0"] if command == "view" else []
    with ExitStack() as stack:
        if victim == "priors":
            rig.start("query", "aggregator")
        if command == "publish":
            flags = ["--mqtt", stack.enter_context(Mosquitto(tmp_path / "broker")).url]
        reading, writing = os.pipe()
        stack.callback(os.close, writing)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.FileIO(reading, closefd=False)))

        started = break_thread(victim)
        with pytest.raises(Bug) as raised:
            zonoveil(command, rig.root / folder, *flags)
    assert raised.value.__notes__[0] == f'This happened in the thread "{victim}".'
    assert started <= set(SERVICES[command, folder])


def test_a_subscription_says_maybe_before_it_raises(rig, break_thread):
    break_thread("estimates")
    snapshots = []
    with pytest.raises(Bug):
        snapshots.extend(subscribe(rig.root))
    assert (snapshots[-1].current, snapshots[-1].zones["press"].verdict) == (False, "maybe")


def test_a_child_that_cannot_watch_its_parent_stops_and_says_why(monkeypatch, caplog):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("sys.stdin", None)
    assert until_signal(tied=True).wait(10)
    assert "the parent is out of reach" in caplog.text


def test_the_first_failure_is_the_reason():
    threads = Threads(threading.Event())
    threads.start("first", raise_a_bug).join()
    threads.start("second", lambda: 1 / 0).join()
    assert threads.stopping.is_set()
    with pytest.raises(Bug):
        threads.check()


def test_no_thread_is_started_in_another_way():
    sources = (REPOSITORY / "services").rglob("*.py")
    assert [path.name for path in sources if "Thread(" in path.read_text()] == ["threads.py"]
