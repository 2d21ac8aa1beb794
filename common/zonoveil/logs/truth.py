"""The true track, where a recording has one."""

from dataclasses import dataclass

import numpy as np

from zonoveil.arrays import Matrix, Vector

MAX_GAP = 0.25  # seconds


@dataclass(frozen=True, eq=False)
class Truth:
    """`states` (k, n) at `times` (k). A `continuous` track is interpolated across short gaps."""

    times: Vector
    states: Matrix
    continuous: bool

    @classmethod
    def of(cls, rows: Matrix, continuous: bool) -> "Truth":
        """Take rows of a time and a state, in any order."""
        times, first = np.unique(rows[:, 0], return_index=True)
        return cls(times, rows[first, 1:], continuous)

    def at(self, times: Vector) -> Matrix:
        """Return the states at these times, with NaN where the truth is unknown."""
        known = self.times
        after = np.minimum(np.searchsorted(known, times), len(known) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(known[after] - times < times - known[before], after, before)
        states = self.states[nearest]
        states[np.abs(known[nearest] - times) > 1e-6] = np.nan
        if self.continuous:
            between = (known[0] <= times) & (times <= known[-1])
            between &= known[after] - known[before] <= MAX_GAP
            for axis, track in enumerate(self.states.T):
                states[between, axis] = np.interp(times[between], known, track)
        return states


Truths = dict[str, Truth]  # for each tag that has one
