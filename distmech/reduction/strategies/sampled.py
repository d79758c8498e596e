"""Search on a sample, and bound every gain on fresh draws. If a lie may pay, widen the margins and go on."""

from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError
from distmech.reduction.certification.certificate import Estimates, cap_of
from distmech.reduction.certification.conclusion import Certified
from distmech.reduction.certification.margins import certificate_width, margins_for, sampling_error
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.columns import Smoother
from distmech.reduction.methods.optimise import optimise
from distmech.reduction.strategies.context import Candidate, Context
from distmech.reduction.strategies.reduce_payments import reduce_payments
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Draws, Sobol, has_quick_rounds, usual_chunk, usual_samples
from distmech.sampling.streams import Stream

_ATTEMPTS = 5  # More would certify more problems, at twice the draws each time.
# Draws of a certificate for each profile searched on: usually, and at most where the ranges are wide. More draws take
# longer, and need narrower margins, which cost less value.
_DRAWS_PER_SAMPLE, _NEEDED_DRAWS_PER_SAMPLE = 16, 128
_FEWEST_CERTIFIED, _MOST_CERTIFIED = 2**14, 2**22  # Limits on those draws, whatever the sample.
_CAUTION, _WIDENING = 1.5, 1.7  # The first margin in standard errors of D′, and its growth with each attempt.
# Once the certificate is this narrow beside the sample's own error, more draws would gain little.
_WIDTH_OVER_ERROR = 3.0
# The first search: its sample is so many times smaller, has at least so many profiles, and stops at this gap. A better
# one leaves fewer queries for the full sample, and takes longer itself.
_ROUGH_SHARE, _FEWEST_ROUGH, _ROUGH_TOLERANCE = 8, 1024, 0.003
# Once time is up. More would certify more often, and overrun the limit further.
_DRAWS_IN_A_HURRY, _ATTEMPTS_IN_A_HURRY = 2**15, 3
# The share of the work's cost that may be paid for sampling error, and the most draws that are taken to reach it.
_PREMIUM, _SHARPER_DRAWS_PER_SAMPLE = 0.03, 128
_HOPELESS_WAIVER = 0.5  # With this share of an agent's margins given up, a certificate is not worth its time.


class Sampled:
    """The strategy for a prior that is too large to measure in full. The attempts share its `risk`."""

    def __init__(self, context: Context, size: int, risk: float) -> None:
        self._context, self._size, self._risk = context, size, risk
        self._rule, self._options, self._monitor = context.rule, context.options, context.monitor
        self._search = self._rough_search()
        self._difference = context.pilot(self._search.lottery()[0])
        self._candidates: list[Candidate] = []  # one for each attempt that has ended

    def run(self) -> Candidate:
        try:
            return self._attempt()
        except GaveUpError:
            if not self._candidates:
                raise
            return replace(self._best, complete=not self._monitor.deadline.expired)

    @property
    def _best(self) -> Candidate:
        return min(self._candidates, key=lambda each: (each.certificate.regret_bound, each.certificate.payments[2]))

    def _attempt(self) -> Candidate:
        sample, candidates = Sobol.covering(self._rule.prior, self._size, self._options.seed), self._candidates
        draw_count = self._first_draw_count(sample)
        for attempt in range(_ATTEMPTS):
            draws = Draws(
                draw_count, self._options.seed, Stream.CERTIFICATE + attempt, chunk_size=usual_chunk(self._rule)
            )
            complete, hopeful = self._search_in_time(sample, draws), True
            if not complete:
                draws = replace(draws, size=min(draws.size, _DRAWS_IN_A_HURRY))
                hopeful = self._search_after_deadline(draws)
            if hopeful or not candidates:
                candidates.append(self._certify(draws, complete))
            if candidates[-1].certificate.meets(self._options.epsilon, self._options.budget):
                return self._recertify(candidates[-1], sample)
            if not hopeful or sum(not each.complete for each in candidates) == _ATTEMPTS_IN_A_HURRY:
                break
            draw_count = min(2 * draw_count, _MOST_CERTIFIED)
            if self._options.samples is None and attempt % 2:
                sample = replace(sample, size=2 * sample.size)
        return replace(self._best, complete=complete and candidates[-1].complete)

    def _recertify(self, found: Candidate, sample: Sobol) -> Candidate:
        """If much of the payment only covers sampling error, once more with as many draws as would make that little."""
        certificate, attempts = found.certificate, len(self._candidates)
        excess = certificate.sampling_premium(self._options) / (_PREMIUM * certificate.work_cost or np.inf)
        most = min(_MOST_CERTIFIED, _SHARPER_DRAWS_PER_SAMPLE * self._size)
        size = min(int(2 * excess * found.measured_on.size), most if has_quick_rounds(self._rule) else most // 8)
        if excess <= 1 or size < 2 * found.measured_on.size or attempts == _ATTEMPTS or self._monitor.deadline.expired:
            return found
        draws = Draws(size, self._options.seed, Stream.CERTIFICATE + attempts, chunk_size=usual_chunk(self._rule))
        again = self._certify(draws, self._search_in_time(sample, draws))
        is_better = again.certificate.meets(self._options.epsilon, self._options.budget)
        is_better &= bool(again.certificate.payments[1] < certificate.payments[1])
        return replace(again if is_better else found, complete=again.complete)

    @property
    def _attempts_risk(self) -> float:
        return float(self._risk / 2 ** min(len(self._candidates) + 1, _ATTEMPTS - 1))

    def _rough_search(self) -> Search:
        """Most queries only find the neighbourhood of the best multipliers, and a small sample serves for that."""
        self._monitor.stage("searching on a small sample")
        size = min(self._size, max(self._size // _ROUGH_SHARE, _FEWEST_ROUGH))
        sample = Sobol.covering(self._rule.prior, size, self._options.seed)
        search = self._context.begin(sample, None, self._context.start, refuse=False)
        search.tolerance = max(search.tolerance, _ROUGH_TOLERANCE)
        optimise(search, self._context.method)
        return search

    def _first_draw_count(self, sample: Sobol) -> int:
        """With many jobs one draw's difference has a wide range, so narrow margins need more draws."""
        rule, difference = self._rule, self._difference
        draws = Draws(
            min(max(_DRAWS_PER_SAMPLE * self._size, _FEWEST_CERTIFIED), _MOST_CERTIFIED // 2),
            self._options.seed,
            Stream.PILOT,
        )
        error = sampling_error(rule, difference, sample)
        while 2 * draws.size <= _NEEDED_DRAWS_PER_SAMPLE * usual_samples(rule):
            width = self._width(draws)
            if width.sum() <= _WIDTH_OVER_ERROR * error.sum() or self._has_room_for(_CAUTION * error + width):
                break
            draws = replace(draws, size=2 * draws.size)
        return draws.size

    def _width(self, draws: Draws) -> Floats:
        cap = cap_of(self._rule, self._search.lottery()[0])
        return certificate_width(self._rule, self._difference, draws, self._attempts_risk, cap)

    def _has_room_for(self, margins: Floats) -> bool:
        """Whether the lottery in hand seems to keep these margins already."""
        guess = Estimates(np.zeros(3), self._difference.mean + np.outer([-1, 0, 1], margins))
        return self._context.certificate(guess).regret_bound <= self._options.epsilon

    def _search_in_time(self, sample: Sobol, draws: Draws) -> bool:
        """Whether the search ran to its end. It moves to the sample only if its lottery gets there in time."""
        attempt, forms = len(self._candidates), self._context.forms(sample)
        if not self._monitor.deadline.expired:
            self._monitor.stage(f"searching with wider margins, attempt {attempt + 1}" if attempt else "searching")
        for direction in self._search.lottery()[0].directions:
            if self._monitor.deadline.expired:
                return False
            forms.query(direction)
        self._go_on(sample, draws, refuse=not attempt)
        return optimise(self._search, self._context.method)

    def _search_after_deadline(self, draws: Draws) -> bool:
        """Out of time: seek only the room that so few draws need. Says whether a certificate is worth trying for."""
        sample = self._search.forms.sample
        assert isinstance(sample, Sobol)
        self._go_on(sample, draws)
        search, smoother = self._search, Smoother(self._search)
        while not self._monitor.deadline.is_too_late():
            if search.converged or not search.mixture.waived.any():
                return True
            smoother.step()
        if search.mixture.waived.max() < _HOPELESS_WAIVER:
            return True
        self._go_on(sample, None)  # Margins that lead to no certificate would only cost value.
        return False

    def _go_on(self, sample: Sobol, draws: Draws | None, refuse: bool = False) -> None:
        rule, earlier = self._rule, self._search
        error = _CAUTION * _WIDENING ** len(self._candidates) * sampling_error(rule, self._difference, sample)
        margins = margins_for(rule, self._options, error=error, width=self._width(draws) if draws else 0.0)
        same = sample == earlier.forms.sample  # Its forms then cost nothing.
        known = [query.direction for query in earlier.queries] if same else earlier.lottery()[0].directions
        self._search = self._context.begin(sample, margins, known, refuse)
        self._search.go_on_from(earlier)

    def _certify(self, draws: Draws, complete: bool) -> Candidate:
        lottery = (reduce_payments(self._search) if complete else self._search).lottery()[0]
        self._monitor.stage(f"certifying on {draws.size:,} fresh profiles")
        in_time = DeadlineEvaluator(self._context.evaluator, self._monitor, _DRAWS_IN_A_HURRY / draws.chunk_size)
        measurement = measure(self._rule, in_time, lottery, draws)
        self._difference, measured = measurement.difference, replace(draws, size=int(measurement.objective.count))
        certificate = self._context.certificate(
            Estimates.of_draws(self._rule, lottery, measurement, self._attempts_risk)
        )
        return Candidate.after(self._search, Certified(lottery, certificate, measured), complete and measured == draws)
