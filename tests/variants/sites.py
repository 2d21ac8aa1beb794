"""Random buildings, people who walk through their doors, and two servers that can be disturbed.

Nothing here uses the geometry of the code under test. A building is a grid of rooms in a frame of
its own, which is turned to give slanted walls. People walk, and are counted, in that frame.
"""

from contextlib import suppress
from itertools import pairwise, product

import numpy as np

from zonoveil import RangeModel, Tuning
from zonoveil.crypto.plain import NoEncryption
from zonoveil.errors import Refusal
from zonoveil.models.window import Reading
from zonoveil.roles.exchange import StepLost, run_exchange
from zonoveil.roles.families import aggregator_for, query_node_for, sensor_for
from zonoveil.roles.rows import rows_for
from zonoveil.roles.voting.muster import Muster
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup

STOREY = 3.0
CARRIED = np.array([0.8, 1.6])


class Gone(Exception):
    """The aggregator hears no more of a round."""


class Deployment:
    """Each step's readings come as {anchor: [Reading]}. A restart keeps what the service stores."""

    def __init__(self, model, kind="occupancy", key=None, cell=None, owners=None):
        self.setup = Setup(
            model, 1, kind, tuning=Tuning(cell=cell), cipher="joint", owners=owners or {}
        )
        self.variant, self.key = variant_for(self.setup), key or NoEncryption()
        self.sensors = {name: sensor_for(self.variant, name) for name in self.setup.sensors}
        self.muster = Muster(self.setup)
        self.query = query_node_for(self.variant, self.key, None, self.muster)
        self.restart_aggregator()

    def restart_aggregator(self):
        self.aggregator = aggregator_for(self.variant, self.key.cipher)

    def restart_query_node(self):
        self.muster = Muster(self.setup, self.muster.missing)
        self.query = query_node_for(self.variant, self.key, self.query.last_step, self.muster)

    def step(self, step, readings, dead=(), lose=None, meanwhile=lambda: None):
        """Return the rows, if any. One may `lose` the "step", or its "last reply"."""
        ballots = []
        for name, sensor in self.sensors.items():
            for anchor, log in sensor.logs.items():
                for reading in readings.get(anchor, ()):
                    log.add(reading)
            ballot = sensor.encrypt(sensor.report(step), self.key.cipher)
            ballots += [ballot] * (name not in dead)
        rows = []

        def deliver(request):
            if result := self.query.receive(request):
                rows.extend(rows_for(self.setup).of(result))
                if lose == "last reply":
                    self.query.reply()
                    raise Gone
            elif lose == "step":
                raise Gone
            elif request.number == 0:
                meanwhile()
            return self.query.reply()

        with suppress(Refusal, StepLost, Gone):
            run_exchange(self.aggregator.step(step, ballots), deliver)
        return rows


class Building:
    """A room is (column, row, storey). `ways[a][b]` has the corners of the way from a to b."""

    def __init__(self, random):
        self.random = random
        self.storeys = random.integers(1, 3)
        self.is_3d = self.storeys > 1
        self.edges = [np.cumsum([0, *random.uniform(2, 5, n)]) for n in random.integers(2, 4, 2)]
        self.half_wall = random.choice([0, 0, 0.04, 0.3])
        angle = random.choice([0, random.uniform(0, np.pi)])
        self.turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        sizes = [len(edges) - 1 for edges in self.edges]
        self.rooms = list(product(*map(range, sizes), range(self.storeys)))
        self.exits = [(0, 0, 0), (sizes[0] - 1, sizes[1] - 1, 0)]
        self.doors, self.ways = [], {room: {} for room in self.rooms}
        self._add_doors()

        self.zones = [self.box_of(room) for room in self.rooms]
        whole = np.array([[0, 0, 0], [self.edges[0][-1], self.edges[1][-1], 2 * STOREY]])
        self.zones += [whole, *(np.sort(random.uniform(*whole, (2, 3)), axis=0) for _ in range(2))]
        if not self.is_3d:
            for zone in self.zones[-2:]:
                zone[:, 2] = CARRIED
        self.corners = self.to_site(np.array(list(product(*(whole + np.array([[-1], [1]])).T))))

    def box_of(self, room):
        column, row, storey = room
        sides = [self.edges[0][column : column + 2], self.edges[1][row : row + 2]]
        inner = np.array(sides) + self.half_wall * np.array([1, -1])
        return np.vstack([inner, storey * STOREY + CARRIED]).T

    def _add_doors(self):
        """Join the rooms by a random tree, and add a few more doors."""
        pairs = [(a, b) for a, b in product(self.rooms, repeat=2) if a < b]
        pairs = [(a, b) for a, b in pairs if np.abs(np.subtract(a, b)).sum() == 1]
        group = {room: room for room in self.rooms}
        for index in self.random.permutation(len(pairs)):
            a, b = pairs[index]
            if group[a] != group[b] or self.random.random() < 0.15:
                group = {r: group[a] if own == group[b] else own for r, own in group.items()}
                self._add_door(a, b)

    def _add_door(self, a, b):
        first, second = self.box_of(a), self.box_of(b)
        axis = int(np.argmax(np.subtract(b, a)))
        middle = self.random.uniform(first[0] + 0.35, first[1] - 0.35)
        door = middle + np.array([[-0.3], [0.3]])
        door[:, 2] = first[0, 2], second[1, 2]
        way = np.array([middle, middle])
        way[:, axis] = first[1, axis] - 0.05, second[0, axis] + 0.05
        self.ways[a][b], self.ways[b][a] = list(way), list(way[::-1])
        if axis == 2:  # stairs
            self.doors.append(door)
        elif self.half_wall < 0.1:  # a flat door in the middle of the wall
            door[:, axis] = way[:, axis].mean()
            self.doors.append(door)
        else:  # three doors in a row
            for ends in pairwise(np.linspace(first[1, axis], second[0, axis], 4)):
                self.doors.append(door.copy())
                self.doors[-1][:, axis] = ends

    def to_site(self, points):
        turned = np.column_stack([points[:, :2] @ self.turn, points[:, 2]])
        return turned if self.is_3d else turned[:, :2]

    def tables(self, boxes):
        return {str(number): self._table(box) for number, box in enumerate(boxes)}

    def _table(self, box):
        if self.turn[0, 0] == 1:
            return dict(zip(["min", "max"], self.to_site(box).tolist()))
        (west, south, floor), (east, north, ceiling) = box
        corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        heights = {"heights": [floor, ceiling]} if self.is_3d else {}
        return {"polygon": (corners @ self.turn).tolist(), **heights}

    def spot_in(self, room):
        """Half of the coordinates are within a centimetre of a wall."""
        box = self.box_of(room) + np.array([[0.005], [-0.005]])
        at_wall = box[self.random.integers(2, size=3), range(3)]
        return np.where(self.random.random(3) < 0.5, at_wall, self.random.uniform(*box))

    def walk(self, speed, seconds, goes_home):
        """Return the times and corners of a path, and the spans in which its tag is outside."""
        random = self.random
        room = self.rooms[random.integers(len(self.rooms))]
        times, corners, outside = [0.0], [self.spot_in(room)], []

        def go(corner, wait=0.0):
            times.append(times[-1] + np.linalg.norm(corner - corners[-1]) / speed + wait + 1e-9)
            corners.append(corner)

        while times[-1] < seconds:
            go(self.spot_in(room))
            go(corners[-1], wait=random.choice([0, 0, 2]))
            if goes_home and room in self.exits and random.random() < 0.7:
                go(corners[-1], wait=1.5)  # so that it is heard there
                room = self.exits[room == self.exits[0]]
                go(self.spot_in(room), wait=random.choice([0, 8]))
                outside.append(times[-2:])
                continue
            next_room = list(self.ways[room])[random.integers(len(self.ways[room]))]
            for corner in self.ways[room][next_room]:
                go(corner)
            room = next_room
        return np.array(times), np.array(corners), outside


class Crowd:
    """People in a random building, with random promises that every reading keeps."""

    def __init__(self, seed, steps, tag_count=6, is_harsh=True, has_good_radios=False):
        random = self.random = np.random.default_rng(seed)
        building = self.building = Building(random)
        tags = [f"t{number}" for number in range(tag_count)]
        speeds = np.sort(random.uniform(0.5, 4, 2))
        self.kind_of = dict(zip(tags, [0, 1] * tag_count))
        ends = building.corners.min(axis=0), building.corners.max(axis=0)
        self.anchors = {f"a{number}": random.uniform(*ends) for number in range(7)}
        zones = building.tables(building.zones)
        zones["0"]["kinds"] = ["0"]

        promises = {"max_age": 0.9}  # so a reading serves for one step
        if is_harsh:
            outliers = random.integers(2)
            promises = {
                "max_age": random.choice([0.9, 2.5, 6]),
                "window": 1 + 2 * outliers,
                "outliers": outliers,
                "blocked": random.integers(2),
                "faults": int(random.random() < 0.3),
                "absent_after": 3,
                "heard_by": random.integers(1, 4),
                "exits": building.tables(map(building.box_of, building.exits)),
            }
        error = (-0.1, random.choice([0.1, 1, 2.5]))
        if has_good_radios:  # then nothing but the walk's own slack can hide a fault
            promises |= {"window": 1, "outliers": 0, "blocked": 0, "faults": 0}
            error = (-0.02, 0.02)
        self.model = RangeModel(
            anchors=self.anchors,
            arena_min=ends[0],
            arena_max=ends[1],
            max_speed=4,
            error=error,
            step=1,
            kinds={str(k): {"tags": tags[k::2], "max_speed": speeds[k]} for k in range(2)},
            zones=zones,
            rooms=building.tables(map(building.box_of, building.rooms)),
            doors=building.tables(building.doors),
            **promises,
        )
        self._walks = {t: building.walk(speeds[self.kind_of[t]], steps, is_harsh) for t in tags}
        self._reading_counts = dict.fromkeys(product(tags, self.anchors), 0)

    def position(self, tag, time):
        """In the building's own frame, or None while the tag is outside."""
        times, corners, outside = self._walks[tag]
        if any(start < time < end for start, end in outside):
            return None
        return np.array([np.interp(time, times, axis) for axis in corners.T])

    def is_away(self, tag, time):
        """A tag in a zone has been heard. So one that comes back counts only two steps later."""
        return any(start < time < end + 2 for start, end in self._walks[tag][2])

    def readings(self, step, pretend=None):
        """Range each tag twice. `pretend` maps tags to positions that the readings show instead."""
        readings = {name: [] for name in self.anchors}
        for time, tag in product(np.sort(step - self.random.uniform(0, 0.8, 2)), self.model.tags):
            position = (pretend or {}).get(tag, self.position(tag, time))
            for number, name in enumerate(self.anchors if position is not None else ()):
                if number < 3 or self.random.random() < 0.7:
                    metres = self._range(tag, number, self.building.to_site(position[None])[0])
                    readings[name].append(Reading(time, (metres,), tag))
        return readings

    def _range(self, tag, number, point):
        model, name = self.model, f"a{number}"
        distance = np.linalg.norm(point - self.anchors[name])
        self._reading_counts[tag, name] += 1
        is_outlier = model.outliers and self._reading_counts[tag, name] % model.window == 0
        if is_outlier or (model.faults and number == 5):
            return self.random.uniform(0, 2 * distance)
        blockage = self.random.uniform(0, 5) * (model.blocked and number == 6)
        return distance + self.random.choice(model.error) * 0.999 + blockage

    def is_in(self, tag, time):
        """Tell for each zone whether it holds the tag, and counts it."""
        position = self.position(tag, time)
        zones = self.building.zones
        if self.is_away(tag, time):
            return np.zeros(len(zones), dtype=bool)
        is_in = np.array([((z[0] <= position) & (position <= z[1])).all() for z in zones])
        is_in[0] &= self.kind_of[tag] == 0
        return is_in

    def wrong(self, rows, time):
        """List what these rows say falsely. A tag that is away may seem to be anywhere."""
        faults = []
        for row in rows:
            tags = [row.tag] if row.tag else self.model.tags
            true = sum(self.is_in(tag, time).astype(int) for tag in tags)
            outside = sum(self.is_away(tag, time) for tag in tags)
            for zone, count in zip(self.model.zones, true):
                if count and row.zones[zone] == "clear":
                    faults.append(f"{row.tag}: zone {zone} is clear")
                limits = row.counts.get(zone)
                if limits and not limits.lower - outside <= count <= limits.upper:
                    faults.append(f"zone {zone} has {count}, and not {limits}")
            if row.bounds and not outside:
                point = self.building.to_site(self.position(row.tag, time)[None])[0]
                faults += [f"{row.tag} is outside its box"] * (not row.bounds.contains(point))
        return faults
