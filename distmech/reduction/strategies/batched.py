"""Gradient ascent on batches of fresh draws, so that the same draws both search and certify."""

from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError
from distmech.mechanism.evidence import Dual, Query
from distmech.options import Method
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.certification.margins import Margins, margins_for
from distmech.reduction.certification.tally import Figures, Forecast, Tally
from distmech.reduction.lp.program import Program, Units
from distmech.reduction.methods.gradient import PAIRS_WORTH_KEEPING, Ascent, length_at
from distmech.reduction.strategies.context import ASCENT, Candidate, Context
from distmech.reduction.strategies.sampled import Sampled
from distmech.rules.direction import Direction, Lottery
from distmech.sampling.measurement import effects_of, measure
from distmech.sampling.samples import Draws, Sobol, has_quick_rounds, masses_of, small_chunk, usual_samples
from distmech.sampling.streams import Stream

_BURN_IN = 300  # Batches that only move the multipliers. More come nearer the best ones, and count for nothing.
_SMALL_SHARE, _FEWEST_IN_A_BATCH = 1024, 64  # Such a batch is so many times smaller than the planned draws.
# The draws that the margins are planned for, in multiples of `--samples`. They are doubled while the margins would
# cost more than this share of the objective; or less, as long as the draws are few.
_FEWEST_PLANNED, _MOST_PLANNED, _MARGINS_COST = 2, 64, 0.013
_FINER_IF_EXACT = 4  # A quick, exact oracle loses nothing itself, so margins are worth making so many times cheaper.
_HOPELESS_COST = 0.2  # Margins that cost this share are left to the LP, which can give some up.
_WIDEST = 0.25  # of a typical worth. Wider margins at the start would drive the multipliers far astray.
_CAUTION = 1.15  # The margin in widths of the planned interval. More certifies sooner, and costs more value.
_PATIENCE, _SPARE_RISK = 4, 0.1  # It gives up after so many times the planned draws, and leaves the LP this share.
_CATCHING_UP = 3.0  # How strongly a step, late in the run, also pays off what a lie has gained so far.
_MEMORY = 0.98  # of the running means that the margins are planned from
# Before the planned draws, it stops only if sampling error adds no more than these shares to the objective and the pay.
# Where rounds are quick, it goes on for that up to so many times `--samples`.
_PRECISION, _OVERPAYMENT, _AFFORDABLE = 0.001, 0.01, 12
_BATCHES = 256  # in the planned draws. More follow the gains more closely, and make the lottery longer.
_STORED_WEIGHTS = 2**23  # With many pairs there are fewer batches, so that the lottery holds about so many numbers.
_BATCHES_A_CHECK = 8  # Fewer would stop sooner, and spend more on looking.
_DRAWS_IN_A_HURRY = 2**15  # once time is up. More would certify more often, and overrun the limit further.


class Batched:
    """The strategy for many agents and types. Its mechanism is the even lottery over the directions after a burn-in."""

    def __init__(self, context: Context, size: int, risk: float) -> None:
        self._context, self._size, self._risk = context, size, (1 - _SPARE_RISK) * risk
        self._spare_risk = _SPARE_RISK * risk
        rule, options = context.rule, context.options
        self._rule, self._options, self._monitor = rule, options, context.monitor
        self._monitor.stage("taking the reports on trust")
        if options.budget is not None:  # This refuses a budget that no mechanism can keep.
            context.begin(Sobol.covering(rule.prior, size // 8, options.seed), None, [])
        self._batches, self._planned = 0, _FEWEST_PLANNED * size
        first = self._query(context.goal.on_trust(rule.prior), size // 8)[0]
        counts, self._means, self._variances, self._deviations = Figures.of(rule.prior, first)
        self._counts = counts[1:][rule.prior.truths]
        self._units = Units.of(rule.prior, context.goal, first)
        self._ascent = Ascent(Program(rule, context.goal, self._units))
        self._fineness = _FINER_IF_EXACT if rule.approximation.ratio == 1 and has_quick_rounds(rule) else 1
        self._most = _MOST_PLANNED * max(size, usual_samples(rule)) * min(self._fineness, 2)
        self._margins = self._plan_margins()
        while np.median(self._margins.lies) > _WIDEST * self._units.worth and self._planned < self._most:
            self._planned *= 2
            self._margins = self._plan_margins()

    def run(self) -> Candidate:
        """If ascent fails, or time runs out while a lie still pays, the LP goes on from its last direction."""
        self._burn_in()
        is_hopeless = self._margins_cost > _HOPELESS_COST
        found = [] if self._monitor.deadline.expired or is_hopeless else [self._certify()]
        if found and not self._has_failed(found[0]):
            return found[0]
        context = replace(
            self._context, method=Method.COLUMNS, start=[self._ascent.direction(masses_of(self._rule.prior))]
        )
        try:
            found.append(Sampled(context, self._size, self._spare_risk).run())
        except GaveUpError:
            if not found:
                raise
        best = min(found, key=lambda each: (each.certificate.regret_bound, each.certificate.payments[2]))
        return replace(best, complete=all(each.complete for each in found))

    def _has_failed(self, found: Candidate) -> bool:
        epsilon, lie = self._options.epsilon, found.certificate.best_lie(self._options.epsilon)
        if found.complete:
            return not found.certificate.meets(epsilon, self._options.budget)
        return lie is not None and lie.shown_to_pay

    def _certify(self) -> Candidate:
        self._monitor.stage("searching and certifying on fresh profiles")
        ascent, prior = self._ascent, self._rule.prior
        effects = effects_of(prior, self._counts, self._deviations)
        tally = self._tally(effects)
        pairs, budget, utility = np.zeros(len(prior.pair_type)), 0.0, np.zeros(len(prior.agent_of))
        behind, overspent = np.zeros(len(pairs)), 0.0
        while True:
            batches = min(max(_STORED_WEIGHTS // len(pairs), 4 * _BATCHES_A_CHECK), _BATCHES)
            size = max(max(self._planned, tally.draws) // batches, 4 * _FEWEST_IN_A_BATCH)
            for _ in range(_BATCHES_A_CHECK):
                query, draws = self._query(ascent.direction(masses_of(prior)), size, effects)
                tally.add(query, draws)
                pairs, budget = pairs + draws.size * ascent.dual.pairs, budget + draws.size * ascent.dual.budget
                self._step(query, 1.0, behind, overspent)
                utility += draws.size * ascent.utility
                if self._monitor.deadline.is_too_late():
                    break
            certificate = self._context.certificate(tally.estimates)
            self._monitor.improved(float(certificate.estimates.objective[1]), np.nan)
            self._monitor.advanced(min(tally.draws / self._planned, 1.0))
            done = self._is_done(certificate, tally.draws)
            if done or self._is_out_of_time(certificate, tally.draws):
                dual = ascent.feasible(Dual(pairs / tally.draws, budget / tally.draws))
                measured = Draws(tally.draws, self._options.seed, Stream.ASCENT - 1)
                return Candidate(tally.lottery, certificate, measured, dual, self._size, done)
            behind, overspent = self._shortfall(certificate.estimates, utility / tally.draws, tally.draws)

    def _burn_in(self) -> None:
        if self._has_room():
            return
        self._monitor.stage("searching on small batches")
        idle = 0  # steps after which no lie had a multiplier
        for step in range(_BURN_IN):
            if self._monitor.deadline.expired or idle > max(step // 2, 10):
                break
            direction = self._ascent.direction(masses_of(self._rule.prior))
            self._step(
                self._query(direction, max(self._planned // _SMALL_SHARE, _FEWEST_IN_A_BATCH))[0],
                step / _BURN_IN,
                0.0,
                0.0,
            )
            idle += not self._ascent.dual.pairs.any()
            if step % 20 == 19:
                allowed = (
                    _MARGINS_COST / self._fineness * min(self._planned / (4 * _FEWEST_PLANNED * self._size), 1.0) ** 0.5
                )
                if step > _BURN_IN // 8 and self._margins_cost > allowed and self._planned < self._most:
                    self._planned *= 2
                self._margins = self._plan_margins()
                self._monitor.improved(float(self._means[0]), np.nan)

    @property
    def _margins_cost(self) -> float:
        """As a share of the objective."""
        dual, margins = self._ascent.dual, self._margins
        return float((dual.pairs * margins.lies).sum() + dual.budget * margins.budget) / self._units.objective

    def _tally(self, effects: Floats) -> Tally:
        cap = self._rule.largest_objective(self._ascent.direction(masses_of(self._rule.prior)))
        forecast = Forecast(self._means, self._variances, self._draws(self._planned), effects, cap)
        return Tally(self._rule, forecast, self._risk)

    def _has_room(self) -> bool:
        """Whether taking the reports on trust seems to keep the margins already, at no cost in money."""
        is_free = self._options.budget is None and not self._context.goal.payment_weight
        return is_free and self._if_margins_held(self._means[1:]).regret_bound == 0

    def _plan_margins(self) -> Margins:
        width = self._tally(np.zeros(len(self._counts))).planned_width
        return margins_for(self._rule, self._options, width=_CAUTION * width)

    def _step(self, query: Query, progress: float, behind: Floats | float, overspent: float) -> None:
        prior = self._rule.prior
        counts, means, variances, deviations = Figures.of(prior, query)
        self._counts = _MEMORY * self._counts + counts[1:][prior.truths]
        self._deviations = _MEMORY * self._deviations + deviations
        # A report that the batch did not hold is taken to be as it has been.
        seen = counts > 0
        means, variances = np.where(seen, means, self._means), np.where(seen, variances, self._variances)
        self._variances = _MEMORY * self._variances + (1 - _MEMORY) * (variances + (means - self._means) ** 2)
        self._means = _MEMORY * self._means + (1 - _MEMORY) * means
        wanted = means[1:] + self._margins.lies + behind
        wanted[prior.truths] = means[1:][prior.truths]
        self._ascent.step(wanted, length_at(progress), self._margins.budget + overspent)

    def _shortfall(self, estimates: Estimates, utility: Floats, draws: int) -> tuple[Floats, float]:
        """What to add to each margin and to the reserve, so that the lottery as a whole comes to keep them."""
        prior, margins, budget = self._rule.prior, self._margins, self._options.budget
        urgency = min(draws / max(self._planned - draws, 1), _CATCHING_UP)
        gain = estimates.difference[1] + margins.lies + utility[prior.pair_report] - utility[prior.pair_type]
        if budget is None:
            return urgency * np.maximum(gain, 0.0), 0.0
        # Each step's utilities follow its batch's noise, so they overstate the least payments.
        stated = float((prior.probability * (utility - estimates.difference[1, prior.truths])).sum())
        paid = float(self._if_margins_held(estimates.difference[1]).payments[1])
        return urgency * np.maximum(gain, 0.0), paid - stated + (1 + urgency) * (paid + margins.budget - budget)

    def _if_margins_held(self, differences: Floats) -> Certificate:
        lies = np.where(self._rule.prior.pair_type == self._rule.prior.pair_report, 0.0, self._margins.lies)
        return self._context.certificate(Estimates(np.zeros(3), differences + np.outer([-1, 0, 1], lies / _CAUTION)))

    def _is_done(self, certificate: Certificate, draws: int) -> bool:
        if not certificate.meets(self._options.epsilon, self._options.budget):
            return draws >= _PATIENCE * self._planned
        goal, estimates = self._context.goal, certificate.estimates
        error = (goal.sign * estimates.objective).max() - goal.sign * estimates.objective[1]
        overpaid = certificate.sampling_premium(self._options)
        return draws >= max(self._planned, _AFFORDABLE * self._size * has_quick_rounds(self._rule)) or bool(
            error + goal.payment_weight * overpaid <= _PRECISION * self._units.objective
            and overpaid <= _OVERPAYMENT * self._units.worth * len(self._rule.prior.agents)
        )

    def _is_out_of_time(self, certificate: Certificate, draws: int) -> bool:
        meets = certificate.meets(self._options.epsilon, self._options.budget)
        return self._monitor.deadline.expired and (
            meets or draws >= _DRAWS_IN_A_HURRY or self._monitor.deadline.is_too_late()
        )

    def _draws(self, size: int) -> Draws:
        chunk_size = small_chunk(self._rule)
        return Draws(
            -(-max(size, 1) // chunk_size) * chunk_size,
            self._options.seed,
            Stream.ASCENT + self._batches,
            chunk_size=chunk_size,
        )

    def _query(self, direction: Direction, size: int, effects: Floats | None = None) -> tuple[Query, Draws]:
        context, name, draws = self._context, f"{ASCENT}batch-{self._batches}", self._draws(size)

        def evaluate() -> Query:
            found = measure(self._rule, context.evaluator, Lottery((direction,), np.ones(1)), draws, effects)
            return Figures.as_query(self._rule.prior, name, direction, found)

        is_kept = len(self._rule.prior.pair_type) <= PAIRS_WORTH_KEEPING or not self._batches
        query = context.journal.recall(name, direction, evaluate) if is_kept else evaluate()
        self._batches += 1
        self._monitor.queried(len(context.journal))
        return query, draws
