"""Gradient ascent on batches of fresh draws, so that the same draws both search and certify."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError
from distmech.mechanism.evidence import Dual, Query
from distmech.options import Method
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.certification.margins import Margins, margins_for
from distmech.reduction.certification.tally import Figures, Forecast, Tally
from distmech.reduction.lp.program import Program, Units
from distmech.reduction.methods.gradient import PAIRS_WORTH_KEEPING, Ascent
from distmech.reduction.strategies.context import ASCENT, Candidate, Context
from distmech.reduction.strategies.sampled import Sampled, least_regret
from distmech.rules.direction import Direction, Lottery
from distmech.sampling.measurement import effects_of, measure
from distmech.sampling.samples import Draws, Sobol, has_quick_rounds, masses_of, small_chunk, usual_samples
from distmech.sampling.streams import Stream


@dataclass(frozen=True)
class BatchedTuning:
    """The batches, and the draws that the margins are planned for. More draws allow narrower margins."""

    burn_in: int = 300  # Batches that only move the multipliers. More come nearer the best ones, and count for nothing.
    burn_in_divisor: int = 1024  # Each is so many times smaller than the planned draws. More is quicker, and noisier.
    smallest_batch: int = 64  # Smaller ones would be mostly noise. Those that count have four times as many.
    fewest_planned: int = 2  # times `--samples`. More cost less value, and take longer.
    most_planned: int = 64  # times `--samples`. More help where the margins stay dear, and take longer.
    margins_cost: float = 0.012  # The share of the objective that the margins may cost. Less plans more draws.
    finer_if_exact: int = 4  # That is divided by this for a quick, exact oracle, which loses nothing itself.
    hopeless_cost: float = 0.2  # Dearer margins are left to the LP, which can give some up. More ascends oftener.
    widest_margin: float = 0.25  # of a typical worth. Wider ones at the start would drive the multipliers far astray.
    caution: float = 1.15  # The margin in widths of the planned interval. More certifies sooner, and costs more value.
    patience: int = 4  # times the planned draws. More certifies more problems, and hands the rest to the LP later.
    spare_risk: float = 0.1  # The share of the risk that is left to the LP. More widens the margins here.
    catching_up: float = 3.0  # How strongly a late step also pays off what a lie has gained. More would overshoot.
    memory: float = 0.98  # of the running means that the margins are planned from. More is steadier, and lags.
    # It stops before the planned draws only if sampling error is this small. Less takes more draws.
    precision: float = 0.001  # of the objective
    share_of_gap: float = 0.2  # or, where rounds are slow, this share of the oracle's own distance from its bound
    overpayment: float = 0.01  # of the agents' typical worths
    affordable: int = 12  # times `--samples`, which quick rounds may take to reach those. More reach them oftener.
    batches: int = 256  # in the planned draws. More follow the gains more closely, and make the lottery longer.
    stored_weights: int = 2**23  # in the lottery. More allow more batches where pairs are many, and take more disk.
    batches_a_check: int = 8  # Fewer would stop sooner, and spend more on looking.
    hurried_draws: int = 2**15  # once time is up. More would certify more often, and overrun the limit further.


TUNING = BatchedTuning()


class Batched:
    """The strategy for many agents and types. Its mechanism is the even lottery over the directions after a burn-in."""

    def __init__(self, context: Context, size: int, risk: float, tuning: BatchedTuning = TUNING) -> None:
        self._context, self._size, self._tuning = context, size, tuning
        self._risk, self._spare_risk = (1 - tuning.spare_risk) * risk, tuning.spare_risk * risk
        rule, options = context.rule, context.options
        self._rule, self._options, self._monitor = rule, options, context.monitor
        self._monitor.stage("taking the reports on trust")
        if options.budget is not None:  # This refuses a budget that no mechanism can keep.
            context.begin(Sobol.covering(rule.prior, size // 8, options.seed), None, [])
        self._batches, self._planned = 0, tuning.fewest_planned * size
        first = self._query(context.goal.on_trust(rule.prior), size // 8)[0]
        counts, self._means, self._variances, self._deviations = Figures.of(rule.prior, first)
        self._counts = counts[1:][rule.prior.truths]
        self._units = Units.of(rule.prior, context.goal, first)
        self._ascent = Ascent(Program(rule, context.goal, self._units))
        self._fineness = tuning.finer_if_exact if rule.approximation.ratio == 1 and has_quick_rounds(rule) else 1
        self._most_planned = tuning.most_planned * max(size, usual_samples(rule)) * min(self._fineness, 2)
        self._margins = self._plan_margins()
        widest = tuning.widest_margin * self._units.worth
        while np.median(self._margins.lies) > widest and self._planned < self._most_planned:
            self._planned *= 2
            self._margins = self._plan_margins()

    def run(self) -> Candidate:
        """Ascend and certify. If that fails, or time runs out while a lie still pays, the LP goes on from there."""
        self._burn_in()
        is_hopeless = self._margins_cost > self._tuning.hopeless_cost
        found = [] if self._monitor.deadline.expired or is_hopeless else [self._certify()]
        if found and not self._has_failed(found[0]):
            return found[0]
        context = replace(self._context, method=Method.COLUMNS, start=[self._direction])
        try:
            found.append(Sampled(context, self._size, self._spare_risk).run())
        except GaveUpError:
            if not found:
                raise
        return replace(least_regret(found), complete=all(each.complete for each in found))

    @property
    def _direction(self) -> Direction:
        return self._ascent.direction(masses_of(self._rule.prior))

    def _is_certified(self, certificate: Certificate) -> bool:
        return certificate.meets(self._options.epsilon, self._options.budget)

    def _has_failed(self, found: Candidate) -> bool:
        if found.complete:
            return not self._is_certified(found.certificate)
        lie = found.certificate.best_lie(self._options.epsilon)
        return lie is not None and lie.shown_to_pay

    def _certify(self) -> Candidate:
        self._monitor.stage("searching and certifying on fresh profiles")
        ascent, prior, tuning = self._ascent, self._rule.prior, self._tuning
        effects = effects_of(prior, self._counts, self._deviations)
        tally = self._tally(effects)
        pairs, budget, utility = np.zeros(len(prior.pair_type)), 0.0, np.zeros(len(prior.agent_of))
        behind, overspent = np.zeros(len(pairs)), 0.0
        batches = min(max(tuning.stored_weights // len(pairs), 4 * tuning.batches_a_check), tuning.batches)
        while True:
            size = max(max(self._planned, tally.draws) // batches, 4 * tuning.smallest_batch)
            for _ in range(tuning.batches_a_check):
                query, draws = self._query(self._direction, size, effects)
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
        if self._needs_no_search():
            return
        self._monitor.stage("searching on small batches")
        tuning, idle = self._tuning, 0  # steps after which no lie had a multiplier
        for step in range(tuning.burn_in):
            if self._monitor.deadline.expired or idle > max(step // 2, 10):
                break
            size = max(self._planned // tuning.burn_in_divisor, tuning.smallest_batch)
            self._step(self._query(self._direction, size)[0], step / tuning.burn_in, 0.0, 0.0)
            idle += not self._ascent.dual.pairs.any()
            if step % 20 == 19:
                # While the draws are few, more of them are cheap, so the margins may cost less.
                share = min(self._planned / (4 * tuning.fewest_planned * self._size), 1.0) ** 0.5
                allowed = tuning.margins_cost / self._fineness * share
                if step > tuning.burn_in // 8 and self._margins_cost > allowed and self._planned < self._most_planned:
                    self._planned *= 2
                self._margins = self._plan_margins()
                self._monitor.improved(float(self._means[0]), np.nan)

    @property
    def _margins_cost(self) -> float:
        """The share of the objective that the margins cost, at the present multipliers."""
        dual, margins = self._ascent.dual, self._margins
        return float((dual.pairs * margins.lies).sum() + dual.budget * margins.budget) / self._units.objective

    def _tally(self, effects: Floats) -> Tally:
        cap = self._rule.largest_objective(self._direction)
        forecast = Forecast(self._means, self._variances, self._draws(self._planned), effects, cap)
        return Tally(self._rule, forecast, self._risk)

    def _needs_no_search(self) -> bool:
        """Whether taking the reports on trust seems to keep the margins already, at no cost in money."""
        is_free = self._options.budget is None and not self._context.goal.payment_weight
        return is_free and self._if_margins_held(self._means[1:]).regret_bound == 0

    def _plan_margins(self) -> Margins:
        width = self._tally(np.zeros(len(self._counts))).planned_width
        return margins_for(self._rule, self._options, width=self._tuning.caution * width)

    def _step(self, query: Query, progress: float, behind: Floats | float, overspent: float) -> None:
        prior, memory = self._rule.prior, self._tuning.memory
        counts, means, variances, deviations = Figures.of(prior, query)
        self._counts = memory * self._counts + counts[1:][prior.truths]
        self._deviations = memory * self._deviations + deviations
        # A report that the batch did not hold is taken to be as it has been.
        seen = counts > 0
        means, variances = np.where(seen, means, self._means), np.where(seen, variances, self._variances)
        self._variances = memory * self._variances + (1 - memory) * (variances + (means - self._means) ** 2)
        self._means = memory * self._means + (1 - memory) * means
        wanted = means[1:] + self._margins.lies + behind
        wanted[prior.truths] = means[1:][prior.truths]
        self._ascent.step(wanted, self._ascent.tuning.length_at(progress), self._margins.budget + overspent)

    def _shortfall(self, estimates: Estimates, utility: Floats, draws: int) -> tuple[Floats, float]:
        """What to add to each margin and to the reserve, so that the lottery as a whole comes to keep them."""
        prior, margins, budget = self._rule.prior, self._margins, self._options.budget
        urgency = min(draws / max(self._planned - draws, 1), self._tuning.catching_up)
        gain = estimates.difference[1] + margins.lies + utility[prior.pair_report] - utility[prior.pair_type]
        if budget is None:
            return urgency * np.maximum(gain, 0.0), 0.0
        # Each step's utilities follow its batch's noise, so they overstate the least payments.
        stated = self._ascent.payments(utility, estimates.difference[1])
        paid = float(self._if_margins_held(estimates.difference[1]).payments[1])
        return urgency * np.maximum(gain, 0.0), paid - stated + (1 + urgency) * (paid + margins.budget - budget)

    def _if_margins_held(self, differences: Floats) -> Certificate:
        lies = np.where(self._rule.prior.pair_type == self._rule.prior.pair_report, 0.0, self._margins.lies)
        widths = np.outer([-1, 0, 1], lies / self._tuning.caution)
        return self._context.certificate(Estimates(np.zeros(3), differences + widths))

    def _is_done(self, certificate: Certificate, draws: int) -> bool:
        if not self._is_certified(certificate):
            return draws >= self._tuning.patience * self._planned
        goal, estimates = self._context.goal, certificate.estimates
        error = (goal.sign * estimates.objective).max() - goal.sign * estimates.objective[1]
        overpaid = certificate.sampling_premium(self._options)
        return draws >= max(self._planned, self._tuning.affordable * self._size * has_quick_rounds(self._rule)) or bool(
            error + goal.payment_weight * overpaid <= self._precision
            and overpaid <= self._tuning.overpayment * self._units.worth * len(self._rule.prior.agents)
        )

    @cached_property
    def _precision(self) -> float:
        """The sampling error in the total that is not worth more draws."""
        rule, goal, least = self._rule, self._context.goal, self._tuning.precision * self._units.objective
        if has_quick_rounds(rule) or rule.runs_users_code:
            return least
        profiles = next(self._draws(1).rows(rule.prior, range(1))).profiles
        objective, _, bounds = rule.in_hindsight(profiles, 0.0)
        return max(least, self._tuning.share_of_gap * float(np.mean(goal.sign * objective - bounds)))

    def _is_out_of_time(self, certificate: Certificate, draws: int) -> bool:
        deadline, has_enough = self._monitor.deadline, draws >= self._tuning.hurried_draws
        return deadline.expired and (self._is_certified(certificate) or has_enough or deadline.is_too_late())

    def _draws(self, size: int) -> Draws:
        chunk = small_chunk(self._rule)
        whole_chunks = -(-max(size, 1) // chunk) * chunk
        return Draws(whole_chunks, self._options.seed, Stream.ASCENT + self._batches, chunk_size=chunk)

    def _query(self, direction: Direction, size: int, effects: Floats | None = None) -> tuple[Query, Draws]:
        context, name, draws = self._context, f"{ASCENT}batch-{self._batches}", self._draws(size)

        def evaluate() -> Query:
            found = measure(self._rule, context.evaluator, Lottery((direction,), np.ones(1)), draws, effects)
            return Figures.as_query(self._rule.prior, name, direction, found)

        is_kept = len(self._rule.prior.pair_type) <= PAIRS_WORTH_KEEPING or not self._batches
        query = context.journal.recall(name, direction, evaluate) if is_kept else evaluate()
        if Figures.of(self._rule.prior, query).counts[0] != draws.size:  # A release with other sizes recorded it.
            query = evaluate()
        self._batches += 1
        self._monitor.queried(len(context.journal))
        return query, draws
