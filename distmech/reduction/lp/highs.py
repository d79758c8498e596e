"""A small face on HiGHS, for LPs that grow a row or a column at a time and restart from their last basis."""

from typing import NamedTuple

import highspy
import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import DistmechError

INFINITY = np.inf
# The thread count is left alone: HiGHS fixes it for the whole process, and refuses a second opinion.
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "presolve": "off",
}
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


class Optimum(NamedTuple):
    """A solution, with its duals."""

    value: float
    columns: Floats
    prices: Floats  # of the rows' upper limits: 0 or more


class LinearProgram:
    """Always a minimisation."""

    def __init__(self, grows_by_columns: bool = False) -> None:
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
        for solver, strategy in (("simplex", self._strategy), ("simplex", _DUAL_SIMPLEX), ("ipm", _DUAL_SIMPLEX)):
            highs.setOptionValue("solver", solver)
            highs.setOptionValue("simplex_strategy", strategy)
            highs.run()
            outcome = highs.getModelStatus()
            if outcome == status.kOptimal:
                solution = highs.getSolution()
                prices = np.maximum(-np.array(solution.row_dual), 0.0)
                return Optimum(highs.getObjectiveValue(), np.array(solution.col_value), prices)
            highs.clearSolver()
        if outcome in (status.kInfeasible, status.kUnbounded, status.kUnboundedOrInfeasible):
            return None
        raise DistmechError(
            f"HiGHS could not solve the LP ({highs.modelStatusToString(outcome)}); "
            "if the problem has enormous costs in place of bars, bar those jobs instead"
        )
