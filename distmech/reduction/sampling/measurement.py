"""Runs a lottery on profiles, and keeps the moments of its objective and of every pair's difference."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.mechanism.rules.direction import Lottery
from distmech.mechanism.rules.rule import Allocations, Rule, allocate_drawn
from distmech.reduction.sampling.evaluator import Evaluator, Workspace
from distmech.reduction.sampling.samples import EVERYONE, Rows, Source


@dataclass(frozen=True, eq=False)
class Moments:
    """What a confidence bound needs to know of some draws."""

    count: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def from_sums(cls, count: Floats, total: Floats, squares: Floats) -> "Moments":
        divisor = np.where(count > 0, count, 1.0)
        mean = total / divisor
        return cls(count, mean, np.maximum(squares / divisor - mean * mean, 0.0))


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a lottery did on a set of profiles."""

    objective: Moments
    difference: Moments  # [pair], as in `differences_of`
    shares: Floats  # [type, job]


def measure(rule: Rule, evaluator: Evaluator, lottery: Lottery, source: Source) -> Measurement:
    prior = rule.prior
    types, pairs = len(prior.agent_of), len(prior.pair_type)
    sums = evaluator.total(_MeasureTask(source, lottery))
    objective, counts, differences, squares, shares = np.split(sums, np.cumsum([3, types, pairs, pairs]))
    return Measurement(
        Moments.from_sums(objective[0], objective[1], objective[2]),
        Moments.from_sums(counts[prior.pair_report], differences, squares),
        shares.reshape(types, len(rule.jobs)) / np.where(counts > 0, counts, 1.0)[:, None],
    )


def prior_weights(rule: Rule, rows: Rows) -> Floats:
    """The rows' weights in a mean under the prior, without those that are there only for a rare type's sake."""
    return np.asarray(rows.weights * ((rows.forced == EVERYONE) & rule.prior.probability[rows.profiles].all(axis=1)))


@dataclass(frozen=True)
class _MeasureTask:
    """The sums from which a `Measurement` is made."""

    source: Source
    lottery: Lottery

    @property
    def chunks(self) -> int:
        return self.source.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule, lottery = workspace.rule, self.lottery
        allocators = [rule.allocator(direction) for direction in lottery.directions]
        for rows in self.source.rows(rule.prior, chunks):
            if rows.draws is not None:
                yield _sums(rule, rows, allocate_drawn(allocators, lottery.pick(rows.draws), rows.profiles))
            else:
                each = zip(lottery.probabilities, allocators, strict=True)
                yield np.asarray(sum(chance * _sums(rule, rows, allocate(rows.profiles)) for chance, allocate in each))


def _sums(rule: Rule, rows: Rows, allocations: Allocations) -> Floats:
    prior, objective = rule.prior, allocations.objective
    weights = prior_weights(rule, rows)
    counts, differences = np.zeros(len(prior.agent_of)), np.zeros((2, len(prior.pair_type)))
    shares = np.zeros((len(counts), len(rule.jobs)))
    owners = rule.owners(allocations.outcomes)
    layout = np.stack([prior.first_pair, prior.first_type[prior.agent_of], prior.counts[prior.agent_of]], axis=1)
    _add_up(
        rows.profiles, rows.weights, rows.forced, owned(allocations.worth), owners, layout, counts, differences, shares
    )
    moments = [weights.sum(), (weights * objective).sum(), (weights * objective * objective).sum()]
    return np.concatenate([moments, counts, differences.ravel(), shares.ravel()])


@kernel_in_place
def _add_up(
    profiles: Ints,
    weights: Floats,
    forced: Ints,
    worth: Floats,
    owners: Ints,
    layout: Ints,
    counts: Floats,
    differences: Floats,
    shares: Floats,
) -> None:
    for row in range(len(profiles)):
        weight = weights[row]
        for agent in range(profiles.shape[1]):
            if forced[row] == EVERYONE or forced[row] == agent:
                report = profiles[row, agent]
                first_pair, first_type = layout[report, 0], layout[report, 1]
                counts[report] += weight
                for place in range(layout[report, 2]):
                    difference = worth[row, first_type + place] - (first_type + place != report) * worth[row, report]
                    differences[0, first_pair + place] += weight * difference
                    differences[1, first_pair + place] += weight * difference * difference
        for job in range(owners.shape[1]):
            agent = owners[row, job]
            if agent >= 0 and (forced[row] == EVERYONE or forced[row] == agent):
                shares[profiles[row, agent], job] += weight
