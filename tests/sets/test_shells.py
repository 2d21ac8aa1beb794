import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers

from zonoveil.sets.shells import Shells

seeds = integers(0, 2**32).map(np.random.default_rng)


def problems(random, n, count):
    centres, targets = random.uniform(-6, 6, (6, n)), random.uniform(-4, 4, (count, 1, n))
    distances = np.linalg.norm(targets - centres, axis=2) + random.uniform(-0.4, 0.4, (count, 6))
    ends = np.maximum(distances - 0.5, 0) ** 2, (distances + 0.5) ** 2
    shells = Shells(centres, *ends, *random.integers(2, size=2).tolist())
    return shells, np.full((count, n), -5.0), np.full((count, n), 5.0)


@given(seeds)
def test_the_box_holds_every_point_of_a_fine_grid_that_passes_and_little_more(random):
    shells, *box = problems(random, 2, 1)
    lower, upper = (ends[0] for ends in shells.enclose(*box))
    grid = np.mgrid[-5:5:400j, -5:5:400j].reshape(2, -1).T
    distances = np.linalg.norm(grid[:, None] - shells.centres, axis=2)

    def passing(slack):
        beyond = (distances - slack > np.sqrt(shells.outer)).sum(axis=1)
        short = (distances + slack < np.sqrt(shells.inner)).sum(axis=1)
        return grid[(beyond <= shells.faults) & (beyond + short <= shells.faults + shells.blocked)]

    assert ((lower <= passing(0)) & (passing(0) <= upper)).all()
    assert (upper - lower <= 1.01 * np.ptp(passing(0.018), axis=0) + 0.025).all()


def test_two_discs_give_the_box_of_their_lens():
    shells = Shells(np.array([[-3.0, 0], [3, 0]]), np.zeros((1, 2)), np.full((1, 2), 25.0))
    lower, upper = shells.enclose(np.full((1, 2), -9.0), np.full((1, 2), 9.0))
    assert np.ravel([-lower, upper]) == pytest.approx([2, 4, 2, 4], rel=0.005)


def test_discs_that_miss_each_other_by_a_millimetre_leave_nothing():
    shells = Shells(np.array([[-3.0, 0], [3.001, 0]]), np.zeros((1, 2)), np.full((1, 2), 9.0))
    lower, upper = shells.enclose(np.full((1, 2), -9.0), np.full((1, 2), 9.0))
    assert (lower > upper).all()


@pytest.mark.parametrize("n", [1, 2, 3])
def test_each_problem_gets_the_result_that_it_would_get_alone(n):
    shells, lower, upper = problems(np.random.default_rng(n), n, 30)
    alone = [shells.select([k]).enclose(lower[:1], upper[:1]) for k in range(30)]
    assert np.array_equal(shells.enclose(lower, upper), np.concatenate(alone, axis=1))
