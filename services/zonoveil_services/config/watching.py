"""Takes up what `zonoveil init --update` writes into the folders of a running process."""

import logging
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from zonoveil.errors import InputError
from zonoveil_services.config.entity import EntityConfig, differences
from zonoveil_services.config.files import (
    AUTHORITY,
    CERTIFICATE,
    PRIVATE_KEY,
    SETTINGS,
    SHUFFLE,
    STORE,
    VIEWER,
)
from zonoveil_services.threads import Threads

_WATCHED = (SETTINGS, AUTHORITY, CERTIFICATE, PRIVATE_KEY, SHUFFLE, STORE, VIEWER)
_INTERVAL = 0.25  # seconds between looks

log = logging.getLogger("zonoveil")


class FolderWatch:
    """Follows some folders. `configs` holds what was last usable, and `paths` says where they are.

    A `check` may refuse a folder for reasons of its role.
    """

    def __init__(
        self,
        paths: Callable[[], list[Path]],
        role: str,
        check: Callable[[EntityConfig], object] = lambda config: None,
    ) -> None:
        self._paths = paths
        self._role = role
        self._check = check
        self._version = self._version_on_disk()
        self.configs = self._read()

    def lives(self, stopping: threading.Event) -> Iterator[threading.Event]:
        """Yield an event for each life under one version of the `configs`, which says when it ends.

        The caller builds everything anew for each life, so nothing that was queued under the old
        settings is read under the new. No life follows one that the caller has ended by itself.
        """
        while not stopping.is_set():
            ending = threading.Event()
            threads = Threads(ending)
            watcher = threads.start("settings", partial(self._watch, stopping, ending))
            try:
                yield ending
                if not ending.is_set():
                    return
            finally:
                ending.set()
            watcher.join()
            threads.check()

    def _watch(self, stopping: threading.Event, ending: threading.Event) -> None:
        last_look = self._version
        while not stopping.wait(_INTERVAL) and not ending.is_set():
            look = self._version_on_disk()
            is_settled = look == last_look  # else someone is still writing
            last_look = look
            if look == self._version or not is_settled:
                continue
            self._version = look
            try:
                self.configs = self._read()
            except (InputError, OSError) as error:
                log.warning("going on with the old settings: %s", error)
            else:
                log.info("taking up the new settings")
                break
        ending.set()

    def _read(self) -> list[EntityConfig]:
        configs = [EntityConfig(path, self._role) for path in self._paths()]
        first, *others = configs
        for other in others:
            difference = differences(other.settings | other.layout, first.settings | first.layout)
            if difference:
                raise InputError.at(other.path, None, f"{difference} as in {first.path}.")
        for config in configs:
            self._check(config)
        return configs

    def _version_on_disk(self) -> list[tuple[int, ...]]:
        return [_version_of(path / name) for path in self._paths() for name in _WATCHED]


def _version_of(file: Path) -> tuple[int, ...]:
    try:
        status = file.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_ctime_ns, status.st_size  # a new owner counts too
