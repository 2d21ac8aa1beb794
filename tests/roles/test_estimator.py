import re
import subprocess
import sys

import numpy as np
import pytest

import zonoveil
from tests.scenes import CORNERS, REPOSITORY
from zonoveil import Estimator, InputError, RangeModel

ROOM = RangeModel(
    anchors=CORNERS, arena_min=(0, 0), arena_max=(10, 8), max_speed=1, error=(-0.1, 0.1), step=0.1
)


def test_the_example_in_the_readme_prints_what_it_says(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (REPOSITORY / "README.md").read_text(), re.S)
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("# ")[2].strip()


def test_the_public_names_are_the_promised_ones():
    promised = (
        "Box ConstrainedZonotope Estimate Estimator InputError LimitError LinearInput LinearPlant "
        "LinearSensor RangeModel Strips Tuning Zonotope plot_bounds"
    )
    assert zonoveil.__all__ == promised.split()


def test_ranges_work_through_the_library_and_a_short_key_warns():
    with pytest.warns(UserWarning, match="512-bit key is not safe"):
        tracker = Estimator(ROOM, key_bits=512)
    estimate = tracker.step({name: np.hypot(x - 3, y - 2) for name, (x, y) in CORNERS.items()})
    assert estimate.bounds.contains([3, 2])
    assert estimate.bounds.half_widths.max() < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": 2}, "Protocol 2 needs groups"),
        ({"protocol": 2, "groups": {"g": [*"ABCD"], "h": ["A"]}}, '"A" is in both "g" and "h"'),
        ({"protocol": 2, "groups": {"g": [*"ABC"]}}, '"D" is in no group'),
        ({"protocol": 2, "set": "box"}, "in Protocol 1 only.*constrained or zonotope"),
        ({"set": "ellipsoid"}, "constrained, zonotope, box"),
        ({"key_bits": 64}, "256 to 4096 bits"),
    ],
)
def test_a_wrong_choice_names_what_works(options, message):
    with pytest.raises(InputError, match=message):
        Estimator(ROOM, **options)


@pytest.mark.parametrize("readings", [{"E": 1}, {"A": [1, 2]}, {"A": "far"}])
def test_a_bad_reading_is_refused_and_costs_no_step(readings):
    tracker = Estimator(ROOM, plain=True)
    with pytest.raises(InputError, match=next(iter(readings))):
        tracker.step(readings)
    assert tracker.step({}).step == 0


def test_a_sensor_process_loads_nothing_heavy():
    code = (
        "import sys, zonoveil_services.cli, zonoveil_services.commands.serve, "
        "zonoveil_services.entities.sensor; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "grpc" in loaded
    assert not {
        "matplotlib",
        "highspy",
        "cryptography",
        "scipy",
        "yaml",
        "rosbags",
        "python_calamine",
        "phe",
        "zonoveil_services.entities.query",
    } & set(loaded)
