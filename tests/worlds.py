"""Random plants and rooms that are hard on floating point, and that only just keep their word."""

import numpy as np

from zonoveil import LinearInput, LinearPlant, LinearSensor, RangeModel


def edge(random, count):
    """Draw numbers between -1 and 1, most of which are one of the two."""
    return random.uniform(-9, 9, count).clip(-1, 1)


class Plant:
    """Its states differ in scale, some radii are 0, and some rows are nearly parallel.

    `steps` holds each state with its readings. The magnitude may be the least that is true.
    """

    def __init__(self, random, count=8):
        n = int(random.integers(1, 5))
        units = 10.0 ** (random.uniform(-4, 6) + random.choice([0, 2]) * random.uniform(-1, 1, n))
        transition = random.normal(size=(n, n)) if random.random() < 0.7 else np.eye(n)
        transition *= random.choice([0.5, 1]) / np.linalg.norm(transition, np.inf)
        transition *= units[:, None] / units
        noise = random.choice([0, 1e-6, 0.05]) * units[:, None] * random.normal(size=(n, 2))
        centre = random.choice([0, 1, 1e3]) * units * random.normal(size=n)
        spread = np.diag(random.choice([0, 1, 1, 1], n) * units)

        # F may shrink every other step. An input may be missing, or at its limit, or have none.
        turns = [transition, random.choice([1, -0.7]) * transition]
        pushes = [random.choice([0, 0.05]) * units[:, None] * random.normal(size=(n, 2))] * 2
        pushes[1], limit = random.choice([1, -2]) * pushes[0], random.choice([0, 1, 1, 7], 2)
        inputs = {"u": LinearInput(lambda k: pushes[k % 2], limit)} if random.random() < 0.6 else {}

        sensors = {name: self._sensor(random, units) for name in "abc"}
        state, self.steps = centre + spread @ edge(random, n), []
        for k in range(count):
            heard = {name: own for name, own in sensors.items() if random.random() < 0.8}
            readings = {s: h @ state + r * edge(random, len(r)) for s, (h, r) in heard.items()}
            push = limit * edge(random, 2) * len(inputs)
            self.steps.append(
                (state, readings | {u: push for u in inputs if random.random() < 0.7})
            )
            state = turns[k % 2] @ state + pushes[k % 2] @ push + noise @ edge(random, 2)

        values = [abs(v).max() for state, own in self.steps for v in (state, *own.values())]
        values += [limit.max(), count * abs(np.array(pushes) * limit).sum(axis=2).max()] * len(
            inputs
        )
        least = max(*values, (abs(centre) + spread.sum(axis=1)).max(), count * abs(noise).max())
        self.model = LinearPlant(
            transition=lambda k: turns[k % 2],
            noise_generators=noise,
            initial_centre=centre,
            initial_generators=spread,
            sensors={name: LinearSensor(*own) for name, own in sensors.items()},
            inputs=inputs,
            outputs={"z": random.normal(size=n) / units} if random.random() < 0.5 else {},
            magnitude=min(random.choice([1, 1, 1e3]) * (least or 1), 1e12),
        )

    @staticmethod
    def _sensor(random, units):
        first, tilt = random.normal(size=(2, len(units))) / units
        rows = np.array([first, first + random.choice([1, 1e-4, 1e-8, 1e-12, 0]) * tilt])
        rows = units.mean() * rows[: random.integers(1, 3)]
        return rows, units.mean() * random.choice([0, 1e-9, 0.1], len(rows))


class Room:
    """From a centimetre to kilometres, perhaps on a map, with anchors that may stand outside."""

    def __init__(self, random, blocked=0, faults=0):
        n, size = int(random.integers(2, 4)), 10 ** random.uniform(-2, 3.5)
        self.random, self.size = random, size
        self.low = random.choice([0, 0.2, -size, 5.4e6], n)
        self.high = self.low + size * random.choice([1, 0.58, 0.01], n)
        self.high[-1] = random.choice([self.low[-1], *[self.high[-1]] * 3])  # a known height
        places = random.choice([0, 1, 0.5, -0.2, 1.3, *random.uniform(-2, 3, 5)], (6, n))
        places = self.low + places[: random.integers(1, 7)] * np.maximum(
            self.high - self.low, size / 100
        )
        self.anchors = {str(index): at for index, at in enumerate(places)}

        width = size * random.choice([1e-9, 1e-4, 0.02])
        self.error = width * (random.choice([-1, -0.5, 0, 3]) + np.array([0, 1]))
        self.speed, self.outliers = size * random.choice([0, 1e-3, 1]), int(random.integers(2))
        self.scale = random.choice([1, 1.07])
        self.promises = dict(  # noqa: C408 (they are arguments)
            anchors=self.anchors,
            arena_min=self.low,
            arena_max=self.high,
            max_speed=self.speed,
            error=self.error,
            step=0.1,
            scale=self.scale,
            window=1 + 2 * self.outliers,
            outliers=self.outliers,
            blocked=blocked,
            faults=faults,
        )
        self.model = RangeModel(**self.promises)

    def steps(self, count=6):
        """Yield each position with its readings. It runs flat out, and into walls and corners."""
        random, n = self.random, len(self.low)
        position = (self.low + (self.high - self.low) * random.uniform(-1, 2, n)).clip(
            self.low, self.high
        )
        heading = random.normal(size=n) * (random.random(n) < 0.6)
        heading /= np.linalg.norm(heading) or 1
        wild = dict.fromkeys(self.anchors, True)  # one outlier each keeps every window's promise
        liars = random.permutation(list(self.anchors))[: self.model.blocked + self.model.faults]
        for _ in range(count):
            readings = {}
            for name, at in self.anchors.items():
                if random.random() < 0.85:
                    reading = np.linalg.norm(position - at) + random.choice(self.error)
                    if self.outliers and wild[name] and random.random() < 0.3:
                        reading, wild[name] = self.size * random.uniform(-0.1, 4), False
                    if name in liars:  # by a little, so that it still fits the others, or by a lot
                        sign = 1 if name in liars[: self.model.blocked] else random.choice([-1, 1])
                        reading += sign * random.choice([0, np.ptp(self.error), self.size / 9, 1e9])
                    readings[name] = self.scale * reading
            yield position, readings
            position = (position + 0.1 * self.speed * heading).clip(self.low, self.high)
