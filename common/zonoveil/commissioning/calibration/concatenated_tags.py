"""Several tags as one, by playing their recordings one after another."""

from dataclasses import replace

import numpy as np

from zonoveil.analysis.spans import Spans, spans_text
from zonoveil.arrays import Vector
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truth, Truths
from zonoveil.models.tags import UNTAGGED

_PAUSE = 10.0  # seconds; no speed or blockage is measured across it


class ConcatenatedTags:
    """`recording` and `truth` have one tag, and `steps` has the times of its steps.

    The first tag keeps its times, and each other is put off by a whole number of steps.
    """

    def __init__(self, recording: Recording, truths: Truths, step: float) -> None:
        self._tags = recording.tags
        self._start = recording.times[0] - _PAUSE / 2
        whole_seconds = np.ceil(np.ptp(recording.times) + _PAUSE)
        self._turn_length = step * np.ceil(whole_seconds / step - 1e-9)
        steps = recording.steps(step)
        turns = self._turn_length * np.arange(len(self._tags))
        self.steps = np.add.outer(turns, step * np.arange(steps.start, steps.stop)).ravel()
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
            times = self.time_in_turn(tag, truth.times[is_in_turn])
            blocks.append(np.column_stack([times, truth.states[is_in_turn]]))
        rows = np.vstack(blocks)
        if not len(rows):  # it is on another clock: known, but never when it is needed
            any_state = next(iter(truths.values())).states[0]
            rows = np.append(self._start, any_state)[None]
        return Truth.of(rows, continuous=True)

    def turn_of(self, times: Vector) -> Vector:
        """Return the number of the tag to which each time belongs."""
        return np.asarray((times - self._start) // self._turn_length)

    def time_in_turn(self, tag: str, times: Vector) -> Vector:
        return np.asarray(times + self._turn_length * self._tags.index(tag))

    def text(self, spans: Spans) -> str:
        """Describe the spans of the tag that has the longest, on its own clock."""
        turns = self.turn_of(np.array(spans)[:, 0]).astype(int)
        turn = turns[int(np.diff(spans).argmax())]
        spans_of_tag = np.array(spans)[np.equal(turns, turn)] - turn * self._turn_length
        text = spans_text(spans_of_tag.tolist())
        if len(self._tags) > 1:
            text += f' for the tag "{self._tags[turn]}"'
        return text
