"""Linear programs over the unit cube, solved by HiGHS and then proved.

The solver only suggests multipliers. Every bound, and every verdict of infeasibility, is
recomputed from them by weak duality, so a solver tolerance can loosen a bound but never cut it.
"""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.threads import thread_for

_ROUNDING = 1e-14  # relative allowance for the floating-point sums in a proof
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "threads": 1,
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_LEEWAY = 1e-7  # of a row's reach, for a program that seems infeasible and cannot be proved so
# Values of simplex_strategy.
_DUAL = 1
_PRIMAL = 4
_TIMEOUT = {_PRIMAL: 1.0, _DUAL: 30.0}  # seconds; on a degenerate program, it can loop for ever
_per_thread = threading.local()


class Optima(NamedTuple):
    """For each of k costs: a proved upper bound, a best point and the rows' multipliers."""

    bounds: Vector
    points: Matrix
    multipliers: Matrix


class _Solved(NamedTuple):
    points: Matrix
    multipliers: Matrix
    failure: str | None


def maximise(costs: Matrix, rows: Matrix, middle: Vector, slack: Vector) -> Optima | None:
    """Maximise each row of `costs @ β` over `|β| <= 1`, `|rows @ β - middle| <= slack`.

    Return None if the constraints are proved to have no solution.
    """
    reach = np.abs(rows).sum(axis=1)
    if (np.abs(middle) > (reach + slack) * (1 + 1e-12)).any():
        return None
    # Without any constraint, the best point is a corner of the cube.
    points = np.sign(costs)
    multipliers = np.zeros((len(costs), len(rows)))
    binding = np.flatnonzero((reach > 0) & (np.abs(middle) + reach > slack))
    if len(binding):
        scale = reach[binding]
        scaled = rows[binding] / scale[:, None], middle[binding] / scale, slack[binding] / scale
        # HiGHS fixes its number of threads for each thread that calls it, and fails every solve
        # that asks for another. On our own thread, we and the user's program cannot clash.
        solved = thread_for("solver").submit(_solve, costs, *scaled).result()
        if solved is None:
            return None
        points = solved.points
        multipliers[:, binding] = solved.multipliers / scale
        if solved.failure:
            text = f"HiGHS could not solve a program ({solved.failure}): sound, but loose bounds."
            warnings.warn(text, RuntimeWarning, stacklevel=2)
    return Optima(_proved(costs, multipliers, rows, middle, slack), points, multipliers)


def _proved(
    costs: Matrix, multipliers: Matrix, rows: Matrix, middle: Vector, slack: Vector
) -> Vector:
    """Return the upper bounds that weak duality gives for these multipliers."""
    weights = np.abs(multipliers)
    bounds = np.abs(costs - multipliers @ rows).sum(axis=1) + multipliers @ middle + weights @ slack
    size = np.abs(costs).sum(axis=1) + weights @ (np.abs(rows).sum(axis=1) + np.abs(middle) + slack)
    proved: Vector = bounds + _ROUNDING * size
    return proved


def _solve(costs: Matrix, rows: Matrix, middle: Vector, slack: Vector) -> _Solved | None:
    """Return a best point and the multipliers for each cost. Each solve warm-starts the next."""
    import highspy  # here, so that a sensor never loads it

    optimal = highspy.HighsModelStatus.kOptimal
    infeasible = highspy.HighsModelStatus.kInfeasible
    solver = _load(highspy, rows, middle - slack, middle + slack)
    failure = None
    width = rows.shape[1]
    columns = np.arange(width, dtype=np.int32)
    norms = np.abs(costs).max(axis=1, keepdims=True)
    norms[norms == 0] = 1.0

    points = np.sign(costs)
    multipliers = np.zeros((len(costs), len(rows)))
    for index, cost in enumerate(costs / norms):
        solver.changeColsCost(width, columns, cost)
        status = _run(solver, _PRIMAL)  # it warm-starts best when only the cost changes
        if status != optimal:
            solver.clearSolver()
            status = _run(solver, _DUAL)  # only this one leaves a proof of infeasibility
        if status == infeasible:
            ray = np.asarray(solver.getDualRay()[2])
            if _proved(np.zeros((2, width)), np.array([ray, -ray]), rows, middle, slack).min() < 0:
                return None
        if not _is_solved(solver, status == optimal):
            solver = _load(highspy, rows, middle - slack - _LEEWAY, middle + slack + _LEEWAY)
            solver.changeColsCost(width, columns, cost)
            status = _run(solver, _DUAL)
        if _is_solved(solver, status == optimal):
            solution = solver.getSolution()
            points[index] = solution.col_value
            multipliers[index] = solution.row_dual
        else:
            failure = solver.modelStatusToString(status)
    return _Solved(points, multipliers * norms, failure)


def _is_solved(solver: Any, optimal: bool) -> bool:
    """On a thin set, HiGHS may stop just short of its tolerance, and then names no status."""
    if optimal or not solver.getSolution().dual_valid:
        return optimal
    info = solver.getInfo()
    return bool(max(info.max_primal_infeasibility, info.max_dual_infeasibility) < 100 * _LEEWAY)


def _run(solver: Any, strategy: int) -> Any:
    solver.setOptionValue("simplex_strategy", strategy)
    solver.setOptionValue("time_limit", solver.getRunTime() + _TIMEOUT[strategy])
    solver.run()
    return solver.getModelStatus()


def _load(highspy: Any, rows: Matrix, lower: Vector, upper: Vector) -> Any:
    if not hasattr(_per_thread, "solver"):
        _per_thread.solver = highspy.Highs()
        for option, value in _OPTIONS.items():
            _per_thread.solver.setOptionValue(option, value)
    height, width = rows.shape
    column, row = np.nonzero(rows.T)
    starts = np.searchsorted(column, np.arange(width))
    ones = np.ones(width)
    _per_thread.solver.passModel(
        *(width, height, len(row)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0),
        *(ones, -ones, ones, lower, upper),
        *(starts.astype(np.int32), row.astype(np.int32), rows[row, column]),
        np.zeros(width, dtype=np.int32),
    )
    return _per_thread.solver
