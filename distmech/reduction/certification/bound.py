"""What no truthful mechanism beats: one direction's dual bound, without margins and under the true prior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Dual
from distmech.reduction.lp.program import Goal, is_feasible
from distmech.rules.direction import Direction
from distmech.rules.rule import Rule
from distmech.sampling import confidence
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.measurement import Moments, Pass, effects_of, moment_sums, sums_by_report, without_effects
from distmech.sampling.samples import EVERYONE, Draws, Source, Support, has_quick_rounds, masses_of, small_chunk
from distmech.sampling.streams import Stream


@dataclass(frozen=True)
class BoundTuning:
    """How many draws the bound gets. The slow one takes a hundred times as long, so only its excess is measured."""

    pilot_draws: int = 1024  # More would take out more of the variance, but count for nothing themselves.
    most_pilot_cells: int = 2**24  # agents × jobs × draws, which makes the pilots of a large pool smaller
    fewest_draws: int = 2**12  # More give a tighter bound, and take longer.
    most_draws: int = 2**16  # More tighten the bound where its spread is wide, and take longer.
    sampling_loss: float = 5e-4  # The share of the bound that sampling may take off. Less takes more draws.
    upper_end_risk: float = 0.1  # of an interval's. More widens the lower end, which alone proves anything.
    # The slow bound takes time in proportion to the jobs.
    slow_pilot_jobs: int = 1600  # in the draws that foresee its excess. More do so better, and count for nothing.
    slow_pilot_draws: tuple[int, int] = (4, 16)  # the fewest and the most of those
    slow_draws: tuple[int, int] = (32, 320)  # that measure it. About 8 draws' worth of the excess is lost.
    slow_share: float = 0.7  # They are this × the certificate's draws × the excess's share of the bound,
    most_slow_jobs: int = 100_000  # unless they would have more jobs than this. More of either prove more.
    slow_chunk: int = 4  # Larger chunks keep fewer workers busy.
    # If the figures are exact, every profile is bounded: thoroughly, quickly or not at all, by the jobs of them all.
    most_thorough_jobs: int = 2**15  # More take over 5 s,
    most_quick_jobs: int = 2**17  # and so do more here.
    most_jobs_an_agent: int = 50  # With more, the slow bound adds less than draws could show.


TUNING = BoundTuning()


def lower_bound(
    rule: Rule,
    goal: Goal,
    evaluator: Evaluator,
    dual: Dual,
    *,
    source: Support | Draws,
    risk: float,
    enough: float = np.inf,
    tuning: BoundTuning = TUNING,
) -> Floats:
    """[least, estimate, most] of a bound on the total that is minimised. Below `enough`, the slow bound is tried."""
    prior = rule.prior
    duals = [Dual(np.zeros(len(dual.pairs)), 0.0)]
    if (dual.pairs.any() or dual.budget) and is_feasible(prior, goal, dual):
        duals.insert(0, dual)
    # No multipliers may do better: a rare type's virtual costs widen the interval, and any weaken the slow bound.
    options = [_Bound(rule, goal, evaluator, each, source, risk, tuning) for each in duals]
    jobs = rule.work.longest
    if isinstance(source, Draws):
        slowly = jobs <= tuning.most_jobs_an_agent * len(prior.agents)
    else:
        slowly = jobs * source.size <= tuning.most_quick_jobs
    slowly = slowly and rule.tightest() is not None
    slowly = slowly and max(each.forecast(False) for each in options) < enough
    return max(options, key=lambda each: each.forecast(slowly)).measured(slowly)


class _Bound:
    """The mean of the oracle's bounds under one dual. Its forecasts use other draws than its measurement."""

    def __init__(
        self,
        rule: Rule,
        goal: Goal,
        evaluator: Evaluator,
        dual: Dual,
        source: Support | Draws,
        risk: float,
        tuning: BoundTuning,
    ) -> None:
        prior, self._rule, self._evaluator, self._tuning = rule.prior, rule, evaluator, tuning
        affordable = tuning.most_pilot_cells // max(len(prior.agents) * rule.work.longest, 1)
        self._pilot_draws = min(tuning.pilot_draws, max(affordable, tuning.pilot_draws // 4))
        self._source, self._risk = source, risk / 2  # for the mean, and again for the excess
        self._direction = goal.direction(
            prior, masses_of(prior), dual.pairs[prior.lies], goal.payment_weight + dual.budget
        )
        self._rebate = dual.budget * (goal.budget or 0.0) + float((dual.pairs * rule.barred_lie_slack()).sum())
        self._effects, self._limits = np.zeros(len(prior.agent_of)), np.array([-np.inf, np.inf])
        if isinstance(source, Draws):
            self._limits = _bound_limits(rule, self._direction)
            # Most of the variance is each report's own effect, which a pilot measures so that it can be taken out.
            sums = self._sums(self._draws(self._pilot_draws, 1))
            counts, totals = sums[3:].reshape(2, -1)
            self._effects = effects_of(prior, counts, totals - counts * sums[1] / sums[0])
        self._limits_without_effects = without_effects(prior, self._limits, self._effects)

    def forecast(self, slowly: bool) -> float:
        trial = self._trial
        width = 0.0 if isinstance(self._source, Support) else self._width(self._draws_needed)
        return float(trial.mean - width - self._rebate + (self._trial_excess.mean if slowly else 0.0))

    def measured(self, slowly: bool) -> Floats:
        if isinstance(self._source, Support):
            return np.full(3, self.forecast(slowly))
        moments = Moments.from_sums(*self._sums(self._draws(self._draws_needed, 0))[:3])
        bound = (
            np.clip(self._interval(moments, self._trial, self._limits_without_effects), *self._limits) - self._rebate
        )
        if slowly and self._trial_excess.mean > 0:
            # A smaller excess is still a bound, so it may be cut off where draws seldom reach.
            most = float(2 * self._trial_excess.mean + 6 * np.sqrt(self._trial_excess.variance))
            excess = self._excess(self._draws(self._slow_draws_needed(float(bound[1])), 3, slowly=True), most)
            bound += self._interval(excess, self._trial_excess, np.array([0.0, most]))
        return bound

    @cached_property
    def _trial(self) -> Moments:
        return Moments.from_sums(*self._sums(self._draws(self._pilot_draws, 2))[:3])

    @cached_property
    def _trial_excess(self) -> Moments:
        count = np.clip(self._tuning.slow_pilot_jobs // self._rule.work.longest, *self._tuning.slow_pilot_draws)
        return self._excess(self._draws(int(count), 2, slowly=True), np.inf)

    @cached_property
    def _draws_needed(self) -> int:
        tuning, scale = self._tuning, abs(self._trial.mean - self._rebate)
        most = tuning.most_draws if has_quick_rounds(self._rule) else min(tuning.most_draws, self._source.size // 4)
        count = tuning.fewest_draws
        while count < most and self._width(count) > tuning.sampling_loss * scale:
            count += count // 2
        return count

    def _slow_draws_needed(self, bound: float) -> int:
        tuning, share = self._tuning, float(self._trial_excess.mean) / (abs(bound) or 1.0)
        count = min(tuning.slow_share * self._source.size * share, tuning.most_slow_jobs / self._rule.work.longest)
        return int(np.clip(count, *tuning.slow_draws))

    def _width(self, count: int) -> float:
        trial = replace(self._trial, count=np.array(count))
        return float(trial.mean - self._interval(trial, trial, self._limits_without_effects)[0])

    def _interval(self, found: Moments, trial: Moments, limits: Floats) -> Floats:
        """[least, estimate, most] of a mean. The bet is sized by `trial`, which must come from other draws."""
        risk, upper_risk = (1 - self._tuning.upper_end_risk) * self._risk, self._tuning.upper_end_risk * self._risk
        bet = confidence.best_bet(found.count * trial.variance, trial.mean - limits[0], risk)
        below = confidence.width(found.count, found.variance, found.mean - limits[0], risk, bet)
        above = confidence.width(found.count, found.variance, limits[1] - found.mean, upper_risk)
        return np.asarray(found.mean + np.array([-below, 0.0, above]))

    def _draws(self, size: int, number: int, slowly: bool = False) -> Support | Draws:
        source = self._source
        if isinstance(source, Support):
            return source
        usual = small_chunk(self._rule) * (1 + has_quick_rounds(self._rule))
        chunk_size = self._tuning.slow_chunk if slowly else usual
        return Draws(size, source.seed, source.stream + (1 + number) * Stream.BOUND, 0.0, chunk_size)

    def _sums(self, source: Source) -> Floats:
        return self._evaluator.total(_BoundTask(source, self._direction, self._effects, self._limits))

    def _excess(self, source: Support | Draws, most: float) -> Moments:
        quickly = (
            isinstance(source, Support) and source.size * self._rule.work.longest > self._tuning.most_thorough_jobs
        )
        task = _ExcessTask(source, self._direction, self._limits, most, quickly)
        return Moments.from_sums(*self._evaluator.total(task))


def _bound_limits(rule: Rule, direction: Direction) -> Floats:
    """The least and the most that any outcome of any profile scores in this direction."""
    prior, ranges = rule.prior, rule.ranges()
    on_differences = direction.weights.copy()
    on_differences[prior.truths] = np.bincount(prior.pair_report, direction.weights)
    least, most = (np.bincount(prior.pair_report, end) for end in np.sort(on_differences * ranges.difference, axis=0))
    on_excess = direction.excess_weights * ranges.excess if rule.has_budgets else 0.0
    virtual = [
        np.minimum.reduceat(least, prior.first_type).sum(),
        np.maximum.reduceat(most + on_excess, prior.first_type).sum(),
    ]
    limits = np.sort(direction.objective * (-1.0 if rule.maximise else 1.0) * ranges.objective) + virtual
    return np.asarray(np.maximum(limits, rule.least_score(direction)))


@dataclass(frozen=True)
class _BoundTask(Pass[Source]):
    """The moments of the oracle's bound less each report's effect, and its sums by report."""

    direction: Direction
    effects: Floats
    limits: Floats

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule.strongest()
        allocate = rule.allocator(self.direction)
        for rows in self.source.rows(rule.prior, chunks):
            common = rows.forced == EVERYONE
            reports, weights = rows.profiles.types[common], rows.weights[common]
            profiles, place = rows.profiles[common].distinct()
            # The optimum lies within the limits, so a bound moved into them is still a bound.
            bounds = np.clip(allocate(profiles).bounds, *self.limits)[place] - self.effects[reports].sum(axis=1)
            by_report = [sums_by_report(rule.prior, reports, each) for each in (weights, bounds)]
            yield np.concatenate([moment_sums(weights, bounds), *by_report])


@dataclass(frozen=True)
class _ExcessTask(Pass[Source]):
    """The moments of what the slow bound adds to the oracle's, up to `most`."""

    direction: Direction
    limits: Floats
    most: float
    quickly: bool

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        quick = workspace.rule.strongest()
        allocators = [rule.allocator(self.direction) for rule in (quick, quick.tightest(self.quickly) or quick)]
        for rows in self.source.rows(quick.prior, chunks):
            before, after = (np.clip(allocate(rows.profiles).bounds, *self.limits) for allocate in allocators)
            yield moment_sums(rows.weights, np.clip(after - before, 0.0, self.most))
