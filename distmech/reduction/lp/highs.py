"""A small face on HiGHS, for LPs that grow a row or a column at a time and restart from their last basis."""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import GaveUpError

INFINITY = np.inf
# The thread count is left alone: HiGHS fixes it for the whole process, and refuses a second opinion.
_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "presolve": "off",
}
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_TOLERANCE, _LOOSE_TOLERANCE = 1e-9, 1e-7
# HiGHS is deaf to signals, so it runs for so many iterations × rows at a time. A count, unlike a clock, is repeatable.
_WORK_A_RUN, _RUNS, _IPM_ITERATIONS = 2**20, 2000, 300


class Optimum(NamedTuple):
    """A solution, with its duals."""

    value: float
    columns: Floats
    prices: Floats  # of the rows' upper limits: 0 or more


class LinearProgram:
    """Always a minimisation."""

    def __init__(self, grows_by_columns: bool = False, raise_if_overdue: Callable[[], None] = lambda: None) -> None:
        """`raise_if_overdue` is called now and then during a long solve, and may raise."""
        self._raise_if_overdue = raise_if_overdue
        self._highs = highspy.Highs()
        self._strategy = _PRIMAL_SIMPLEX if grows_by_columns else _DUAL_SIMPLEX
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def add_empty_rows(self, lower: Floats, upper: Floats) -> None:
        starts = np.zeros(len(lower), np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, starts, np.empty(0, np.int32), np.empty(0))

    def add_column(
        self, cost: float, lower: float, upper: float, rows: Ints | None = None, entries: Floats | None = None
    ) -> bool:
        """False if HiGHS refuses it for the size of its entries."""
        places = np.empty(0, np.int32) if rows is None else rows.astype(np.int32)
        status = self._highs.addCol(
            cost, lower, upper, len(places), places, np.empty(0) if entries is None else entries
        )
        return bool(status != highspy.HighsStatus.kError)

    def add_row(self, entries: Floats, upper: float) -> None:
        places = np.flatnonzero(entries)
        self._highs.addRow(-INFINITY, upper, len(places), places.astype(np.int32), entries[places])

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self) -> Optimum | None:
        """None if the program is infeasible or unbounded."""
        status, highs = highspy.HighsModelStatus, self._highs
        # A stale basis or bad scaling can stall one algorithm where another, started afresh, succeeds.
        for solver, strategy, tolerance in (
            ("simplex", self._strategy, _TOLERANCE),
            ("simplex", _DUAL_SIMPLEX, _TOLERANCE),
            ("ipm", _DUAL_SIMPLEX, _TOLERANCE),
            ("simplex", _DUAL_SIMPLEX, _LOOSE_TOLERANCE),
        ):
            rows = highs.getNumRow()
            options = {"solver": solver, "simplex_strategy": strategy, "ipm_iteration_limit": _IPM_ITERATIONS}
            options |= {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
            for name, value in (
                options | {"simplex_iteration_limit": min(max(_WORK_A_RUN // max(rows, 1), 50), 5000)}
            ).items():
                highs.setOptionValue(name, value)
            for _ in range(_RUNS if solver == "simplex" else 1):
                highs.run()
                if (outcome := highs.getModelStatus()) != status.kIterationLimit:
                    break
                self._raise_if_overdue()
            if outcome == status.kOptimal:
                solution = highs.getSolution()
                prices = np.maximum(-np.array(solution.row_dual), 0.0)
                return Optimum(highs.getObjectiveValue(), np.array(solution.col_value), prices)
            highs.clearSolver()
            if solver == "ipm" and outcome in (status.kInfeasible, status.kUnbounded, status.kUnboundedOrInfeasible):
                return None
        raise GaveUpError(
            f"HiGHS could not solve the LP ({highs.modelStatusToString(outcome)}); "
            "if the problem has enormous costs in place of bars, bar those jobs instead"
        )
