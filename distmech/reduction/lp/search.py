"""What every method shares: the forms met so far, the best lottery over them, and the test for stopping."""

from collections.abc import Iterable

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError
from distmech.mechanism.evidence import Dual, Query
from distmech.reduction.lp.program import Program
from distmech.reduction.lp.restricted_lp import Mixture, RestrictedLP
from distmech.rules.direction import Direction, Lottery
from distmech.sampling.implicit_forms import Forms

_NEGLIGIBLE_GAP = 1e-9  # HiGHS's own tolerance: a search for less would never end.
_NEGLIGIBLE_WEIGHT = 1e-13  # A direction less likely than this is left out of the lottery.


class Search:
    """The state of a search on one sample. All figures are in the program's units, and lower is better.

    `mixture.value` is reached by a lottery. `bound` is proved by the oracle's own bounds. Between them is `level`: the
    best, over the multipliers tried, of the least Lagrangian among the forms met. It is what the bound would be if
    the oracle were exact, so once the value is near it, this oracle has no more to give.
    """

    def __init__(
        self, forms: Forms, program: Program, tolerance: float, start: Iterable[Direction], lazy: bool = False
    ) -> None:
        self.forms, self.program, self.tolerance = forms, program, tolerance
        self.queries: list[Query] = []
        self.costs, self._rows = np.empty(0), np.empty((16, program.size))  # The rows have room to grow.
        self.bound, self.bounding_multipliers = -np.inf, np.zeros(program.size)
        self.good_enough = -np.inf
        self._lp = RestrictedLP(program, lazy, forms.monitor.deadline.raise_if_overdue)
        self.lazy, self.stalled = lazy, False  # Once the LP has stalled, the last mixture stands.
        self._mixture: Mixture | None = None
        self._is_current = False
        self.restart(1.0)
        for direction in start:
            self.add(direction)
        if not self._has_a_solution():
            self.add(Direction(0.0, np.zeros(len(program.rule.prior.pair_type)), program.goal.seed))
            # On a sample each type meets other lists and other bars, so even that direction may seem to let a lie pay.
            if not self._has_a_solution():
                self._lp.allow_violations()

    def _has_a_solution(self) -> bool:
        try:
            return self._lp.solve() is not None
        except GaveUpError:  # HiGHS may fail to decide an LP that only just has none.
            return False

    def restart(self, scale: float) -> None:
        """Forget the multipliers tried, and from now on multiply the costs of each query by `scale`."""
        self.scale = scale
        self._tried, self._levels, self._margin_terms = np.empty((0, self.program.size)), np.empty(0), np.empty(0)

    @property
    def rows(self) -> Floats:
        """[form, row of the program]: the form's entry."""
        return self._rows[: len(self.costs)]

    @property
    def mixture(self) -> Mixture:
        if not self._is_current and not self.stalled:
            try:
                found = self._lp.solve()
            except GaveUpError:
                if self._mixture is None:
                    raise
                found = None
            self._mixture, self._is_current, self.stalled = found or self._mixture, True, found is None
        if self._mixture is None:
            raise GaveUpError("no truthful lottery was found within the LP's precision; rescale extreme numbers")
        return self._mixture

    @property
    def level(self) -> float:
        return float(self._levels.max(initial=-np.inf))

    @property
    def best_multipliers(self) -> Floats:
        return np.asarray(self._tried[self._levels.argmax()])

    @property
    def dual(self) -> Dual:
        return self.program.dual(self.bounding_multipliers)

    @property
    def allowance(self) -> float:
        """The gap that counts as closed."""
        value = self.mixture.value
        return self.tolerance / (1 + self.tolerance) * abs(value) + _NEGLIGIBLE_GAP

    @property
    def converged(self) -> bool:
        return self.mixture.value <= max(self.level + self.allowance, self.good_enough)

    @property
    def finished(self) -> bool:
        return self.converged or self.stalled or self.forms.monitor.deadline.expired

    def add(self, direction: Direction) -> Query:
        query = self.forms.query(direction)
        cost, rows = self.program.column(query)
        if query not in self.queries and self._lp.add(cost, rows):
            self.queries.append(query)
            if len(self.costs) == len(self._rows):
                self._rows = np.vstack([self._rows, np.empty_like(self._rows)])
            self._rows[len(self.costs)], self.costs = rows, np.append(self.costs, cost)
            self._levels = np.minimum(self._levels, cost + (self._tried * rows).sum(axis=1) + self._margin_terms)
            self._is_current = False
        return query

    def try_multipliers(self, multipliers: Floats) -> None:
        """Query the direction of multipliers that are feasible in the dual."""
        program = self.program
        query = self.add(program.direction(multipliers, self.forms.masses, self.scale))
        margin_term = program.margin_term(multipliers)
        self._tried = np.vstack([self._tried, multipliers])
        self._margin_terms = np.append(self._margin_terms, margin_term)
        self._levels = np.append(self._levels, (self.costs + (self.rows * multipliers).sum(axis=1)).min() + margin_term)
        # Scaling the costs scales the weight on payments too, and the bound is then another problem's.
        if self.scale == 1 or not program.goal.payment_weight:
            bound = program.dual_bound(self.scale * multipliers, query.bound)
            if bound > self.bound:
                self.bound, self.bounding_multipliers = bound, self.scale * multipliers
        self.publish()

    def go_on_from(self, earlier: "Search") -> None:
        """Try the multipliers that served a search on another sample, or with other margins."""
        for multipliers in (earlier.bounding_multipliers, earlier.scale * earlier.best_multipliers):
            self.try_multipliers(self.program.multipliers(earlier.program.dual(multipliers)))

    def publish(self) -> None:
        if self.program.goal.sign and not self.program.goal.breaks_ties:
            unit = self.program.goal.sign * self.program.units.objective
            self.forms.monitor.improved(unit * self.mixture.value, unit * self.bound)

    def lottery(self) -> tuple[Lottery, list[Query]]:
        used = np.flatnonzero(self.mixture.weights > _NEGLIGIBLE_WEIGHT)
        queries, weights = [self.queries[place] for place in used], self.mixture.weights[used]
        return Lottery(tuple(query.direction for query in queries), weights / weights.sum()), queries
