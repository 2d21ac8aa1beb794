"""The exact set of a recording: the points that its promises allow, by brute force.

It shares no code with the project, and knows neither tags nor `blocked`.
"""

import tomllib

import numpy as np

from tests.scenes import read_rows

MAX_CELLS = 20_000


class ExactSet:
    def __init__(self, folder):
        scenario = tomllib.loads((folder / "scenario.toml").read_text())
        self.target = scenario["target"]
        self.promises = {"scale": 1, "window": 1, "outliers": 0, "max_age": 1} | scenario["ranges"]
        self.arena = np.array([self.target["arena_min"], self.target["arena_max"]], dtype=float)
        self.anchors = {
            row.pop("anchor"): np.array(list(row.values()), dtype=float)
            for row in read_rows(folder / "anchors.csv")
        }
        self.readings = {name: [] for name in self.anchors}
        for row in read_rows(folder / "ranges.csv"):
            reading = float(row["time_s"]), float(row["range_m"] or "nan") / self.promises["scale"]
            if self._could_be_read(row["anchor"], reading[1]):
                self.readings[row["anchor"]].append(reading)
        self.readings = {name: np.array(sorted(rows)) for name, rows in self.readings.items()}

    def widths(self, time):
        """Halve the cells that may hold such a point, until they are many. Then measure them."""
        shells = list(filter(None, (self._shell(name, time) for name in self.anchors)))
        lowers = self.arena[:1]
        size = self.arena[1] - self.arena[0]
        for _ in range(60):
            axis = size.argmax()
            size[axis] /= 2
            lowers = np.vstack([lowers, lowers + size * (np.arange(len(size)) == axis)])
            for anchor, shortest, longest in shells:
                nearest, farthest = _distances(anchor, lowers, lowers + size)
                lowers = lowers[(nearest <= longest) & (farthest >= shortest)]
            if not 0 < len(lowers) < MAX_CELLS:
                break
        # Between the outermost cells' middles, so that the cells' size does not flatter the bounds.
        return np.ptp(lowers, axis=0) if len(lowers) else np.full(len(size), np.nan)

    def _could_be_read(self, name, metres):
        nearest, farthest = _distances(self.anchors[name], *self.arena)
        low, high = self.promises["error"]
        return nearest + low <= metres <= farthest + high

    def _shell(self, name, time):
        """All but `outliers` of the newest readings are right, give or take the walk since."""
        times, metres = self.readings[name].T
        chosen = np.flatnonzero(times <= time + 1e-9)[-self.promises["window"] :]
        chosen = chosen[time - times[chosen] <= self.promises["max_age"]]
        outliers = self.promises["outliers"]
        if len(chosen) <= outliers:
            return None
        walks = self.target["max_speed"] * (time - times[chosen])
        low, high = self.promises["error"]
        shortest = sorted(metres[chosen] - high - walks)[-1 - outliers]
        longest = sorted(metres[chosen] - low + walks)[outliers]
        return (self.anchors[name], shortest, longest) if shortest <= longest else None


def _distances(point, lowers, uppers):
    nearest = np.linalg.norm(point - np.clip(point, lowers, uppers), axis=-1)
    return nearest, np.linalg.norm(np.maximum(point - lowers, uppers - point), axis=-1)


def looseness(folder, estimates):
    """Return the bounds' median width over the exact set's, on the worst axis."""
    exact = ExactSet(folder)
    theirs = np.array([exact.widths(estimate.time) for estimate in estimates])
    ours = np.array([2 * estimate.bounds.half_widths for estimate in estimates])
    has_points = ~np.isnan(theirs[:, 0])
    is_free = exact.arena[0] < exact.arena[1]
    medians = [np.median(widths[has_points], axis=0)[is_free] for widths in (ours, theirs)]
    return max(medians[0] / medians[1])
