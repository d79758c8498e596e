"""Search on a sample, and bound every gain on fresh draws. If a lie may pay, widen the margins and go on."""

from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class SampledTuning:
    """The draws and margins of each attempt. More draws take longer, and allow narrower margins, which cost less."""

    attempts: int = 5  # More would certify more problems, at twice the draws each time.
    draws_per_sample: int = 16  # The draws of a first certificate, for each profile searched on.
    most_draws_per_sample: int = 128  # The most that it gets where the ranges are wide.
    fewest_draws: int = 2**14  # of any certificate, whatever the sample
    most_draws: int = 2**22  # of any certificate, however many attempts have failed
    caution: float = 1.5  # The first margin, in standard errors of D′. More certifies sooner, and costs more value.
    widening: float = 1.7  # The margin's growth with each attempt. More takes fewer attempts, and costs more value.
    width_over_error: float = 3.0  # A certificate's width in errors of D′. Less takes more draws, and gains little.
    # A finer first search leaves fewer queries for the full sample, and takes longer itself.
    rough_divisor: int = 8  # Its sample is so many times smaller,
    fewest_rough: int = 1024  # but has at least so many profiles,
    rough_tolerance: float = 0.003  # and it stops at this gap.
    hurried_draws: int = 2**15  # once time is up. More would certify more often, and overrun the limit further.
    hurried_attempts: int = 3  # More would do the same.
    premium: float = 0.03  # The share of the work's cost that may be paid for sampling error. Less recertifies oftener.
    recertifying_draws_per_sample: int = 128  # More would bring more solves down to that share.
    hopeless_waiver: float = 0.5  # of an agent's margins. More would spend time on certificates that seldom succeed.


TUNING = SampledTuning()


def least_regret(candidates: list[Candidate]) -> Candidate:
    """The candidate whose lies are proved to gain least, and among equals the one that pays least."""
    return min(candidates, key=lambda each: (each.certificate.regret_bound, each.certificate.payments[2]))


class Sampled:
    """The strategy for a prior that is too large to measure in full. The attempts share its `risk`."""

    def __init__(self, context: Context, size: int, risk: float, tuning: SampledTuning = TUNING) -> None:
        self._context, self._size, self._risk, self._tuning = context, size, risk, tuning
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
            return replace(least_regret(self._candidates), complete=not self._monitor.deadline.expired)

    def _is_certified(self, found: Candidate) -> bool:
        return found.certificate.meets(self._options.epsilon, self._options.budget)

    def _draws(self, size: int, attempt: int) -> Draws:
        return Draws(size, self._options.seed, Stream.CERTIFICATE + attempt, chunk_size=usual_chunk(self._rule))

    def _attempt(self) -> Candidate:
        sample, candidates = Sobol.covering(self._rule.prior, self._size, self._options.seed), self._candidates
        draw_count = self._first_draw_count(sample)
        for attempt in range(self._tuning.attempts):
            draws = self._draws(draw_count, attempt)
            complete, hopeful = self._search_in_time(sample, draws), True
            if not complete:
                draws = replace(draws, size=min(draws.size, self._tuning.hurried_draws))
                hopeful = self._search_after_deadline(draws)
            if hopeful or not candidates:
                candidates.append(self._certify(draws, complete))
            if self._is_certified(candidates[-1]):
                return self._recertify(candidates[-1], sample)
            if not hopeful or sum(not each.complete for each in candidates) == self._tuning.hurried_attempts:
                break
            draw_count = min(2 * draw_count, self._tuning.most_draws)
            if self._options.samples is None and attempt % 2:
                sample = replace(sample, size=2 * sample.size)
        return replace(least_regret(candidates), complete=complete and candidates[-1].complete)

    def _recertify(self, found: Candidate, sample: Sobol) -> Candidate:
        """Certify again on more draws, if much of the payment only covers sampling error."""
        certificate, attempts, tuning = found.certificate, len(self._candidates), self._tuning
        if attempts == tuning.attempts or self._monitor.deadline.expired:
            return found
        excess = certificate.sampling_premium(self._options) / (tuning.premium * certificate.work_cost or np.inf)
        most = min(tuning.most_draws, tuning.recertifying_draws_per_sample * self._size)
        size = min(int(2 * excess * found.measured_on.size), most if has_quick_rounds(self._rule) else most // 8)
        if excess <= 1 or size < 2 * found.measured_on.size:
            return found
        draws = self._draws(size, attempts)
        again = self._certify(draws, self._search_in_time(sample, draws))
        is_better = self._is_certified(again) and again.certificate.payments[1] < certificate.payments[1]
        return replace(again if is_better else found, complete=again.complete)

    @property
    def _risk_of_attempt(self) -> float:
        return float(self._risk / 2 ** min(len(self._candidates) + 1, self._tuning.attempts - 1))

    def _rough_search(self) -> Search:
        """Search on a small sample, which serves to find the neighbourhood of the best multipliers."""
        self._monitor.stage("searching on a small sample")
        size = min(self._size, max(self._size // self._tuning.rough_divisor, self._tuning.fewest_rough))
        sample = Sobol.covering(self._rule.prior, size, self._options.seed)
        search = self._context.begin(sample, None, self._context.start, refuse=False)
        search.tolerance = max(search.tolerance, self._tuning.rough_tolerance)
        optimise(search, self._context.method)
        return search

    def _first_draw_count(self, sample: Sobol) -> int:
        """The draws of the first certificate. With many jobs a difference has a wide range, and needs more."""
        tuning, error = self._tuning, sampling_error(self._rule, self._difference, sample)
        size = min(max(tuning.draws_per_sample * self._size, tuning.fewest_draws), tuning.most_draws // 2)
        draws, expected = Draws(size, self._options.seed, Stream.PILOT), tuning.caution * error
        while 2 * draws.size <= tuning.most_draws_per_sample * usual_samples(self._rule):
            width = self._width(draws)
            if width.sum() <= tuning.width_over_error * error.sum() or self._has_room_for(expected + width):
                break
            draws = replace(draws, size=2 * draws.size)
        return draws.size

    def _width(self, draws: Draws) -> Floats:
        cap = cap_of(self._rule, self._search.lottery()[0])
        return certificate_width(self._rule, self._difference, draws, self._risk_of_attempt, cap)

    def _has_room_for(self, margins: Floats) -> bool:
        """Whether the lottery in hand seems to keep these margins already."""
        guess = Estimates(np.zeros(3), self._difference.mean + np.outer([-1, 0, 1], margins))
        return self._context.certificate(guess).regret_bound <= self._options.epsilon

    def _search_in_time(self, sample: Sobol, draws: Draws) -> bool:
        """Move the search to the sample, if its lottery gets there in time. Returns whether it ran to its end."""
        attempt, forms = len(self._candidates), self._context.forms(sample)
        if not self._monitor.deadline.expired:
            self._monitor.stage(f"searching with wider margins, attempt {attempt + 1}" if attempt else "searching")
        for direction in self._search.lottery()[0].directions:
            if self._monitor.deadline.expired:
                return False
            forms.query(direction)
        self._restart_search(sample, draws, refuse=not attempt)
        return optimise(self._search, self._context.method)

    def _search_after_deadline(self, draws: Draws) -> bool:
        """Seek only the room that so few draws need. Returns whether a certificate is worth trying for."""
        sample = self._search.forms.sample
        assert isinstance(sample, Sobol)
        self._restart_search(sample, draws)
        search, smoother = self._search, Smoother(self._search)
        while not self._monitor.deadline.is_too_late():
            if search.converged or not search.mixture.waived.any():
                return True
            smoother.step()
        if search.mixture.waived.max() < self._tuning.hopeless_waiver:
            return True
        self._restart_search(sample, None)  # Margins that lead to no certificate would only cost value.
        return False

    def _restart_search(self, sample: Sobol, draws: Draws | None, refuse: bool = False) -> None:
        rule, earlier = self._rule, self._search
        caution = self._tuning.caution * self._tuning.widening ** len(self._candidates)
        error = caution * sampling_error(rule, self._difference, sample)
        margins = margins_for(rule, self._options, error=error, width=self._width(draws) if draws else 0.0)
        same = sample == earlier.forms.sample  # Its forms then cost nothing.
        known = [query.direction for query in earlier.queries] if same else earlier.lottery()[0].directions
        self._search = self._context.begin(sample, margins, known, refuse)
        self._search.go_on_from(earlier)

    def _certify(self, draws: Draws, complete: bool) -> Candidate:
        lottery = (reduce_payments(self._search) if complete else self._search).lottery()[0]
        self._monitor.stage(f"certifying on {draws.size:,} fresh profiles")
        enough = self._tuning.hurried_draws / draws.chunk_size
        in_time = DeadlineEvaluator(self._context.evaluator, self._monitor, enough)
        measurement = measure(self._rule, in_time, lottery, draws)
        self._difference, measured = measurement.difference, replace(draws, size=int(measurement.objective.count))
        estimates = Estimates.of_draws(self._rule, lottery, measurement, self._risk_of_attempt)
        certificate = self._context.certificate(estimates)
        return Candidate.after(self._search, Certified(lottery, certificate, measured), complete and measured == draws)
