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
        self._tags = recording.tags
        self._start = recording.times[0] - _PAUSE / 2
        self._turn_length = np.ceil(np.ptp(recording.times) + _PAUSE)
        times = recording.times + self._turn_length * recording.owners
        untagged = replace(
            recording, tags=UNTAGGED, times=times, owners=np.zeros_like(recording.owners)
        )
        self.recording = untagged.select(np.argsort(times, kind="stable"))
        self.truth = self._joined(truths) if truths else None

    def _joined(self, truths: Truths) -> Truth:
        half_turn = self._turn_length / 2
        blocks = []
        for tag, truth in truths.items():
            is_in_turn = np.abs(truth.times - self._start - half_turn) < half_turn - 2
            times = truth.times[is_in_turn] + self._turn_length * self._tags.index(tag)
            blocks.append(np.column_stack([times, truth.states[is_in_turn]]))
        rows = np.vstack(blocks)
        if not len(rows):  # it is on another clock: known, but never when it is needed
            any_state = next(iter(truths.values())).states[0]
            rows = np.append(self._start, any_state)[None]
        return Truth.of(rows, continuous=True)

    def text(self, spans: Spans) -> str:
        """Describe the spans of the tag that has the longest, on its own clock."""
        turns = [int((start - self._start) // self._turn_length) for start, _ in spans]
        turn = turns[int(np.diff(spans).argmax())]
        spans_of_tag = np.array(spans)[np.equal(turns, turn)] - turn * self._turn_length
        text = spans_text(spans_of_tag.tolist())
        if len(self._tags) > 1:
            text += f' for the tag "{self._tags[turn]}"'
        return text
