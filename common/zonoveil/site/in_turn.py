"""Several tags as one, by playing their recordings one after another."""

from dataclasses import replace

import numpy as np

from zonoveil.analysis.spans import Spans, spans_text
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models.ranges import UNTAGGED

_PAUSE = 10.0  # seconds; no speed or blockage is measured across it


class InTurn:
    """`recording` and `truth` have one tag. The first keeps its times."""

    def __init__(self, recording: Recording, truths: Truths) -> None:
        self._tags, self._start = recording.tags, recording.times[0] - _PAUSE / 2
        self._period = np.ceil(np.ptp(recording.times) + _PAUSE)
        times, nobody = recording.times + self._period * recording.owners, 0 * recording.owners
        one = replace(recording, tags=UNTAGGED, times=times, owners=nobody)
        self.recording = one.select(np.argsort(times, kind="stable"))

        rows = []
        for tag, own in truths.items():
            near = np.abs(own.times - self._start - self._period / 2) < self._period / 2 - 2
            shift = self._period * self._tags.index(tag)
            rows.append(np.column_stack([own.times[near] + shift, own.states[near]]))
        every = np.vstack(rows) if rows else None
        if every is not None and not len(every):  # on another clock: known, but never when needed
            every = np.append(self._start, next(iter(truths.values())).states[0])[None]
        self.truth = None if every is None else Truth.of(every, continuous=True)

    def text(self, spans: Spans) -> str:
        """Describe the spans of the tag that has the longest, on its own clock."""
        turns = [int((start - self._start) // self._period) for start, _ in spans]
        turn = turns[int(np.diff(spans).argmax())]
        own = np.array(spans)[np.equal(turns, turn)] - turn * self._period
        whose = f' for the tag "{self._tags[turn]}"' if len(self._tags) > 1 else ""
        return spans_text(own.tolist()) + whose
