"""Large steps fill a queue by their bytes, long before their number does."""

import threading
from types import SimpleNamespace

import pytest

from zonoveil.errors import FarAhead
from zonoveil_services.entities.inbox import Inbox


def inbox_for(step_bytes):
    folder = SimpleNamespace(setup=SimpleNamespace(model=SimpleNamespace(step=1.0)))
    service = SimpleNamespace(config=folder, is_live=lambda: False, stopping=threading.Event())
    return Inbox(["A", "B"], 60, step_bytes, service)


@pytest.mark.parametrize(("step_bytes", "kept"), [(100, 600), (2**20, 64), (2**30, 8)])
def test_a_queue_keeps_the_newest_steps_that_fit_in_64_mebibytes(step_bytes, kept):
    inbox = inbox_for(step_bytes)
    for step in range(1000):
        inbox.put("A", step, "message")
        inbox.put("B", step, "message")
    assert inbox.take().step == 1000 - kept


def test_open_steps_that_all_senders_have_passed_make_room_while_nobody_takes_any():
    inbox = inbox_for(2**30)
    for step in range(8):
        inbox.put("A", step, "message")
    with pytest.raises(FarAhead, match="more than 8 steps ahead"):
        inbox.put("B", 20, "message")
    inbox.put("A", 21, "message")
    inbox.put("B", 21, "message")
    assert inbox.collector.closed == 21
