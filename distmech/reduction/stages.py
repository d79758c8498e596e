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
from distmech.reduction.samples import Draws, Sample, Sobol, Support
from distmech.reduction.search import Search

ATTEMPTS = 5
_PILOT_DRAWS = 4096
_DRAWS_PER_SAMPLE = 16
_FEWEST_DRAWS, _MOST_DRAWS = 2**14, 2**22
# Margins, in standard errors of D′. A check on every profile can mend a small miss, so it starts with less.
_CAUTION_BEFORE_A_CHECK, _CAUTION_BEFORE_DRAWS = 0.5, 1.5
_WIDENING = 1.7
_ACCEPTED_OVERFIT = 0.005
_ROUGH_SHARE, _FEWEST_ROUGH, _ROUGH_TOLERANCE = 8, 1024, 0.003
_DRAWS_IN_A_HURRY, _ATTEMPTS_IN_A_HURRY = 2**15, 3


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
        honest = Lottery((whole.queries[0].direction,), np.ones(1))
        error = sampling_error(self.rule, self._pilot(honest), sample)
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
        search = self._rough_search(size)
        gain = self._pilot(search.lottery()[0])
        draw_count = min(max(_DRAWS_PER_SAMPLE * size, _FEWEST_DRAWS), _MOST_DRAWS // 2)
        sample = Sobol.covering(self.rule.prior, size, self.options.seed)
        candidates: list[Candidate] = []
        for attempt in range(ATTEMPTS):
            share = risk / 2 ** min(attempt + 1, ATTEMPTS - 1)
            draws = Draws(draw_count, self.options.seed, 1 + attempt)
            complete = not self.monitor.expired
            if complete:
                self.monitor.stage(f"searching with wider margins, attempt {attempt + 1}" if attempt else "searching")
                search = self._go_on(search, sample, self._margins(gain, sample, draws, share, attempt), attempt == 0)
                complete = optimise(search, self.method)
            if not complete:
                # Out of time: weigh the forms in hand again, with margins that a short certification can confirm.
                assert isinstance(search.forms.sample, Sobol)
                sample, draws = search.forms.sample, replace(draws, size=min(draws.size, _DRAWS_IN_A_HURRY))
                search = self._go_on(search, sample, self._margins(gain, sample, draws, share, attempt), False)

            self.monitor.stage(f"certifying on {draws.size:,} fresh profiles")
            lottery = search.lottery()[0]
            measurement = measure(self.rule, self.evaluator, lottery, draws)
            certificate = self._certificate(Behaviour.of_draws(self.rule, measurement, share))
            candidates.append(Candidate(lottery, certificate, search, draws, complete))
            if certificate.meets(self.options.epsilon, self.goal.budget):
                return candidates[-1]
            if sum(not each.complete for each in candidates) == _ATTEMPTS_IN_A_HURRY:
                break
            gain, draw_count = measurement.gain, min(2 * draw_count, _MOST_DRAWS)
            if self.options.samples is None and attempt % 2:
                sample = replace(sample, size=2 * sample.size)
        best = min(candidates, key=lambda each: (each.certificate.regret_bound, each.certificate.payments[2]))
        return replace(best, complete=candidates[-1].complete)

    def _rough_search(self, size: int) -> Search:
        """Most queries only find the neighbourhood of the best multipliers, and a small sample serves for that."""
        self.monitor.stage("searching on a small sample")
        sample = Sobol.covering(self.rule.prior, min(size, max(size // _ROUGH_SHARE, _FEWEST_ROUGH)), self.options.seed)
        search = self._begin(sample, None, self.start, refuse=False)
        search.tolerance = max(search.tolerance, _ROUGH_TOLERANCE)
        optimise(search, self.method)
        return search

    def _go_on(self, earlier: Search, sample: Sobol, margins: Margins, refuse: bool) -> Search:
        same = sample == earlier.forms.sample  # Its forms then cost nothing.
        known = [query.direction for query in earlier.queries] if same else earlier.lottery()[0].directions
        search = self._begin(sample, margins, known, refuse)
        search.go_on_from(earlier)
        return search

    def _margins(self, gain: Moments, sample: Sobol, draws: Draws, risk: float, attempt: int) -> Margins:
        error = _CAUTION_BEFORE_DRAWS * _WIDENING**attempt * sampling_error(self.rule, gain, sample)
        return margins_for(self.rule, self.options, error + certificate_width(self.rule, gain, draws, risk))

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

    def _pilot(self, lottery: Lottery) -> Moments:
        """The spread of each gain, from which the first margins are sized."""
        return measure(self.rule, self.evaluator, lottery, Draws(_PILOT_DRAWS, self.options.seed, 0)).gain

    def _exact_candidate(self, whole: Search, search: Search, complete: bool) -> Candidate:
        lottery, queries = whole.lottery()
        certificate = self._certificate(Behaviour.of_forms(self.rule.prior, lottery, queries))
        return Candidate(lottery, certificate, search, Support(self.rule.prior.support), complete)

    def _certificate(self, behaviour: Behaviour) -> Certificate:
        tariff = least_tariff(self.rule.prior, self.options.payments, behaviour.gain[0], behaviour.gain[2])
        return Certificate(self.rule.prior, behaviour, tariff)
