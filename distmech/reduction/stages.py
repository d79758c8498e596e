"""The steps to a lottery with a certificate, and the two ways there that measure every profile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.mechanism.payments import least_tariff
from distmech.mechanism.rule import Direction, Lottery, Rule
from distmech.reduction.certificate import Behaviour, Certificate
from distmech.reduction.evaluator import Evaluator
from distmech.reduction.implicit_forms import Forms, Journal
from distmech.reduction.margins import Margins, margins_for, sampling_error
from distmech.reduction.measurement import Moments, measure
from distmech.reduction.monitor import Monitor
from distmech.reduction.optimise import begin, lower_payments, optimise, refuse_budget
from distmech.reduction.options import Method, Options
from distmech.reduction.program import Goal
from distmech.reduction.samples import Draws, Sample, Sobol, Support
from distmech.reduction.search import Search

_PILOT_DRAWS = 4096
_CAUTION = 0.5  # The first margin, in standard errors of D′. The check can mend a small miss, so it is slight.
_ACCEPTED_OVERFIT = 0.005


@dataclass(frozen=True, eq=False)
class Candidate:
    lottery: Lottery
    certificate: Certificate
    search: Search  # on D′
    measured_on: Support | Draws
    complete: bool  # whether the search ran to its end


@dataclass
class Stages:
    rule: Rule
    goal: Goal
    options: Options
    method: Method
    evaluator: Evaluator
    journal: Journal
    monitor: Monitor
    start: Sequence[Direction]

    def enumerate(self) -> Candidate:
        self.monitor.stage("searching")
        search = self.begin(Support(self.rule.prior.support), None, self.start)
        complete = optimise(search, self.method)
        return self._exact_candidate(search, search, complete)

    def check_everywhere(self, size: int) -> Candidate:
        """Search on a sample, then weigh its directions again by their exact implicit forms."""
        whole = self.begin(Support(self.rule.prior.support), None, [])
        sample = Sobol.covering(self.rule.prior, size, self.options.seed)
        honest = Lottery((whole.queries[0].direction,), np.ones(1))
        error = sampling_error(self.rule, self.pilot(honest), sample)
        start = [*self.start, *whole.lottery()[0].directions]
        for attempt in range(3):
            self.monitor.stage("searching")
            margins = margins_for(self.rule, self.options, _CAUTION * 2**attempt * error)
            search = self.begin(sample, replace(margins, budget=margins.budget / 4), start, refuse=False)
            complete = optimise(search, self.method)
            self.monitor.stage("checking on every profile")
            start = list(search.lottery()[0].directions)
            for direction in start:
                whole.add(direction)
            hoped, reached = (each.mixture.value * each.program.units.objective for each in (search, whole))
            if reached <= hoped + _ACCEPTED_OVERFIT * abs(hoped) or self.monitor.expired:
                break
        return self._exact_candidate(whole, search, complete)

    def begin(self, sample: Sample, margins: Margins | None, start: Sequence[Direction], refuse: bool = True) -> Search:
        forms, goal = self.forms(sample), self.goal
        lies, reserve = (None, 0.0) if margins is None else (margins.lies, margins.budget)
        if goal.budget is not None:
            target = goal.budget - reserve
            least, thrifty = lower_payments(forms, goal, target, lies)
            if least > target + 1e-9 * abs(least) and refuse:
                raise refuse_budget(goal.budget, least + reserve, margins is None, self.monitor.expired)
            goal, start = replace(goal, budget=max(target, least + 1e-10 * abs(least))), [*start, *thrifty]
        return begin(forms, goal, self.options.tolerance, lies, start)

    def forms(self, sample: Sample) -> Forms:
        return Forms(self.rule, sample, self.evaluator, self.journal, self.monitor)

    def pilot(self, lottery: Lottery) -> Moments:
        """The spread of each gain, from which the first margins are sized."""
        return measure(self.rule, self.evaluator, lottery, Draws(_PILOT_DRAWS, self.options.seed, 0)).gain

    def _exact_candidate(self, whole: Search, search: Search, complete: bool) -> Candidate:
        lottery, queries = whole.lottery()
        certificate = self.certificate(Behaviour.of_forms(self.rule.prior, lottery, queries))
        return Candidate(lottery, certificate, search, Support(self.rule.prior.support), complete)

    def certificate(self, behaviour: Behaviour) -> Certificate:
        tariff = least_tariff(self.rule.prior, self.options.payments, behaviour.gain, self.options.epsilon)
        return Certificate(self.rule.prior, behaviour, tariff)
