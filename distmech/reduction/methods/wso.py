"""The paper to the letter: the outer ellipsoid moves over implicit forms, and the weird separation oracle answers it.

A point is (β·objective, each lie's difference, the refund, each type's utility). The refund is the payment that would
leave every type a utility of 0, and is left out when payments are free.
"""

import contextlib
from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.problem.prior import Prior
from distmech.reduction.lp.highs import INFINITY, LinearProgram
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.ellipsoid import Ellipsoid, Verdict
from distmech.reduction.methods.separation import WeirdSeparationOracle

LARGEST_DIMENSION = 100  # Its queries grow with the square of the dimensions.
_FIRST_RADIUS = 10.0  # Too small a ball must be grown again; too large a one takes more cuts.
_CUTS = 100_000  # Stored cuts tried between two looks at the clock.
_QUERIES_BETWEEN_BOUNDS = 10  # Fewer would stop sooner after the optimum, and solve more LPs.


class _OutOfTimeError(Exception):
    """Leaves the separation oracle's loop when time is up."""


def dimension(prior: Prior) -> int:
    return 2 + len(prior.lies) + len(prior.agent_of)


def run(search: Search) -> None:
    with contextlib.suppress(_OutOfTimeError):
        _Run(search).minimise()


class _Run:
    """One run of the outer ellipsoid, with the halfspaces found so far."""

    def __init__(self, search: Search) -> None:
        self._search, program = search, search.program
        lies, types = len(program.liars), len(program.utility_cost)
        self._form_size = 1 + lies + (not program.payments_are_free)
        self._oracle = WeirdSeparationOracle(
            self._optimise, self._form_size, beta=search.scale, scaled=[0], monotone=True
        )

        self._objective = np.concatenate([[1 / search.scale], np.zeros(self._form_size - 1), program.utility_cost])
        if not program.payments_are_free:
            self._objective[self._form_size - 1] = program.money_cost
        # Q: the program's rows, each of which takes one coordinate of the form, and then u ≥ 0.
        rows = np.hstack([np.eye(program.size, self._form_size, 1), program.dense_incidence()])
        self._normals = np.vstack([rows, -np.eye(types, self._form_size + types, self._form_size)])
        self._limits = np.zeros(len(self._normals))
        self._limits[:lies] = -program.margins
        if program.goal.budget is not None:
            self._limits[lies] = program.goal.budget / program.units.worth

    def minimise(self) -> None:
        search, radius = self._search, _FIRST_RADIUS
        ellipsoid = Ellipsoid(np.zeros(len(self._objective)), radius)
        next_bound = 0
        while not search.finished:
            level = search.mixture.value - search.allowance / 2
            normals, limits = self._region()
            verdict = ellipsoid.seek(np.vstack([normals, self._objective]), np.append(limits, level), _CUTS)
            asked = len(limits)
            if verdict is Verdict.INSIDE:
                # A yes puts its directions in the restricted LP, which lowers the level. A no adds a halfspace.
                self._oracle.separate(ellipsoid.centre[: self._form_size])
                search.publish()
            stuck = len(self._region()[1]) == asked and search.mixture.value - search.allowance / 2 >= level
            if stuck or asked >= next_bound:
                next_bound = asked + _QUERIES_BETWEEN_BOUNDS
                if self._nothing_below(level) or (stuck and verdict is Verdict.INSIDE):
                    return
            if verdict is Verdict.EMPTY:
                radius *= 4
                if radius > 1e12:
                    return
                ellipsoid = Ellipsoid(np.zeros(len(self._objective)), radius)

    def _region(self) -> tuple[Floats, Floats]:
        normals, offsets = self._oracle.halfspaces
        padding = np.zeros((len(normals), len(self._objective) - self._form_size))
        return np.vstack([self._normals, np.hstack([-normals, padding])]), np.concatenate([self._limits, -offsets])

    def _nothing_below(self, level: float) -> bool:
        """Whether the halfspaces, without the ellipsoid's radius, rule out `level`. Their duals then give the bound."""
        lp = LinearProgram()
        for cost in self._objective:
            lp.add_column(cost, -INFINITY, INFINITY)
        for normal, limit in zip(*self._region(), strict=True):
            lp.add_row(normal, limit)
        optimum = lp.solve()
        if optimum is None or optimum.value < level - self._search.allowance / 4:
            return False
        self._search.try_multipliers(optimum.prices[: self._search.program.size])
        return True

    def _optimise(self, weights: Floats) -> Floats:
        """The (α, β, {objective})-algorithm that the GOOP oracle gives over the implicit forms."""
        search, program = self._search, self._search.program
        if search.forms.monitor.deadline.expired:
            raise _OutOfTimeError
        counts = weights[0] > 1e-12
        costs = weights[1:] * program.units.objective / program.units.worth / (weights[0] if counts else 1.0)
        goal = program.goal if counts else replace(program.goal, sign=0.0)
        lies = len(program.liars)
        query = search.add(goal.direction(program.rule.prior, search.forms.masses, costs[:lies], costs[lies:].sum()))
        objective, differences, refund = program.coordinates(query)
        return np.concatenate([[objective], differences, [refund]])[: self._form_size]
