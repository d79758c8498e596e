"""What no truthful mechanism beats: one direction's dual bound, without margins and under the true prior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Dual
from distmech.mechanism.rules.direction import Direction
from distmech.mechanism.rules.rule import Rule
from distmech.problem.prior import Prior
from distmech.reduction.certification import confidence
from distmech.reduction.lp.program import Goal
from distmech.reduction.sampling.evaluator import Evaluator, Workspace
from distmech.reduction.sampling.measurement import Moments
from distmech.reduction.sampling.samples import EVERYONE, Draws, Source, Support, masses_of

_PILOT_DRAWS = 2048  # More would take out more of the variance, but count for nothing themselves.
_PILOT_STREAM = 2**40
_FEWEST_BOUNDED, _MOST_BOUNDED = 2**14, 2**18  # Draws. More give a tighter bound, and take longer.
_ENOUGH = 5e-4  # What sampling may take off the bound, as a share of it.


def lower_bound(
    rule: Rule,
    goal: Goal,
    evaluator: Evaluator,
    dual: Dual,
    *,
    source: Support | Draws,
    risk: float,
    stale: bool = False,
) -> Floats:
    """[least, estimate, most], of the total that is minimised. A `stale` dual was found under other probabilities."""
    prior = rule.prior

    def bound_at(dual: Dual, to_beat: float = -np.inf) -> Floats:
        direction = goal.direction(prior, masses_of(prior), dual.pairs[prior.lies], goal.payment_weight + dual.budget)
        rebate = dual.budget * (goal.budget or 0.0) + float((dual.pairs * rule.leeway()).sum())
        return _mean_bound(rule, evaluator, source, direction, risk / 2, to_beat + rebate) - rebate

    nothing = Dual(np.zeros(len(dual.pairs)), 0.0)
    if not (dual.pairs.any() or dual.budget) or (stale and not _is_feasible(prior, goal, dual)):
        return bound_at(nothing)
    bound = bound_at(dual)
    # A rare type's virtual costs are huge, and can leave the interval wider than all that the multipliers gain.
    if stale or bound[1] - bound[0] > 0.005 * abs(bound[1]):
        return max(bound, bound_at(nothing, float(bound[0])), key=lambda each: float(each[0]))
    return bound


def _is_feasible(prior: Prior, goal: Goal, dual: Dual) -> bool:
    """Whether raising no type's utility could lower the Lagrangian."""
    inflow, outflow = (np.bincount(ends, dual.pairs) for ends in (prior.pair_report, prior.pair_type))
    slope = (goal.payment_weight + dual.budget) * prior.probability + inflow - outflow
    return bool((slope >= -1e-9 * dual.pairs.max()).all())


def _mean_bound(
    rule: Rule, evaluator: Evaluator, source: Support | Draws, direction: Direction, risk: float, to_beat: float
) -> Floats:
    """[least, estimate, most] of the oracle's mean bound in one direction; only roughly if it is below `to_beat`."""
    prior = rule.prior
    offsets = np.zeros(len(prior.agent_of))
    if isinstance(source, Support):
        count, total, *_ = evaluator.total(_BoundTask(source, direction, offsets, np.array([-np.inf, np.inf])))
        return np.full(3, total / count)
    limits = _bound_limits(rule, direction)
    # Most of the variance is each report's own effect, whose mean is known. A pilot measures it, to be taken out.
    pilot = replace(source, size=min(source.size, _PILOT_DRAWS), stream=_PILOT_STREAM + source.stream)
    sums = evaluator.total(_BoundTask(pilot, direction, offsets, limits))
    counts, totals = sums[3:].reshape(2, -1)
    offsets = (totals - counts * sums[1] / sums[0]) / (counts + 10)
    shifted = limits - [reduce.reduceat(offsets, prior.first_type).sum() for reduce in (np.maximum, np.minimum)]

    def moments_on(draws: Draws) -> Moments:
        return Moments.from_sums(*evaluator.total(_BoundTask(draws, direction, offsets, limits))[:3])

    taken_out = float((prior.probability * offsets).sum())
    trial = moments_on(replace(pilot, stream=_PILOT_STREAM + pilot.stream))
    needed = _draws_needed(trial, shifted[0], risk / 2) if trial.mean + taken_out > to_beat else _PILOT_DRAWS
    moments = moments_on(replace(source, size=min(source.size, needed)))
    low, high = confidence.interval(moments.count, moments.mean, moments.variance, shifted, risk / 2)
    return np.array([low, moments.mean, high]) + taken_out


def _draws_needed(pilot: Moments, least: float, risk: float) -> int:
    count, headroom = _FEWEST_BOUNDED, pilot.mean - least
    while count < _MOST_BOUNDED and confidence.width(count, pilot.variance, headroom, risk) > _ENOUGH * abs(pilot.mean):
        count *= 2
    return count


def _bound_limits(rule: Rule, direction: Direction) -> Floats:
    """The least and the most that any outcome of any profile scores in this direction."""
    prior, ranges = rule.prior, rule.ranges()
    on_differences = direction.weights.copy()
    on_differences[prior.truths] = np.bincount(prior.pair_report, direction.weights)
    least, most = (np.bincount(prior.pair_report, end) for end in np.sort(on_differences * ranges.difference, axis=0))
    virtual = [np.minimum.reduceat(least, prior.first_type).sum(), np.maximum.reduceat(most, prior.first_type).sum()]
    return np.sort(direction.objective * (-1.0 if rule.maximise else 1.0) * ranges.objective) + virtual


@dataclass(frozen=True)
class _BoundTask:
    """The moments of the oracle's bound less each report's offset, and its sums by report."""

    source: Source
    direction: Direction
    offsets: Floats
    limits: Floats

    @property
    def chunks(self) -> int:
        return self.source.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule.strongest()
        allocate, types = rule.allocator(self.direction), len(rule.prior.agent_of)
        for rows in self.source.rows(rule.prior, chunks):
            common = rows.forced == EVERYONE
            reports, weights = rows.profiles.types[common], rows.weights[common]
            profiles, place = rows.profiles[common].distinct()
            # The optimum lies within the limits, so a bound moved into them is still a bound.
            bounds = np.clip(allocate(profiles).bounds, *self.limits)[place] - self.offsets[reports].sum(axis=1)
            by_type = [
                np.bincount(reports.ravel(), np.repeat(each, reports.shape[1]), types) for each in (weights, bounds)
            ]
            yield np.concatenate(
                [[weights.sum(), (weights * bounds).sum(), (weights * bounds * bounds).sum()], *by_type]
            )
