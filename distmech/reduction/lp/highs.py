"""A small face on HiGHS, for LPs that grow a row or a column at a time and restart from their last basis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from distmech.arrays import Floats
from distmech.errors import GaveUpError

INFINITY = np.inf
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


@dataclass(frozen=True)
class HighsTuning:
    """HiGHS is deaf to signals, so it runs a little at a time. A count of work, unlike a clock, is repeatable."""

    work_a_run: int = 2**20  # iterations × rows. Less hears the deadline sooner, and restarts more often.
    runs: int = 2000  # More would wait longer on a simplex method that has stalled.
    ipm_iterations: int = 300  # More would wait longer on the interior-point method, which is one run.
    tolerance: float = 1e-9  # More would let lies gain by float error; less is seldom reached.
    loose_tolerance: float = 1e-7  # of the last try. More gives up less often, and is less exact.


TUNING = HighsTuning()


class Optimum(NamedTuple):
    """A solution, with its duals."""

    value: float
    columns: Floats
    prices: Floats  # of the rows' upper limits: 0 or more


class LinearProgram:
    """A linear program to minimise."""

    def __init__(
        self,
        grows_by_columns: bool = False,
        raise_if_overdue: Callable[[], None] = lambda: None,
        tuning: HighsTuning = TUNING,
    ) -> None:
        """`raise_if_overdue` is called now and then during a long solve, and may raise."""
        self._highs, self._raise_if_overdue, self._tuning = highspy.Highs(), raise_if_overdue, tuning
        self._strategy = _PRIMAL_SIMPLEX if grows_by_columns else _DUAL_SIMPLEX
        # The thread count is left alone: HiGHS fixes it for the whole process, and refuses a second opinion.
        self._set(output_flag=False, small_matrix_value=1e-12, presolve="off")

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_empty_rows(self, lower: Floats, upper: Floats) -> None:
        starts = np.zeros(len(lower), np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, starts, np.empty(0, np.int32), np.empty(0))

    def add_column(
        self, cost: float, lower: float, upper: float, rows: ArrayLike = (), entries: ArrayLike = ()
    ) -> bool:
        """Add a column, and say whether HiGHS took it. It refuses one whose entries are too large."""
        places = np.asarray(rows, np.int32)
        status = self._highs.addCol(cost, lower, upper, len(places), places, np.asarray(entries, float))
        return bool(status != highspy.HighsStatus.kError)

    def add_row(self, entries: Floats, upper: float) -> None:
        places = np.flatnonzero(entries)
        self._highs.addRow(-INFINITY, upper, len(places), places.astype(np.int32), entries[places])

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self) -> Optimum | None:
        """The optimum, or None if the program is infeasible or unbounded."""
        status, highs, tuning = highspy.HighsModelStatus, self._highs, self._tuning
        iterations = min(max(tuning.work_a_run // max(highs.getNumRow(), 1), 50), 5000)
        self._set(simplex_iteration_limit=iterations, ipm_iteration_limit=tuning.ipm_iterations)
        # A stale basis or bad scaling can stall one algorithm where another, started afresh, succeeds.
        for solver, strategy, tolerance in (
            ("simplex", self._strategy, tuning.tolerance),
            ("simplex", _DUAL_SIMPLEX, tuning.tolerance),
            ("ipm", _DUAL_SIMPLEX, tuning.tolerance),
            ("simplex", _DUAL_SIMPLEX, tuning.loose_tolerance),
        ):
            self._set(solver=solver, simplex_strategy=strategy)
            self._set(primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance)
            for _ in range(tuning.runs if solver == "simplex" else 1):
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
