"""Sparse linear programs that are solved again and again, each time from the last solution."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonoveil.arrays import Matrix, Vector
from zonoveil.threads import thread_for

_OPTIONS = {"output_flag": False, "threads": 1}
# The first attempt starts from the last solution. A badly scaled plant needs the others.
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {"presolve": "off", "dual_feasibility_tolerance": 1e-9, "solver": "simplex"},
    {"presolve": "on", "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm"},
)
_TIMEOUT = 30.0  # seconds for one solve


class Entries(NamedTuple):
    """A matrix A by its nonzero `values`, row after row."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Vector


class Multipliers:
    """Maximises each row of `costs @ z` over `|z| <= sizes` and `|A z| <= radii`.

    It only suggests multipliers y for the rows. Any y gives a sound bound, by weak duality.
    """

    def __init__(self) -> None:
        self._solvers: list[Any] = []
        self._entries: Entries | None = None
        self._radii = np.zeros(0)

    def suggest(self, costs: Matrix, entries: Entries, sizes: Vector, radii: Vector) -> Matrix:
        """An infinite radius leaves a row out. `costs` may change only along with `entries`."""
        suggestions = (
            thread_for("solver").submit(self._solve, costs, entries, sizes, radii).result()
        )
        if np.isnan(suggestions).any():
            text = "HiGHS could not solve a program: sound, but loose bounds."
            warnings.warn(text, RuntimeWarning, stacklevel=2)
        return np.where(np.isfinite(radii) & np.isfinite(suggestions), suggestions, 0.0)

    def _solve(self, costs: Matrix, entries: Entries, sizes: Vector, radii: Vector) -> Matrix:
        import highspy  # here, so that a sensor never loads it

        suggestions = np.full((len(costs), len(radii)), np.nan)
        columns = np.arange(len(sizes), dtype=np.int32)
        is_new_matrix = entries is not self._entries
        changed = [] if is_new_matrix else np.flatnonzero(radii != self._radii).tolist()
        if not self._solvers:
            self._solvers = [_set_options(highspy.Highs(), _OPTIONS) for _ in costs]
        for solver, cost, multipliers in zip(self._solvers, costs, suggestions):
            norm = np.abs(cost).max() or 1.0
            if is_new_matrix:
                _load(highspy, solver, cost / norm, entries, radii)
            solver.changeColsBounds(len(columns), columns, -sizes, sizes)
            for row in changed:
                solver.changeRowBounds(row, -radii[row], radii[row])

            for attempt in _ATTEMPTS:
                _set_options(solver, attempt | {"time_limit": solver.getRunTime() + _TIMEOUT})
                solver.run()
                if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                    multipliers[:] = norm * np.asarray(solver.getSolution().row_dual)
                    break
                solver.clearSolver()
        self._entries = entries
        self._radii = radii
        return suggestions


def _set_options(solver: Any, options: Mapping[str, object]) -> Any:
    for option, value in options.items():
        solver.setOptionValue(option, value)
    return solver


def _load(highspy: Any, solver: Any, cost: Vector, entries: Entries, radii: Vector) -> None:
    """A matrix of the same shape as the last one starts from that one's basis."""
    height = len(radii)
    has_same_shape = (solver.getNumCol(), solver.getNumRow()) == (len(cost), height)
    basis = solver.getBasis()
    starts = np.searchsorted(entries.rows, np.arange(height))
    solver.passModel(
        *(len(cost), height, len(entries.values)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), 0.0),
        *(cost, 0 * cost, 0 * cost, -radii, radii),
        *(starts.astype(np.int32), entries.columns.astype(np.int32), entries.values),
        np.zeros(len(cost), dtype=np.int32),
    )
    if has_same_shape and basis.valid:
        solver.setBasis(basis)
