"""Types the commands that start a device, for as long as it prints no ranges.

Two returns within a second open a DWM1001's shell, and one that sleeps needs a third to wake. Its
commands `les` and `lec` toggle, so typing one at a device that runs would stop it. That is why the
starter listens first, and after each try for longer.
"""

import re
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from zonoveil.logs.devices import dwm1001
from zonoveil.logs.devices.catalogue import DEVICES
from zonoveil.logs.text.numbers import is_number
from zonoveil_services.feeding.clocks import steady

# All in seconds.
_FIRST_WAIT = 1.5
_MAX_WAIT = 30.0
_QUIET = 5.0  # after which a device that was running is taken to have reset
_BETWEEN_COMMANDS = 1.0
_BETWEEN_RETURNS = 0.1
_BETWEEN_KEYS = 0.01


class _Keystroke(NamedTuple):
    pause: float  # before it
    key: bytes
    starts_a_command: bool


class Starter:
    def __init__(self, commands: Sequence[str]) -> None:
        self._commands = [_as_typed(command) for command in commands]
        self._script = deque[_Keystroke]()
        self._wait = _FIRST_WAIT
        self._typed_at = steady()
        self._output_at: float | None = None  # None unless the device is running
        self._output_gap = 0.0

    def note_line(self, text: str) -> None:
        """Note what the device has printed. A radio's line or a row shows that it runs."""
        if not self._commands or not _holds_ranges(text):
            return
        now = steady()
        if self._output_at is not None:
            self._output_gap = max(now - self._output_at, 0.9 * self._output_gap)
        self._output_at = now

    def next_key(self) -> bytes:
        """Return the key to type now, if there is one."""
        if not self._commands:
            return b""
        is_mid_command = bool(self._script) and not self._script[0].starts_a_command
        if self._is_running() and not is_mid_command:
            self._script.clear()
            self._wait = _FIRST_WAIT
            self._typed_at = steady()
            return b""

        if not self._script:
            self._script.extend(self._new_script())
            self._wait = min(2 * self._wait, _MAX_WAIT)
        if steady() < self._typed_at + self._script[0].pause:
            return b""
        self._typed_at = steady()
        return self._script.popleft().key

    def _is_running(self) -> bool:
        if self._output_at is None:
            return False
        if steady() > self._output_at + max(_QUIET, 3 * self._output_gap):
            self._output_at = None
            return False
        return True

    def _new_script(self) -> list[_Keystroke]:
        script = [
            _Keystroke(self._wait, b"\r", starts_a_command=True),
            _Keystroke(_BETWEEN_RETURNS, b"\r", starts_a_command=False),
            _Keystroke(_BETWEEN_RETURNS, b"\r", starts_a_command=False),
        ]
        for command in self._commands:
            first, *others = (bytes([byte]) for byte in command)
            script.append(_Keystroke(_BETWEEN_COMMANDS, first, starts_a_command=True))
            script += [_Keystroke(_BETWEEN_KEYS, key, starts_a_command=False) for key in others]
        return script


def _holds_ranges(text: str) -> bool:
    if any(device.read(text) for device in DEVICES):
        return True
    cells = re.findall(r"[^\s,;|:{}]+", text)
    is_position = dwm1001.ONLY_POSITIONS.search(text)
    return 4 * sum(map(is_number, cells)) >= len(cells) > 1 and not is_position


def _as_typed(command: str) -> bytes:
    text = command.replace("\\r", "\r").replace("\\n", "\n")
    if not text.endswith(("\r", "\n")):
        text += "\r"
    return text.encode()
