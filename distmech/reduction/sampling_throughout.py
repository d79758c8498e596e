"""Search on a sample, and bound every gain on fresh draws. If a lie may pay, widen the margins and go on."""

from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.reduction.certificate import Behaviour
from distmech.reduction.columns import Smoother
from distmech.reduction.instalments import Instalments
from distmech.reduction.margins import certificate_width, margins_for, sampling_error
from distmech.reduction.measurement import measure
from distmech.reduction.optimise import optimise
from distmech.reduction.samples import Draws, Sobol, usual_samples
from distmech.reduction.search import Search
from distmech.reduction.stages import Candidate, Stages

_ATTEMPTS = 5
_DRAWS_PER_SAMPLE, _NEEDED_DRAWS_PER_SAMPLE = 16, 128
_FEWEST_DRAWS, _MOST_DRAWS = 2**14, 2**22
_CAUTION, _WIDENING = 1.5, 1.7  # The first margin in standard errors of D′, and its growth with each attempt.
_WIDTH_OVER_ERROR = 3.0
_ROUGH_SHARE, _FEWEST_ROUGH, _ROUGH_TOLERANCE = 8, 1024, 0.003
_DRAWS_IN_A_HURRY, _ATTEMPTS_IN_A_HURRY = 2**15, 3
_HOPELESS_WAIVER = 0.5


class SamplingThroughout:
    def __init__(self, stages: Stages, size: int, risk: float) -> None:
        self._stages, self._size, self._risk = stages, size, risk
        self._rule, self._options, self._monitor = stages.rule, stages.options, stages.monitor
        self._search = self._rough_search()
        self._gain = stages.pilot(self._search.lottery()[0])
        self._candidates: list[Candidate] = []  # one for each attempt that has ended

    def run(self) -> Candidate:
        sample, candidates = Sobol.covering(self._rule.prior, self._size, self._options.seed), self._candidates
        draw_count = self._first_draw_count(sample)
        for attempt in range(_ATTEMPTS):
            draws = Draws(draw_count, self._options.seed, 1 + attempt)
            complete, hopeful = self._search_in_time(sample, draws), True
            if not complete:
                draws = replace(draws, size=min(draws.size, _DRAWS_IN_A_HURRY))
                hopeful = self._make_do(draws)
            if hopeful or not candidates:
                candidates.append(self._certify(draws, complete))
            if candidates[-1].certificate.meets(self._options.epsilon, self._options.budget):
                return candidates[-1]
            if not hopeful or sum(not each.complete for each in candidates) == _ATTEMPTS_IN_A_HURRY:
                break
            draw_count = min(2 * draw_count, _MOST_DRAWS)
            if self._options.samples is None and attempt % 2:
                sample = replace(sample, size=2 * sample.size)
        best = min(candidates, key=lambda each: (each.certificate.regret_bound, each.certificate.payments[2]))
        return replace(best, complete=complete and candidates[-1].complete)

    @property
    def _attempts_risk(self) -> float:
        return float(self._risk / 2 ** min(len(self._candidates) + 1, _ATTEMPTS - 1))

    def _rough_search(self) -> Search:
        """Most queries only find the neighbourhood of the best multipliers, and a small sample serves for that."""
        self._monitor.stage("searching on a small sample")
        size = min(self._size, max(self._size // _ROUGH_SHARE, _FEWEST_ROUGH))
        sample = Sobol.covering(self._rule.prior, size, self._options.seed)
        search = self._stages.begin(sample, None, self._stages.start, refuse=False)
        search.tolerance = max(search.tolerance, _ROUGH_TOLERANCE)
        optimise(search, self._stages.method)
        return search

    def _first_draw_count(self, sample: Sobol) -> int:
        """With many jobs a gain's range is far wider than its spread, and few draws would make the margins dear."""
        rule, gain = self._rule, self._gain
        draws = Draws(min(max(_DRAWS_PER_SAMPLE * self._size, _FEWEST_DRAWS), _MOST_DRAWS // 2), self._options.seed, 0)
        error = sampling_error(rule, gain, sample)
        while 2 * draws.size <= _NEEDED_DRAWS_PER_SAMPLE * usual_samples(rule):
            width = certificate_width(rule, gain, draws, self._attempts_risk)
            if width.sum() <= _WIDTH_OVER_ERROR * error.sum() or self._has_room_for(_CAUTION * error + width):
                break
            draws = replace(draws, size=2 * draws.size)
        return draws.size

    def _has_room_for(self, margins: Floats) -> bool:
        """Whether the lottery in hand seems to keep these margins already."""
        guess = Behaviour(np.zeros(3), self._gain.mean + np.outer([-1, 0, 1], margins))
        return self._stages.certificate(guess).regret_bound <= self._options.epsilon

    def _search_in_time(self, sample: Sobol, draws: Draws) -> bool:
        """Whether the search ran to its end. It moves to the sample only if its lottery gets there in time."""
        attempt, forms = len(self._candidates), self._stages.forms(sample)
        if not self._monitor.expired:
            self._monitor.stage(f"searching with wider margins, attempt {attempt + 1}" if attempt else "searching")
        for direction in self._search.lottery()[0].directions:
            if self._monitor.expired:
                return False
            forms.query(direction)
        self._go_on(sample, draws, refuse=not attempt)
        return optimise(self._search, self._stages.method)

    def _make_do(self, draws: Draws) -> bool:
        """Out of time: seek only the room that so few draws need. Says whether a certificate is worth trying for."""
        sample = self._search.forms.sample
        assert isinstance(sample, Sobol)
        self._go_on(sample, draws)
        search, smoother = self._search, Smoother(self._search)
        while not self._monitor.is_too_late(0):
            if search.converged or not search.mixture.waived.any():
                return True
            smoother.probe()
        if search.mixture.waived.max() < _HOPELESS_WAIVER:
            return True
        self._go_on(sample, None)  # Margins that lead to no certificate would only cost value.
        return False

    def _go_on(self, sample: Sobol, draws: Draws | None, refuse: bool = False) -> None:
        rule, earlier = self._rule, self._search
        uncertainty = _CAUTION * _WIDENING ** len(self._candidates) * sampling_error(rule, self._gain, sample)
        if draws:
            uncertainty += certificate_width(rule, self._gain, draws, self._attempts_risk)
        same = sample == earlier.forms.sample  # Its forms then cost nothing.
        known = [query.direction for query in earlier.queries] if same else earlier.lottery()[0].directions
        self._search = self._stages.begin(sample, margins_for(rule, self._options, uncertainty), known, refuse)
        self._search.go_on_from(earlier)

    def _certify(self, draws: Draws, complete: bool) -> Candidate:
        self._monitor.stage(f"certifying on {draws.size:,} fresh profiles")
        lottery = self._search.lottery()[0]
        in_time = Instalments(self._stages.evaluator, self._monitor, _DRAWS_IN_A_HURRY)
        measurement = measure(self._rule, in_time, lottery, draws)
        self._gain, measured = measurement.gain, replace(draws, size=int(measurement.objective.count))
        certificate = self._stages.certificate(Behaviour.of_draws(self._rule, measurement, self._attempts_risk))
        return Candidate(lottery, certificate, self._search, measured, complete and measured == draws)
