"""Runs a lottery on profiles, and keeps the moments of its objective and of every pair's difference."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.oracles.protocol import NOBODY
from distmech.problem.prior import Prior
from distmech.problem.profiles import AWAY, Profiles
from distmech.rules.direction import Lottery
from distmech.rules.rule import Allocations, Allocator, Rule, allocate_drawn
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.samples import EVERYONE, Rows, Source, Support, in_blocks

AnySource = TypeVar("AnySource", bound=Source)
_CELLS_IN_A_BLOCK = 2**21  # Larger blocks make fewer calls, and take more memory.


@dataclass(frozen=True)
class Pass(Generic[AnySource]):
    """The base of a task that goes once over a set of profiles."""

    source: AnySource

    @property
    def chunks(self) -> int:
        return self.source.chunks


def moment_sums(weights: Floats, values: Floats) -> Floats:
    """The count, the total and the sum of squares, as `Moments.from_sums` takes them."""
    return np.array([weights.sum(), (weights * values).sum(), (weights * values * values).sum()])


def sums_by_report(prior: Prior, reports: Ints, by_row: Floats) -> Floats:
    """[type]: the sum of a figure over the rows that hold that report. `reports` is [row, agent]."""
    return np.bincount(reports.ravel(), np.repeat(by_row, reports.shape[1]), len(prior.agent_of)).astype(np.float64)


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
class Differences(Moments):
    """The moments of each pair's difference, as `differences_of` defines it.

    With budgets, a lie's mean is net of its true type's excess. That is measured on other rows, those in which the
    type is reported, so it has moments of its own and is no part of the lie's variance.
    """

    excess: Moments | None = None  # [type]


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a lottery did on a set of profiles."""

    objective: Moments
    difference: Differences
    amounts: Moments  # [type, kind]: the total size of the jobs of that kind that the type gets
    deviations: Floats  # [type]: the sum, over the rows that hold it, of the objective less its mean
    withheld: float  # the share of the jobs, by size, that went to nobody


def of_liars(prior: Prior, by_type: Floats) -> Floats:
    """[pair]: the true type's figure for a lie, and 0 for the truth."""
    return np.where(prior.pair_type == prior.pair_report, 0.0, by_type[..., prior.pair_type])


def effects_of(prior: Prior, counts: Floats, deviations: Floats) -> Floats:
    """[type]: what each report adds to a figure. Their mean is 0, so taking them out only lowers the variance."""
    effects = deviations / (counts + 10)  # A report that was seldom seen is taken to add little.
    return np.asarray(effects - np.bincount(prior.agent_of, prior.probability * effects)[prior.agent_of])


def without_effects(prior: Prior, limits: Floats, effects: Floats) -> Floats:
    """[least, most] of a figure less its reports' effects."""
    return np.asarray(limits - [end.reduceat(effects, prior.first_type).sum() for end in (np.maximum, np.minimum)])


def measure(
    rule: Rule,
    evaluator: Evaluator,
    lottery: Lottery,
    source: Source,
    effects: Floats | None = None,
    with_amounts: bool = False,
) -> Measurement:
    """Run the lottery on the profiles. Any `effects` are taken out of the objective.

    The amounts have an entry for each type and kind, which makes them slow. They may be empty unless asked for.
    """
    prior = rule.prior
    types, pairs = len(prior.agent_of), len(prior.pair_type)
    kinds = len(rule.jobs) * (with_amounts or rule.has_own_bars)
    sums = evaluator.total(_MeasureTask(source, lottery, effects, kinds))
    objective, weights, totals, counts, differences, excess, amounts = np.split(
        sums, np.cumsum([5, *[types] * 3, 2 * pairs, 2 * types])
    )
    by_kind = Moments.from_sums(counts[:, None], *amounts.reshape(2, types, kinds))
    by_type = Moments.from_sums(counts, *excess.reshape(2, types))
    gross = Moments.from_sums(counts[prior.pair_report], *differences.reshape(2, pairs))
    net = gross.mean - of_liars(prior, by_type.mean)
    by_pair = Differences(gross.count, net, gross.variance, by_type if rule.has_budgets else None)
    if kinds and not isinstance(source, Support) and (deterred := rule.deterred(by_kind.mean)).any():
        # To have seen a report get a job even once proves that it may, so no sampling error is left in that lie.
        by_pair.mean[deterred], by_pair.variance[deterred] = -2 * rule.barred_lie_slack()[deterred], 0.0
    overall = Moments.from_sums(objective[0], objective[1], objective[2])
    return Measurement(
        overall, by_pair, by_kind, totals - weights * overall.mean, float(objective[3] / (objective[4] or 1.0))
    )


def prior_weights(rule: Rule, rows: Rows) -> Floats:
    """The rows' weights in a mean under the prior, without those that are there only for a rare type's sake."""
    return np.asarray(
        rows.weights * ((rows.forced == EVERYONE) & rule.prior.probability[rows.profiles.types].all(axis=1))
    )


@dataclass(frozen=True)
class _MeasureTask(Pass[Source]):
    """The sums from which a `Measurement` is made."""

    lottery: Lottery
    effects: Floats | None
    kinds: int  # whose amounts are wanted: all or none

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule
        allocators = [rule.allocator(each) for each in self.lottery.directions]
        for block in in_blocks(rule, self.source.rows(rule.prior, chunks), _CELLS_IN_A_BLOCK):
            sums_of = self._under_every_direction if block[0].draws is None else self._under_drawn_directions
            yield from sums_of(rule, allocators, block)

    def _under_every_direction(self, rule: Rule, allocators: list[Allocator], block: list[Rows]) -> Iterator[Floats]:
        for rows in block:
            each = zip(self.lottery.probabilities, allocators, strict=True)
            parts = (chance * _sums(rule, rows, allocate(rows.profiles), None, self.kinds) for chance, allocate in each)
            yield np.asarray(sum(parts))

    def _under_drawn_directions(self, rule: Rule, allocators: list[Allocator], block: list[Rows]) -> Iterator[Floats]:
        picks = self.lottery.pick(np.hstack([np.asarray(rows.draws) for rows in block]))
        found, start = allocate_drawn(allocators, picks, Profiles.joined([rows.profiles for rows in block])), 0
        for rows in block:
            own, start = slice(start, start + len(rows.weights)), start + len(rows.weights)
            yield _sums(rule, rows, Allocations(*(field[own] for field in found)), self.effects, self.kinds)


def _sums(rule: Rule, rows: Rows, allocations: Allocations, effects: Floats | None, kinds: int) -> Floats:
    prior, objective = rule.prior, allocations.objective
    weights, types = prior_weights(rule, rows), owned(rows.profiles.types)
    objective = objective if effects is None else objective - effects[types].sum(axis=1)
    counts, differences = np.zeros(len(prior.agent_of)), np.zeros((2, len(prior.pair_type)))
    amounts, held = np.zeros((2, len(counts), kinds)), np.zeros((len(prior.agents), kinds))
    layout = np.stack([prior.first_pair, prior.first_type[prior.agent_of], prior.counts[prior.agent_of]], axis=1)
    # A row that was drawn for one agent's sake counts for that agent alone.
    counted = np.where(
        (rows.forced[:, None] == EVERYONE) | (rows.forced[:, None] == np.arange(len(prior.agents))), types, AWAY
    )
    budgets, excess = rule.agent_budgets[prior.agent_of], np.zeros((2, len(counts)))
    _add_differences(counted, rows.weights, owned(allocations.worth), budgets, layout, counts, differences, excess)
    holdings = rule.holdings(allocations.outcomes, rows.profiles.lists)
    if kinds:
        _add_amounts(counted, rows.weights, *holdings, held, amounts)
    sizes = weights[:, None] * holdings.sizes[holdings.lists]
    moments = [*moment_sums(weights, objective), (sizes * (holdings.owners == NOBODY)).sum(), sizes.sum()]
    reports = types % len(counts)  # An agent who is away has no type, and nothing then reads these sums.
    by_report = [sums_by_report(prior, reports, each) for each in (weights, weights * objective)]
    return np.concatenate([moments, *by_report, counts, differences.ravel(), excess.ravel(), amounts.ravel()])


@kernel_in_place
def _add_differences(
    types: Ints,
    weights: Floats,
    worth: Floats,
    budgets: Floats,
    layout: Ints,
    counts: Floats,
    sums: Floats,
    excess: Floats,
) -> None:
    for row in range(len(types)):
        weight = weights[row]
        for report in types[row]:
            if report != AWAY:
                first_pair, first_type = layout[report, 0], layout[report, 1]
                counts[report] += weight
                charged = min(worth[row, report], budgets[report])
                excess[0, report] += weight * (worth[row, report] - charged)
                excess[1, report] += weight * (worth[row, report] - charged) ** 2
                for place in range(layout[report, 2]):
                    difference = charged if first_type + place == report else worth[row, first_type + place] - charged
                    sums[0, first_pair + place] += weight * difference
                    sums[1, first_pair + place] += weight * difference * difference


@kernel_in_place
def _add_amounts(
    types: Ints, weights: Floats, lists: Ints, kinds: Ints, sizes: Floats, owners: Ints, held: Floats, sums: Floats
) -> None:
    """`held` is scratch, [agent, kind], and all 0 between rows."""
    for row in range(len(types)):
        for job in range(owners.shape[1]):
            if owners[row, job] >= 0:
                held[owners[row, job], kinds[lists[row], job]] += sizes[lists[row], job]
        for job in range(owners.shape[1]):
            agent, kind = owners[row, job], kinds[lists[row], job]
            if agent >= 0:
                if types[row, agent] != AWAY:
                    sums[0, types[row, agent], kind] += weights[row] * held[agent, kind]
                    sums[1, types[row, agent], kind] += weights[row] * held[agent, kind] * held[agent, kind]
                held[agent, kind] = 0.0
