"""Carries one sensor's readings to it, without ever holding up the source."""

import logging
import threading
from collections import deque
from collections.abc import Sequence

from zonoveil.errors import FarAhead, InputError, Mismatch, Refusal, Repeated, Stale
from zonoveil.models.window import Reading
from zonoveil_services.entities.backlog import BACKLOG
from zonoveil_services.errors import Stopped
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import keep_beating
from zonoveil_services.v1 import zonoveil_pb2 as pb

_MOST_IN_A_CALL = 20_000  # readings

log = logging.getLogger("zonoveil")


class Feeder:
    """Queues steps, and sends all that are waiting in one call. `greeted` is set once connected.

    While its steps do not fit the deployment's, `refused` has its last one and theirs. `live_step`
    and `trouble` go into its pulse.
    """

    def __init__(self, folder: Folder, stopping: threading.Event) -> None:
        self.sensor, self.setup = folder.me.name, folder.setup
        self.greeted = threading.Event()
        self.last_step: int | None = None
        self.refused: tuple[int, int] | None = None
        self.live_step: int | None = None
        self.trouble = ""
        self._id = folder.me.id
        self._link = Link(folder, folder.me.calls[0], stopping)
        self._queue: deque[tuple[int, Sequence[Reading]]] = deque(maxlen=BACKLOG)
        self._changed = threading.Condition()
        self._sending = False
        self._failure: InputError | None = None
        self._stopping = stopping
        threading.Thread(target=self._work, daemon=True).start()
        keep_beating(folder, self._pulse, stopping)

    def put(self, steps: Sequence[tuple[int, Sequence[Reading]]]) -> None:
        """Queue these steps with their readings, or raise the reason why the sensor refuses all."""
        if self._failure:
            raise self._failure
        with self._changed:
            self._queue.extend(steps)
            self._changed.notify_all()

    def drain(self, timeout: float) -> bool:
        """Wait until everything is sent, and tell whether it was."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._queue and not self._sending, timeout)

    def close(self) -> None:
        self._link.close()

    def _pulse(self) -> list[pb.Pulse]:
        """A replay has no clock to speak of."""
        pulse = pb.Pulse(entity=self._id, live_step=self.live_step, trouble=self.trouble)
        return [pulse] if self._is_live() else []

    def _is_live(self) -> bool:
        return self.live_step is not None or bool(self.trouble)

    def _work(self) -> None:
        try:
            self.last_step = self._link.greet()
            self.greeted.set()
            while not self._stopping.is_set():
                if taken := self._take():
                    self._send(taken)
        except InputError as error:
            self._failure = error
            self.greeted.set()
        except Stopped:
            pass

    def _take(self) -> list[tuple[int, Sequence[Reading]]]:
        taken: list[tuple[int, Sequence[Reading]]] = []
        with self._changed:
            self._sending, count = False, 0
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._queue, 0.5)
            while self._queue and count < _MOST_IN_A_CALL:
                if taken and self._queue[0][0] != taken[-1][0] + 1:
                    break
                taken.append(self._queue.popleft())
                count += len(taken[-1][1])
            self._sending = bool(taken)
        return taken

    def _send(self, taken: list[tuple[int, Sequence[Reading]]]) -> None:
        readings = (reading for _, own in taken for reading in own)
        steps = range(taken[0][0], taken[-1][0] + 1)
        try:
            receipt: pb.Receipt = self._link.call("Feed", wire.write_readings(readings, steps))
            self.refused = (
                (steps[-1], receipt.closed_step) if receipt.HasField("closed_step") else None
            )
        except Mismatch:
            self._link.greet()
        except Repeated:
            pass  # the first attempt had arrived after all
        except Refusal as refusal:
            # Live input may yet come right, and a replay may start before the sensor's last step.
            if not isinstance(refusal, (Stale, FarAhead) if self._is_live() else Stale):
                raise InputError(f"{self._link.peer} refuses the readings: {refusal}") from None
            self.refused = steps[-1], self._link.greet() or 0
