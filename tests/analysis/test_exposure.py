"""The audit's verdicts, checked by attacks that treat the protocol as a black box."""

from functools import cached_property

import numpy as np
import pytest

from tests.scenes import CORNERS, HIGHWAY, TRIANGLE, Tap, plan_of, write_room
from zonoveil.analysis.exposure import Exposure, Value
from zonoveil.crypto.plain import NoEncryption
from zonoveil.roles.ciphers import codec_for
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.variants.choice import variant_for

SEVEN = CORNERS | {"E": (3, 0), "F": (6, 8), "G": (0, 5)}
ONE_AXIS_EACH = """step = 1
[plant]
transition = [[1, 0], [0, 1]]
noise_generators = [[0.1, 0], [0, 0.1]]
initial_centre = [0, 0]
initial_generators = [[5, 0], [0, 5]]
[readings]
file = "readings.csv"
[sensors]
x = { rows = [[1, 0]], radius = [0.2] }
y1 = { rows = [[0, 1]], radius = [0.4] }
y2 = { rows = [[0, 1]], radius = [0.3] }
[estimator]
blur = 0.001
[groups]
g = ["x", "y1"]
h = ["y2"]
"""


def scene(name, folder):
    if name == "highway":
        return HIGHWAY
    if name == "sparse":  # three readings for two states, and yet x is exposed
        (folder / "scenario.toml").write_text(ONE_AXIS_EACH)
        rows = (f"{step},{sensor},0.1\n" for step in range(4) for sensor in ("x", "y1", "y2"))
        (folder / "readings.csv").write_text("time_s,sensor,value\n" + "".join(rows))
        return folder

    def slow(time, anchor, reading):
        """Each reading serves for two steps."""
        return None if name == "slow" and time in (0.1, 0.3) else reading

    anchors = {"three": TRIANGLE, "four": CORNERS}.get(name, SEVEN)
    return write_room(folder, anchors=anchors, alter=slow)


class Party:
    """The query node, or a manager, with the readings of the sensors `known`."""

    def __init__(self, plan, known, manager):
        self.plan, self.manager, self.variant = plan, manager, variant_for(plan.setup)
        self.verdicts = Exposure(plan.setup, plan.batches()).verdicts(known, manager)
        self.values = list(self.verdicts)
        self.blur = np.resize(self.variant.blur, len(self.view(np.zeros(len(self.values)))))

    def view(self, changes, key=None):
        """Return all that it decrypts or is sent, if the other readings are off by `changes`."""
        change, key, seen = dict(zip(self.values, changes)), key or NoEncryption(), []
        ensemble = InProcessProtocol(self.plan.setup, key, tap := Tap())
        codec = codec_for(self.variant, key.cipher)

        def changed(sensor, reading):
            moves = (change.get(Value(sensor, reading.time, row), 0) for row in range(9))
            return reading._replace(values=tuple(v + m for v, m in zip(reading.values, moves)))

        for step, batch in self.plan.batches():
            ensemble.step(step, {s: [changed(s, r) for r in own] for s, own in batch.items()})
            decrypted = codec.decrypt(key, tap.requests[-1].secret)
            if self.manager:
                decrypted = ensemble.query.clear_prior().regions[0].secret
            seen.append(decrypted)
        return np.concatenate(seen)

    @cached_property
    def slopes(self):
        nudges = 1e-2 * np.eye(len(self.values))
        return np.column_stack([(self.view(n) - self.view(-n)) / 2e-2 for n in nudges])

    def inverse(self, free):
        """Map a change of the view to a change of the `free` readings."""
        noise = np.maximum(self.blur, 1e-4)
        slopes = self.slopes[:, free] / noise[:, None]
        return np.linalg.pinv(slopes, rcond=2 / np.linalg.norm(slopes, 2)) / noise

    def fit(self, target, guess, free):
        """Move the `free` readings of a guess until it gives the view `target`."""
        guess = guess.copy()
        for _ in range(4):
            guess[free] += self.inverse(free) @ (target - self.view(guess))
        return guess


@pytest.mark.parametrize(
    ("name", "protocol", "kind", "known", "manager", "expected"),
    [
        ("four", 1, "constrained", "", False, {"exposed"}),
        ("highway", 1, "constrained", "", False, {"exposed"}),
        ("highway", 2, "constrained", "", False, {"exposed"}),
        ("sparse", 1, "zonotope", "", False, {"exposed", "ambiguous"}),
        ("sparse", 1, "zonotope", ["y1"], False, {"exposed"}),
        ("sparse", 2, "zonotope", "", False, {"exposed", "ambiguous"}),
        ("sparse", 2, "zonotope", ["y2"], True, {"exposed"}),
        ("three", 1, "box", "", False, {"exposed"}),
        ("seven", 1, "box", "", False, {"ambiguous"}),
        ("seven", 1, "zonotope", "", False, {"ambiguous"}),
        ("slow", 1, "zonotope", "ABC", False, {"exposed", "ambiguous"}),
        ("seven", 2, "zonotope", "", False, {"ambiguous"}),
        ("four", 2, "zonotope", "AC", True, {"exposed"}),
    ],
)
def test_exposed_readings_are_recovered_and_ambiguous_ones_have_a_double(
    tmp_path, key, name, protocol, kind, known, manager, expected
):
    plan = plan_of(scene(name, tmp_path), protocol, kind, 1 if kind == "constrained" else 3)
    party = Party(plan, list(known), manager)
    verdicts = np.array(list(party.verdicts.values()))
    assert expected <= set(verdicts)
    truth, everything = np.zeros(len(verdicts)), np.arange(len(verdicts))

    guess = np.random.default_rng(0).choice([-0.15, 0.15], len(truth))
    recovered = party.fit(party.view(truth, key), guess, everything)
    # The blur is secret and unseeded. At its worst it leaves this much, in errors 0.2 wide.
    doubt = 2e-3 + abs(party.inverse(everything)) @ party.blur
    assert ((abs(recovered) <= doubt) & (doubt < 0.1))[verdicts == "exposed"].all()

    for index in everything[verdicts == "ambiguous"]:
        double = party.fit(party.view(truth), 0.05 * (everything == index), everything != index)
        assert double[index] == 0.05
        assert (abs(party.view(double) - party.view(truth)) <= party.blur).all()


def test_a_groups_box_is_unproven_and_does_give_a_lone_sensors_range_away(tmp_path, key):
    """Anchor B stands at (10, 0), alone in its group. Its box reaches as far as its range does."""
    plan = plan_of(write_room(tmp_path, anchors=TRIANGLE), 2, "constrained", 1)
    party = Party(plan, [], manager=False)
    assert set(party.verdicts.values()) == {"unproven"}
    lower_face = party.view(np.zeros(3), key)[3 + 4]  # after the centre and the first group's box
    reading = next(plan.batches())[1]["B"][0].values[0]
    assert 10 - lower_face - 0.1 == pytest.approx(reading, abs=0.02)


def test_without_blur_nothing_counts_as_ambiguous(tmp_path):
    room = write_room(tmp_path, anchors=SEVEN, top="[estimator]\nblur = 0")
    plan = plan_of(room, 1, "zonotope", 3)
    assert "ambiguous" not in Exposure(plan.setup, plan.batches()).verdicts(()).values()


def test_the_command_prints_a_verdict_for_each_sensor_and_party(zonoveil, tmp_path):
    status, output = zonoveil("audit", scene("sparse", tmp_path), "--set=zonotope", "--collude=y1")
    rows = [" ".join(line.split()) for line in output.splitlines()]
    assert status == 0
    assert "By the design's rule, which this audit does not test:" in rows
    assert "Sensor query node coalition + query node" in rows
    assert "x exposed 100 % exposed 100 %" in rows
    assert "y2 ambiguous exposed 100 %" in rows
    assert zonoveil("audit", "flight", "--collude=Z")[0] == 2
