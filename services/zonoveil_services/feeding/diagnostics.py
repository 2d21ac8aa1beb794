"""What a feed tells its own log, and what it tells `status`: lasting faults, and unlisted tags."""

import logging
import math

from zonoveil.logs.options import AT_ANCHOR_ADVICE
from zonoveil.logs.report import ParseReport
from zonoveil_services.feeding.events import Policy
from zonoveil_services.network.faults import InputFault

_QUIET = 4.0  # seconds without a range, after which there is a hint
_MIN_SPELL = 2.0  # seconds; a fault that keeps coming for this long is lasting
_MAX_SPELL = 10.0
_MAX_OTHERS = 20  # lines of other anchors at the start, before the feed remarks on them
_MAX_UNLISTED = 10_000  # tags that are counted
_UNLISTED_MEMORY = 60.0  # seconds

log = logging.getLogger("zonoveil")


class Hints:
    """Gives each kind of news once, and a likely cause whenever the ranges stop."""

    def __init__(self, policy: Policy, report: ParseReport, now: float) -> None:
        self._policy = policy
        self._report = report
        self._told = 0  # sentences of the report
        self._range_at = now
        self._has_had_range = False
        self._has_hinted = False
        # Since the last range of ours.
        self._has_received = False
        self._other_lines = 0

    def note_input(self) -> None:
        self._has_received = True

    def note_range(self, now: float) -> None:
        """Note a range of one of our anchors."""
        self._range_at = now
        self._has_had_range = True
        self._has_hinted = False
        self._has_received = False
        self._other_lines = 0

    def note_other_anchors(self) -> None:
        """Note a line with ranges, none of which is of our anchors."""
        self._other_lines += 1
        if not self._has_had_range and self._other_lines == _MAX_OTHERS:
            remark = f"its first ranges are all of other anchors. {AT_ANCHOR_ADVICE}"
            self._report.guess(self._policy.name, remark)

    def tell_news(self) -> None:
        if len(self._report.guesses) + len(self._report.skipped) > self._told:
            sentences = self._report.sentences()
            self._told = len(sentences)
            log.info("%s", " ".join(sentences))

    def tell_if_quiet(self, now: float, problem: str, afterword: str = "") -> None:
        """`problem` says why the lines show no form, if they do not."""
        if now > self._range_at + _QUIET and not self._has_hinted:
            self._has_hinted = True
            hint = f"{self._hint(problem)} {afterword}".rstrip()
            log.warning("no range from %s for %.0f s. %s", self._policy.name, _QUIET, hint)

    def _hint(self, problem: str) -> str:
        if self._other_lines:
            question = "Its lines can be read. Are its anchors those of the scenario?"
            return f"{question} {AT_ANCHOR_ADVICE}"
        if self._has_received and (problem or not self._has_had_range):
            return f"It speaks no known form. {self._policy.form_hint} {problem}".rstrip()
        if self._has_had_range or self._has_received:
            return "The device has gone quiet, or hears no anchor."
        return self._policy.silence_hint


class LastingFaults:
    """A spell is a run of one fault, each within `absent_after` of the last. So the feed is deaf
    throughout it. `current` has the faults whose spell has gone on for a while."""

    def __init__(self, absent_after: float | None) -> None:
        self.current = InputFault.NONE
        self._max_pause = max(absent_after or 0.0, _MIN_SPELL)
        self._began_at: dict[InputFault, float] = {}
        self._last_at: dict[InputFault, float] = {}

    def note(self, fault: InputFault, now: float, explanation: str) -> None:
        if now > self._last_at.get(fault, -math.inf) + self._max_pause:
            self._began_at[fault] = now
        self._last_at[fault] = now
        is_lasting = now >= self._began_at[fault] + min(self._max_pause, _MAX_SPELL)
        if is_lasting and fault not in self.current:
            self.current |= fault
            log.warning("%s", explanation)

    def update(self, now: float) -> None:
        for fault in self.current:
            if now > self._last_at[fault] + self._max_pause:
                self.current &= ~fault
                if not self.current:
                    log.info("the input is in order again")


class UnlistedTags:
    """Counts the tags of the last minute that the scenario does not list."""

    def __init__(self) -> None:
        self._heard_at: dict[str, float] = {}  # the least recent first

    @property
    def count(self) -> int:
        return len(self._heard_at)

    def note(self, name: str, now: float) -> None:
        self._heard_at.pop(name, None)
        if len(self._heard_at) < _MAX_UNLISTED:
            self._heard_at[name] = now

    def forget_old(self, now: float) -> None:
        while self._heard_at:
            name, heard_at = next(iter(self._heard_at.items()))
            if heard_at > now - _UNLISTED_MEMORY:
                break
            del self._heard_at[name]
