"""One sensor for all of an owner's anchors gives what one for each anchor does."""

from dataclasses import replace

import numpy as np
import pytest

from tests.owners import owned_hall
from tests.scenes import play, still
from tests.variants.sites import Crowd, Deployment
from zonoveil.variants.voting.joint import JointVoter

SPLITS = [
    {"all": (0, 1, 2, 3, 4, 5, 6)},
    {"even": (0, 2, 4, 6), "odd": (1, 3, 5)},
    {"two": (5, 6), "one": (0,), "four": (1, 2, 3, 4)},
]
STEPS = 14


def answers_of(rows):
    return [
        (
            replace(row, heard=set(row.heard), bounds=None, point=None, region=None).__dict__,
            str(row.bounds),
        )
        for row in rows
    ]


def differences(seed, kind, promises, key=None):
    """Count the steps with other rows, while whole owners fail now and then."""
    crowd = Crowd(seed, STEPS)
    model = crowd.model
    for name, value in promises.items():
        setattr(model, name, value)
    split = SPLITS[seed % len(SPLITS)]
    owners = {owner: tuple(f"a{number}" for number in own) for owner, own in split.items()}
    by_anchor = Deployment(model, kind, cell=1)
    by_owner = Deployment(model, kind, key, cell=1, owners=owners)
    assert len(by_owner.sensors) == len(split)

    random = np.random.default_rng(seed)
    count = 0
    for step in range(1, STEPS):
        readings = crowd.readings(step)
        dead = [owner for owner in list(owners)[1:] if random.random() < 0.2]
        expected = by_anchor.step(step, readings, [name for o in dead for name in owners[o]])
        found = by_owner.step(step, readings, dead)
        assert expected
        count += answers_of(found) != answers_of(expected)
    return count


PROMISES = {
    "neither": {"blocked": 0, "faults": 0, "heard_by": 1},
    "blocked": {"blocked": 2, "faults": 0, "heard_by": 1},
    "faults": {"blocked": 0, "faults": 1, "heard_by": 1},
    "both": {"blocked": 1, "faults": 1, "heard_by": 2},
    "heard_by": {"blocked": 0, "faults": 0, "heard_by": 4},
}


@pytest.mark.parametrize("promises", PROMISES)
@pytest.mark.parametrize(("seed", "kind"), [(0, "zones"), (1, "occupancy"), (2, "grid")])
def test_the_answers_equal_those_with_a_sensor_for_each_anchor(seed, kind, promises):
    assert differences(seed, kind, PROMISES[promises]) == 0


def test_they_do_so_under_encryption(key):
    assert differences(5, "occupancy", PROMISES["both"], key) == 0


@pytest.mark.long
@pytest.mark.parametrize("promises", PROMISES)
def test_the_counts_are_equal_in_many_buildings(promises):
    assert sum(differences(seed, "occupancy", PROMISES[promises]) for seed in range(3, 9)) == 0


def test_a_sum_that_is_cut_off_at_its_limit_would_be_noticed(monkeypatch):
    votes = JointVoter.votes
    monkeypatch.setattr(JointVoter, "votes", lambda *given: np.minimum(votes(*given), 1))
    assert differences(0, "occupancy", PROMISES["faults"]) > 0


@pytest.mark.parametrize(("kind", "cipher"), [("zones", "paillier"), ("occupancy", "hybrid")])
def test_shuffled_votes_take_one_sensor_for_an_owner_too(tmp_path, kind, cipher):
    """Ann is at the press, and Bob goes home after a second."""
    tags = {"ann": still(2, 2), "bob": lambda time: still(10, 6)(time) if time < 1 else None}
    hall = owned_hall(tmp_path / "hall", tags=tags, target="absent_after = 0.5")
    rows = play(hall, kind=kind, cipher=cipher)
    assert {row.heard for row in rows} == {("A", "C", "B", "D")}
    for step, door in ((5, "maybe"), (29, "clear")):
        verdicts = [row.zones for row in rows if row.step == step]
        assert (verdicts[0]["press"], verdicts[-1]["door"]) == ("maybe", door)
