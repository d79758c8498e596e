"""Gradient ascent on the multipliers: raise each lie's by what the lie gains, and project back among the feasible.

The even lottery over the directions met then nearly satisfies every constraint, since the multipliers stay bounded.
No LP is solved, so a step costs little however many pairs there are.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.mechanism.evidence import Dual
from distmech.reduction.lp.program import Program, is_feasible
from distmech.reduction.lp.search import Search
from distmech.reduction.methods import columns
from distmech.rules.direction import Direction, Lottery
from distmech.rules.payments import differences_of
from distmech.rules.rule import Rule
from distmech.sampling.implicit_forms import Forms
from distmech.sampling.samples import masses_of

PAIRS_WORTH_KEEPING = 5000  # With more, the steps would fill the disk, so a solve that is resumed takes them again.


@dataclass(frozen=True)
class AscentTuning:
    """The lengths of the steps, and how many are taken on a fixed sample."""

    first_length: float = 1.5  # Longer steps arrive sooner.
    last_length: float = 0.3  # Shorter ones stay nearer the optimum.
    nearest: float = (
        1e-3  # Types that are nearer, beside their size, count as so far apart. Less lengthens their steps.
    )
    sweeps: int = 10  # of a step's projection, which the next one goes on with. More are more exact, and slower.
    fine_sweeps: int = 5000  # of the projection for the bound. Fewer may leave multipliers that prove none.
    boldness: float = 2.0  # A fixed sample has no noise, so steps are so many times longer. More would overshoot.
    # More steps or rounds would leave fewer queries to column generation, and take more themselves.
    rows_a_step: int = 4  # A round has a step for so many rows of the LP,
    fewest_steps: int = 30  # but at least so many,
    most_steps: int = 400  # and at most so many.
    rounds: int = 8  # are made if each has the most steps, and otherwise one.
    steps_a_column: int = 4  # The LP gets one in so many of a round's directions. Fewer make it larger.

    def length_at(self, progress: float) -> float:
        """A step's length. `progress` runs from 0 to 1 while the multipliers are still on their way."""
        return float(self.first_length * (self.last_length / self.first_length) ** min(progress, 1.0))


TUNING = AscentTuning()


class Ascent:
    """The multipliers of the lies and of the budget, in the user's units."""

    def __init__(self, program: Program, start: Dual | None = None, tuning: AscentTuning = TUNING) -> None:
        self._goal, self._prior, self.tuning = program.goal, program.rule.prior, tuning
        prior, units, sizes = self._prior, program.units, _difference_ranges(program.rule)
        self.dual, self.utility = start or Dual(np.zeros(len(prior.pair_type)), 0.0), np.zeros(len(prior.agent_of))
        reporter = prior.agent_of[prior.pair_report]
        typical = np.array([np.median(each) or 1.0 for each in np.split(sizes[prior.truths], prior.first_type[1:])])
        distance = np.maximum(sizes / typical[reporter], tuning.nearest)
        # Each step then moves a report's virtual costs by about the same share of the true ones.
        scale = units.objective / (len(prior.agents) * units.worth**2)
        self._steps = scale * masses_of(prior)[prior.pair_report] / (prior.counts[reporter] * distance**2)
        self._steps[prior.truths] = 0.0
        self._budget_step = 0.0 if self._goal.budget is None else scale / (4 * len(prior.agents))

    def direction(self, masses: Floats) -> Direction:
        money = self._goal.payment_weight + self.dual.budget
        return self._goal.direction(self._prior, masses, self.dual.pairs[self._prior.lies], money)

    def payments(self, utility: Floats, differences: Floats) -> float:
        """What is paid in all, if the types are left these utilities."""
        return float((self._prior.probability * (utility - differences[self._prior.truths])).sum())

    def step(self, differences: Floats, length: float, reserve: float = 0.0) -> None:
        """Move the multipliers. `differences` include the margins, and `reserve` is held back from the budget."""
        overspent = self.payments(self.utility, differences) + reserve - (self._goal.budget or 0.0)
        budget = max(self.dual.budget + length * self._budget_step * overspent, 0.0)
        steps = length * self._steps
        moved = Dual(self.dual.pairs + steps * differences, budget)
        self.dual = self._projected(moved, steps, self.utility, self.tuning.sweeps)

    def feasible(self, dual: Dual) -> Dual:
        """The nearest multipliers that prove a bound."""
        return self._projected(dual, self._steps, np.zeros_like(self.utility), self.tuning.fine_sweeps)

    def _projected(self, dual: Dual, steps: Floats, utility: Floats, sweeps: int) -> Dual:
        prior, pairs = self._prior, np.empty_like(dual.pairs)
        allowed = (self._goal.payment_weight + dual.budget) * prior.probability
        edges = np.append(prior.first_type, len(utility))
        _project(dual.pairs, steps, allowed, edges, owned(prior.first_pair), sweeps, utility, pairs)
        return Dual(pairs, dual.budget)


def run(search: Search, tuning: AscentTuning = TUNING) -> None:
    """Ascend on a fixed sample, give the LP each round's last directions, and let column generation finish."""
    program = search.program
    for lottery, dual in rounds(search.forms, program, search.dual, lambda: search.finished, tuning):
        for direction in lottery.directions:
            search.add(direction)
        if is_feasible(program.rule.prior, program.goal, dual):
            search.try_multipliers(program.multipliers(dual))
    columns.run(search)


def rounds(
    forms: Forms, program: Program, start: Dual | None, stop: Callable[[], bool], tuning: AscentTuning = TUNING
) -> Iterator[tuple[Lottery, Dual]]:
    """Ever finer ascents on a fixed sample. Each gives the even lottery over its last directions, and their mean."""
    prior, margins = program.rule.prior, 0.0 if program.pair_margins is None else program.pair_margins
    ascent = Ascent(program, start, tuning)
    query = forms.query if len(prior.pair_type) <= PAIRS_WORTH_KEEPING else forms.evaluate
    steps = min(max(program.size // tuning.rows_a_step, tuning.fewest_steps), tuning.most_steps)
    for number in range(tuning.rounds if steps == tuning.most_steps else 1):
        met: deque[tuple[Direction, Dual]] = deque(maxlen=steps // tuning.steps_a_column)
        for step in range(steps):
            if stop():
                return
            met.append((ascent.direction(forms.masses), ascent.dual))
            length = tuning.length_at(step / steps) * tuning.boldness / (number + 1)
            ascent.step(differences_of(prior, query(met[-1][0]).worth) + margins, length)
        directions, duals = zip(*met, strict=True)
        mean = Dual(np.mean([dual.pairs for dual in duals], axis=0), float(np.mean([dual.budget for dual in duals])))
        yield Lottery(directions, np.full(len(met), 1 / len(met))), ascent.feasible(mean)


def _difference_ranges(rule: Rule) -> Floats:
    """[pair]: the width of its difference's range. A setting need not state any, so all of its count as 1."""
    if not rule.assigns_jobs:
        return np.ones(len(rule.prior.pair_type))
    return np.asarray(np.ptp(rule.ranges().difference, axis=0))


@kernel_in_place
def _project(
    raw: Floats,
    steps: Floats,
    allowed: Floats,
    edges: Ints,
    first_pair: Ints,
    sweeps: int,
    utility: Floats,
    pairs: Floats,
) -> None:
    """Make each pair's multiplier max(0, raw + step × (the report's utility − the type's)).

    The utilities are such that no type's lies weigh more than the lies about it, plus what it is `allowed`. Each is
    set in turn by a Newton step, until none moves.
    """
    for agent in range(len(edges) - 1):
        first, last, largest = edges[agent], edges[agent + 1], 0.0
        for pair in range(first_pair[first], first_pair[first] + (last - first) ** 2):
            largest = max(largest, abs(raw[pair]))
        for _ in range(sweeps):
            worst = 0.0
            for own in range(first, last):
                slack, slope, fullest = allowed[own], 0.0, 0.0
                for other in range(first, last):
                    gap = utility[other] - utility[own]
                    out, back = first_pair[other] + own - first, first_pair[own] + other - first
                    leaving, coming = raw[out] + steps[out] * gap, raw[back] - steps[back] * gap
                    slack += max(coming, 0.0) - max(leaving, 0.0)
                    slope += steps[out] * (leaving > 0) + steps[back] * (coming > 0)
                    fullest += steps[out] + steps[back]
                if fullest > 0 and (slack < 0 or utility[own] > 0):
                    worst = max(worst, abs(slack))
                    utility[own] = max(utility[own] - slack / (slope if slope > 0 else fullest), 0.0)
            if worst <= 1e-13 * largest:
                break
        for own in range(first, last):
            for other in range(first, last):
                out = first_pair[other] + own - first
                weight = raw[out] + steps[out] * (utility[other] - utility[own])
                pairs[out] = weight if weight > 1e-12 * largest and other != own else 0.0
