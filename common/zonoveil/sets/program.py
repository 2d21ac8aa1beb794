"""Linear programs over the unit cube, solved by HiGHS and then proved.

The solver only suggests multipliers. Every bound, and every verdict of infeasibility, is
recomputed from them by weak duality, so a solver tolerance can loosen a bound but never cut it.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix, Vector

_ROUNDING = 1e-14  # relative allowance for the floating-point sums in a proof
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "threads": 1,
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_DUAL, _PRIMAL = 1, 4  # values of simplex_strategy
_per_thread = threading.local()


class Optima(NamedTuple):
    """For each of k costs: a proved upper bound, a best point and the rows' multipliers."""

    bounds: Vector
    points: Matrix
    multipliers: Matrix


def maximise(costs: Matrix, rows: Matrix, middle: Vector, slack: Vector) -> Optima | None:
    """Maximise each row of `costs @ β` over `|β| <= 1`, `|rows @ β - middle| <= slack`.

    Return None if the constraints are proved to have no solution.
    """
    reach = np.abs(rows).sum(axis=1)
    if (np.abs(middle) > (reach + slack) * (1 + 1e-12)).any():
        return None
    points, multipliers = np.sign(costs), np.zeros((len(costs), len(rows)))
    binding = np.flatnonzero((reach > 0) & (np.abs(middle) + reach > slack))
    if len(binding):
        scale = reach[binding]
        unit = rows[binding] / scale[:, None], middle[binding] / scale, slack[binding] / scale
        solved = _solve(costs, *unit)
        if solved is None:
            return None
        points, multipliers[:, binding] = solved[0], solved[1] / scale
    return Optima(_proved(costs, multipliers, rows, middle, slack), points, multipliers)


def _proved(
    costs: Matrix, multipliers: Matrix, rows: Matrix, middle: Vector, slack: Vector
) -> Vector:
    weights = np.abs(multipliers)
    bounds = np.abs(costs - multipliers @ rows).sum(axis=1) + multipliers @ middle + weights @ slack
    size = np.abs(costs).sum(axis=1) + weights @ (np.abs(rows).sum(axis=1) + np.abs(middle) + slack)
    proved: Vector = bounds + _ROUNDING * size
    return proved


def _solve(
    costs: Matrix, rows: Matrix, middle: Vector, slack: Vector
) -> tuple[Matrix, Matrix] | None:
    """Return a best point and the multipliers for each cost. Each solve warm-starts the next."""
    import highspy  # here, so that a sensor never loads it

    solver = _load(highspy, rows, middle - slack, middle + slack)
    width = rows.shape[1]
    columns = np.arange(width, dtype=np.int32)
    norms = np.abs(costs).max(axis=1, keepdims=True)
    norms[norms == 0] = 1.0
    points, multipliers = np.sign(costs), np.zeros((len(costs), len(rows)))
    for index, cost in enumerate(costs / norms):
        solver.changeColsCost(width, columns, cost)
        status = _run(solver, _PRIMAL)  # it warm-starts best when only the cost changes
        if status != highspy.HighsModelStatus.kOptimal:
            solver.clearSolver()
            status = _run(solver, _DUAL)  # only this one leaves a proof of infeasibility
        if status == highspy.HighsModelStatus.kOptimal:
            solution = solver.getSolution()
            points[index], multipliers[index] = solution.col_value, solution.row_dual
        elif status == highspy.HighsModelStatus.kInfeasible:
            ray = np.asarray(solver.getDualRay()[2])
            if _proved(np.zeros((2, width)), np.array([ray, -ray]), rows, middle, slack).min() < 0:
                return None
    return points, multipliers * norms


def _run(solver: Any, strategy: int) -> Any:
    solver.setOptionValue("simplex_strategy", strategy)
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
