"""What a mechanism is compared with: VCG, the best if nobody lied, and the bound on any truthful mechanism."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.payments import Tariff
from distmech.mechanism.rule import Direction, Lottery, Rule, allocate_drawn, distinct_rows
from distmech.mechanism.summary import Baseline
from distmech.reduction import confidence
from distmech.reduction.evaluator import Evaluator, Workspace
from distmech.reduction.measurement import Moments, prior_weights
from distmech.reduction.samples import EVERYONE, Draws, Rows, Source, Support

_PILOT_DRAWS = 2048
_PILOT_STREAM = 2**40
_SIMULATION_STREAM = 2**41


def baselines(rule: Rule, evaluator: Evaluator, source: Source, honest: Direction) -> tuple[Baseline, Baseline | None]:
    """The best if nobody lied, with each agent left a utility of 0, and VCG."""
    count, *sums = evaluator.total(_BaselineTask(source, honest))
    ideal, ideal_payments, vcg, vcg_payments = (float(total / count) + 0.0 for total in sums)
    return Baseline(ideal, ideal_payments), None if np.isnan(vcg) else Baseline(vcg, vcg_payments)


def simulate(evaluator: Evaluator, lottery: Lottery, tariff: Tariff, honest: Direction, rounds: int) -> Floats:
    """The value of the mechanism, the best if nobody lied and VCG, with a row for each of at most a chunk's rounds."""
    return evaluator.total(_SimulationTask(Draws(rounds, honest.seed, _SIMULATION_STREAM), lottery, tariff, honest))


def mean_bound(rule: Rule, evaluator: Evaluator, source: Support | Draws, direction: Direction, risk: float) -> Floats:
    """[least, estimate, most] of the oracle's bound in one direction, averaged under the prior."""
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
    moments = Moments.from_sums(*evaluator.total(_BoundTask(source, direction, offsets, limits))[:3])
    shifted = limits - [reduce.reduceat(offsets, prior.first_type).sum() for reduce in (np.maximum, np.minimum)]
    low, high = confidence.interval(moments.count, moments.mean, moments.variance, shifted, risk / 2)
    return np.array([low, moments.mean, high]) + float((prior.probability * offsets).sum())


def _bound_limits(rule: Rule, direction: Direction) -> Floats:
    """The least and the most that any outcome of any profile scores in this direction."""
    prior, ranges = rule.prior, rule.ranges()
    on_gains = direction.weights.copy()
    on_gains[prior.truths] = np.bincount(prior.pair_report, direction.weights)
    least, most = (np.bincount(prior.pair_report, end) for end in np.sort(on_gains * ranges.gain, axis=0))
    virtual = [np.minimum.reduceat(least, prior.first_type).sum(), np.maximum.reduceat(most, prior.first_type).sum()]
    return np.sort(direction.objective * (-1.0 if rule.maximise else 1.0) * ranges.objective) + virtual


def _ideal_and_vcg(rule: Rule, honest: Direction, rows: Rows) -> Floats:
    """[4, row]: the value and the total payment of each."""
    profiles, place = distinct_rows(rows.profiles)
    ideal = rule.allocator(honest)(profiles)
    refund = -np.take_along_axis(ideal.worth, profiles, axis=1).sum(axis=1)
    vcg = rule.vcg(profiles) or np.full((2, len(profiles)), np.nan)
    figures = np.array([ideal.objective, refund, *vcg])
    figures[::2] -= rule.is_revenue * figures[1::2]
    return figures[:, place]


@dataclass(frozen=True)
class _BaselineTask:
    source: Source
    honest: Direction

    @property
    def chunks(self) -> int:
        return self.source.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule.strongest()
        for rows in self.source.rows(rule.prior, chunks):
            weights = prior_weights(rule, rows)
            yield np.append(weights.sum(), (weights * _ideal_and_vcg(rule, self.honest, rows)).sum(axis=1))


@dataclass(frozen=True)
class _BoundTask:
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
            reports, weights = rows.profiles[common], rows.weights[common]
            profiles, place = distinct_rows(reports)
            # The optimum lies within the limits, so a bound moved into them is still a bound.
            bounds = np.clip(allocate(profiles).bounds, *self.limits)[place] - self.offsets[reports].sum(axis=1)
            by_type = [
                np.bincount(reports.ravel(), np.repeat(each, reports.shape[1]), types) for each in (weights, bounds)
            ]
            yield np.concatenate(
                [[weights.sum(), (weights * bounds).sum(), (weights * bounds * bounds).sum()], *by_type]
            )


@dataclass(frozen=True)
class _SimulationTask:
    source: Draws
    lottery: Lottery
    tariff: Tariff
    honest: Direction
    chunks = 1

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule
        for rows in self.source.rows(rule.prior, chunks):
            assert rows.draws is not None
            common = rows.forced == EVERYONE
            allocators = [rule.allocator(direction) for direction in self.lottery.directions]
            drawn = allocate_drawn(allocators, self.lottery.pick(rows.draws[common]), rows.profiles[common])
            paid = self.tariff.paid(rows.profiles[common], drawn.worth).sum(axis=1)
            others = _ideal_and_vcg(rule.strongest(), self.honest, rows)[::2, common]
            yield np.column_stack([drawn.objective - rule.is_revenue * paid, *others])
