"""The one way to start a thread, so that none dies unnoticed.

A service whose thread has died may look healthy, and yet send no pulse, delete no old file, or
never see that it should stop. So a thread's failure stops its whole service, with the reason.
"""

import signal
import threading
from collections.abc import Callable

from zonoveil_services.errors import Stopped


class Threads:
    """The threads of one service. If one fails, `stopping` is set, and `check` says why."""

    def __init__(self, stopping: threading.Event) -> None:
        self.stopping = stopping
        self._failure: BaseException | None = None

    def start(self, name: str, work: Callable[[], object]) -> threading.Thread:
        """Run `work` in a thread. It may return, or raise `Stopped`."""
        thread = threading.Thread(target=self._run, args=(name, work), name=name, daemon=True)
        thread.start()
        return thread

    def fail(self, error: BaseException) -> None:
        """Stop the service. The first reason counts, since later ones follow from it."""
        self._failure = self._failure or error
        self.stopping.set()

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _run(self, name: str, work: Callable[[], object]) -> None:
        # Only the main thread can handle a signal, and one that came here would not wake it.
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
        try:
            work()
        except Stopped:
            pass
        except BaseException as error:
            error.add_note(f'This happened in the thread "{name}".')
            self.fail(error)
