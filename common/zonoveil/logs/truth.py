"""The true track, where a recording has one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zonoveil.arrays import Matrix, Vector

# Seconds. A truth that is slower than the first is bridged between all its rows, up to the second.
_MAX_GAP = 0.25
_MAX_SLOW_GAP = 1.1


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

    @cached_property
    def longest_gap(self) -> float:
        """The seconds across which a continuous track is interpolated."""
        usual = float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0
        return max(_MAX_GAP, min(1.5 * usual, _MAX_SLOW_GAP))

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
            between &= known[after] - known[before] <= self.longest_gap
            for axis, track in enumerate(self.states.T):
                states[between, axis] = np.interp(times[between], known, track)
        return states


Truths = dict[str, Truth]  # for each tag that has one
