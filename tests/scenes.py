"""Small simulated scenarios whose truth is a closed form, and ways to play and read them."""

import csv
import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from zonoveil.crypto.plain import NoEncryption
from zonoveil.logs.report import ParseReport
from zonoveil.roles.exchange import StepRequest, run_exchange
from zonoveil.roles.families import aggregator_for, query_node_for
from zonoveil.roles.in_process import InProcessProtocol, Observer
from zonoveil.roles.rows import rows_for
from zonoveil.scenario.file import load_scenario
from zonoveil_services.config.entity import Options
from zonoveil_services.launching.plan import Plan

REPOSITORY = Path(__file__).parents[1]
FLIGHT, HIGHWAY = (REPOSITORY / "data" / name for name in ("flight", "highway"))
FORMAT_1 = REPOSITORY / "tests" / "stored" / "format1"
FORMAT_1_ZONES = REPOSITORY / "tests" / "stored" / "format1_zones"
FORMAT_1_HISTORY = REPOSITORY / "tests" / "stored" / "format1_history"
FORMAT_1_OWNERS = REPOSITORY / "tests" / "stored" / "format1_owners"
# The files of each release, by its commit. Those of today's version go by its number.
RELEASES = {
    "31bf24d": FORMAT_1,
    "71d01ec": FORMAT_1_ZONES,
    "24f898c": FORMAT_1_HISTORY,
    "0.4": FORMAT_1_OWNERS,
}
PAPER_VARIANTS = [(1, "constrained"), (1, "zonotope"), (2, "constrained"), (2, "zonotope")]
VARIANTS = [*PAPER_VARIANTS, (1, "box")]
ALL_VARIANTS = [*VARIANTS, (1, "zones")]
HYBRID_SETS = ["constrained", "zones", "occupancy"]
WITH_CIPHERS = [  # each variant with each cipher that serves it
    *((protocol, kind, "paillier") for protocol, kind in ALL_VARIANTS),
    *((1, kind, "hybrid") for kind in HYBRID_SETS),
]
JOINT_SETS = ["zones", "occupancy", "grid"]
WITH_ALL_CIPHERS = [*WITH_CIPHERS, *((1, kind, "joint") for kind in JOINT_SETS)]
CORNERS = {"A": (0, 0), "B": (10, 0), "C": (10, 8), "D": (0, 8)}
SIX = CORNERS | {"E": (5, 0), "F": (5, 8)}
PRESS = "press = { min = [6.5, 4.5], max = [8, 6] }"  # which the circle crosses from 0.63 to 1.81 s
TRIANGLE = {"A": (0, 0), "B": (10, 0), "C": (5, 8)}


def circle(time):
    """0.8 m/s around (5, 4)."""
    return np.array([5 + 2 * np.cos(0.4 * time), 4 + 2 * np.sin(0.4 * time)])


def still(*position):
    return lambda time: np.array(position, dtype=float)


def write_room(
    folder,
    *,
    anchors=CORNERS,
    track=circle,
    steps=30,
    arena=((0, 0), (10, 8)),
    alter=lambda time, anchor, reading: reading,
    top="",
    target="",
    ranges="",
    zones="",
    tags=None,
):
    """Each anchor reads at each step, within 5 cm. `alter` may change a reading, or drop it.

    `tags` maps names to tracks, which give None while their tag is away.
    """
    random, names = np.random.default_rng(7), list(anchors)
    axes = [f"{axis}_m" for axis in "xyz"[: len(arena[0])]]
    times = [step / 10 for step in range(steps)]
    tracks = {(name,): own for name, own in tags.items()} if tags else {(): track}
    seen = [
        (t, *tag, at) for t in times for tag, own in tracks.items() if (at := own(t)) is not None
    ]
    exact = [(*row, a, np.linalg.norm(p - at)) for *row, p in seen for a, at in anchors.items()]
    rows = [(*r, alter(r[0], r[-1], round(d + random.uniform(-0.05, 0.05), 4))) for *r, d in exact]
    first = ("time_s", *["tag"] * bool(tags))
    tables = {
        "ranges": [(*first, "anchor", "range_m"), *(r for r in rows if r[-1] is not None)],
        "anchors": [("anchor", *axes), *((name, *at) for name, at in anchors.items())],
        "truth": [(*first, *axes), *((*row, *at.tolist()) for *row, at in seen)],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(table)
    groups = {"west": names[::2], "east": names[1::2]}
    (folder / "scenario.toml").write_text(
        f"step = 0.1\n{top}\n[target]\narena_min = {list(arena[0])}\n"
        f"arena_max = {list(arena[1])}\nmax_speed = 1.0\n"
        + (f"tags = {json.dumps(list(tags))}\n" if tags else "")
        + (f"{target}\n" if target else "")
        + f'[ranges]\nfile = "ranges.csv"\nanchors = "anchors.csv"\nerror = [-0.1, 0.1]\n{ranges}\n'
        f"[zones]\n{zones}\n"
        '[truth]\nfile = "truth.csv"\n[groups]\n'
        + "".join(f"{group} = {json.dumps(own)}\n" for group, own in groups.items() if own)
    )
    return folder


def write_cart(folder, pedals):
    """A cart that starts at rest at 0, with exact readings. A pedal of None is 0, and not sent."""
    state, readings, truth = np.zeros(2), ["time_s,sensor,value"], ["time_s,x1,x2"]
    for step, pedal in enumerate(pedals):
        readings += [f"{step},radar,{state[0]}", *[f"{step},pedal,{pedal}"] * (pedal is not None)]
        truth.append(f"{step},{state[0]},{state[1]}")
        state = [[1, 1], [0, 1]] @ state + np.array([0.5, 1]) * (pedal or 0)
    scenario = """step = 1
        deadline = 30
        readings.file = "readings.csv"
        truth.file = "truth.csv"
        sensors.radar = { rows = [[1, 0]], radius = [0.3] }
        inputs.pedal = { matrix = [[0.5], [1]], limit = [3] }
        groups = { road = ["radar"], driver = ["pedal"] }
        [plant]
        transition = [[1, 1], [0, 1]]
        noise_generators = [[0.05], [0.1]]
        initial_centre = [0, 0]
        initial_generators = [[1, 0], [0, 1]]"""
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in {
        "readings.csv": readings,
        "truth.csv": truth,
        "scenario.toml": [scenario],
    }.items():
        (folder / name).write_text("\n".join([*lines, ""]))
    return folder


def blocking(anchor, metres, start, end):
    """Return an `alter` that makes one anchor read wrong for a while."""
    return lambda time, own, reading: reading + metres * (own == anchor and start <= time < end)


class Tap(Observer):
    """Keeps the messages that are sent to each role."""

    def __init__(self):
        self.to = defaultdict(list)

    def sent(self, message, role):
        self.to[role].append(message)

    @property
    def submissions(self):
        return [message for message in self.to["aggregator"] if hasattr(message, "sender")]

    @property
    def requests(self):
        """The aggregator's requests that belong to a step."""
        return [message for message in self.to["query"] if isinstance(message, StepRequest)]


class Servers:
    """A fresh aggregator and a fresh query node, with a hand on the wire between them."""

    def __init__(self, variant, key):
        self._rows = rows_for(variant.setup)
        self._query = query_node_for(variant, key)
        self._aggregator = aggregator_for(variant, key.cipher)
        run_exchange(self._aggregator.catch_up(), lambda _: self._query.reply())

    def request(self, step, submissions):
        return next(self._aggregator.step(step, submissions))

    def receive(self, request):
        return self._rows.of(self._query.receive(request))


def plan_of(folder, protocol=1, kind="constrained", steps=None, cipher="paillier"):
    scenario = load_scenario(folder / "scenario.toml")
    options = Options(protocol, kind, plain=True, cipher=cipher)
    return Plan.of(scenario, options, ParseReport(), steps)


def play(
    folder, protocol=1, kind="constrained", steps=None, key=None, observer=None, cipher="paillier"
):
    """Return the estimates of a run in this process, without encryption unless given a key."""
    plan = plan_of(folder, protocol, kind, steps, cipher)
    ensemble = InProcessProtocol(plan.setup, key or NoEncryption(), observer)
    return [one for step, batch in plan.batches() for one in ensemble.estimates(step, batch)]


def widths(estimates):
    return np.array([2 * estimate.bounds.half_widths for estimate in estimates])


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def bounds_of(rows, states="xy"):
    """Return the lower and the upper bounds in rows of estimates.csv."""
    return np.array(
        [[[float(row[f"{s}_{end}"]) for s in states] for row in rows] for end in ("lower", "upper")]
    )


def holds_the_circle(rows):
    rows = [row for row in rows if row["status"] != "lost"]
    lower, upper = bounds_of(rows)
    truth = np.array([circle(float(row["time_s"])) for row in rows])
    return bool(((lower <= truth) & (truth <= upper)).all())
