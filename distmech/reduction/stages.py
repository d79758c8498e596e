"""Three ways to a lottery with a certificate: enumerate, sample and check on every profile, or sample throughout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.mechanism.payments import least_tariff
from distmech.mechanism.rule import Direction, Lottery, Rule
from distmech.reduction.certificate import Behaviour, Certificate
from distmech.reduction.evaluator import Evaluator
from distmech.reduction.implicit_forms import Forms, Journal
from distmech.reduction.margins import Margins, certificate_width, margins_for, sampling_error
from distmech.reduction.measurement import Moments, measure
from distmech.reduction.monitor import Monitor
from distmech.reduction.optimise import begin, lower_payments, optimise, refuse_budget
from distmech.reduction.options import Method, Options
from distmech.reduction.program import Goal
from distmech.reduction.samples import Draws, Sample, Sobol, Support, masses_of
from distmech.reduction.search import Search

ATTEMPTS = 5
_PILOT_DRAWS = 4096
_DRAWS_PER_SAMPLE = 16
_FEWEST_DRAWS, _MOST_DRAWS = 2**14, 2**22
# Margins, in standard errors of D′. A check on every profile can mend a small miss, so it starts with less.
_CAUTION_BEFORE_A_CHECK, _CAUTION_BEFORE_DRAWS = 0.5, 1.5
_WIDENING = 1.7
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
        search = self._begin(Support(self.rule.prior.support), None, self.start)
        complete = optimise(search, self.method)
        return self._exact_candidate(search, search, complete)

    def check_everywhere(self, size: int) -> Candidate:
        """Search on a sample, then weigh its directions again by their exact implicit forms."""
        whole = self._begin(Support(self.rule.prior.support), None, [])
        sample = Sobol.covering(self.rule.prior, size, self.options.seed)
        error = sampling_error(self.rule, self._pilot(), sample)
        start = [*self.start, *whole.lottery()[0].directions]
        for attempt in range(3):
            self.monitor.stage("searching")
            margins = margins_for(self.rule, self.options, _CAUTION_BEFORE_A_CHECK * 2**attempt * error)
            search = self._begin(sample, replace(margins, budget=margins.budget / 4), start, refuse=False)
            complete = optimise(search, self.method)
            self.monitor.stage("checking on every profile")
            start = list(search.lottery()[0].directions)
            for direction in start:
                whole.add(direction)
            hoped, reached = (each.mixture.value * each.program.units.objective for each in (search, whole))
            if reached <= hoped + _ACCEPTED_OVERFIT * abs(hoped) or self.monitor.expired:
                break
        return self._exact_candidate(whole, search, complete)

    def certify_on_draws(self, size: int, risk: float) -> Candidate:
        """Search on a sample, and bound every gain on fresh draws. If a lie may pay, widen and go on."""
        gain, start = self._pilot(), self.start
        draw_count = min(max(_DRAWS_PER_SAMPLE * size, _FEWEST_DRAWS), _MOST_DRAWS // 2)
        candidates = []
        for attempt in range(ATTEMPTS):
            share = risk / 2 ** min(attempt + 1, ATTEMPTS - 1)
            sample = Sobol.covering(self.rule.prior, size, self.options.seed)
            draws = Draws(draw_count, self.options.seed, 1 + attempt)
            error = _CAUTION_BEFORE_DRAWS * _WIDENING**attempt * sampling_error(self.rule, gain, sample)
            margins = margins_for(self.rule, self.options, error + certificate_width(self.rule, gain, draws, share))
            self.monitor.stage("searching" if attempt == 0 else f"searching with wider margins, attempt {attempt + 1}")
            search = self._begin(sample, margins, start, refuse=attempt == 0)
            complete = optimise(search, self.method)
            lottery = search.lottery()[0]

            if self.monitor.expired:
                draws = replace(draws, size=min(draws.size, 4 * _FEWEST_DRAWS))
            self.monitor.stage(f"certifying on {draws.size:,} fresh profiles")
            measurement = measure(self.rule, self.evaluator, lottery, draws)
            certificate = self._certificate(Behaviour.of_draws(self.rule, measurement, share))
            candidates.append(Candidate(lottery, certificate, search, draws, complete))
            if certificate.meets(self.options.epsilon, self.goal.budget):
                return candidates[-1]
            if self.monitor.expired:
                break
            gain, start, draw_count = measurement.gain, lottery.directions, min(2 * draw_count, _MOST_DRAWS)
            if self.options.samples is None and attempt % 2:
                size *= 2
        return min(candidates, key=lambda each: (each.certificate.regret_bound, each.certificate.payments[2]))

    def _begin(
        self, sample: Sample, margins: Margins | None, start: Sequence[Direction], refuse: bool = True
    ) -> Search:
        forms, goal = Forms(self.rule, sample, self.evaluator, self.journal, self.monitor), self.goal
        lies, reserve = (None, 0.0) if margins is None else (margins.lies, margins.budget)
        if goal.budget is not None:
            target = goal.budget - reserve
            least, thrifty = lower_payments(forms, goal, target, lies)
            if least > target + 1e-9 * abs(least) and refuse:
                raise refuse_budget(goal.budget, least + reserve, margins is None, self.monitor.expired)
            goal, start = replace(goal, budget=max(target, least + 1e-10 * abs(least))), [*start, *thrifty]
        return begin(forms, goal, self.options.tolerance, lies, start)

    def _pilot(self) -> Moments:
        """The spread of each gain under the best rule if nobody lied, from which the first margins are sized."""
        honest = self.goal.direction(self.rule.prior, masses_of(self.rule.prior))
        draws = Draws(_PILOT_DRAWS, self.options.seed, 0)
        return measure(self.rule, self.evaluator, Lottery((honest,), np.ones(1)), draws).gain

    def _exact_candidate(self, whole: Search, search: Search, complete: bool) -> Candidate:
        lottery, queries = whole.lottery()
        certificate = self._certificate(Behaviour.of_forms(self.rule.prior, lottery, queries))
        return Candidate(lottery, certificate, search, Support(self.rule.prior.support), complete)

    def _certificate(self, behaviour: Behaviour) -> Certificate:
        tariff = least_tariff(self.rule.prior, self.options.payments, behaviour.gain[0], behaviour.gain[2])
        return Certificate(self.rule.prior, behaviour, tariff)
