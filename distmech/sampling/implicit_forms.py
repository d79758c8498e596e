"""From a direction to its implicit form on a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.mechanism.evidence import Query
from distmech.monitor import Monitor
from distmech.problem.profiles import Profiles
from distmech.rules.direction import Direction
from distmech.rules.rule import Rule
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.journal import Journal
from distmech.sampling.measurement import Pass, sums_by_report
from distmech.sampling.samples import Sample, in_blocks

_CELLS_IN_A_BLOCK = 2**20  # Larger blocks find more repeated profiles, and take more memory.
_RESIDENT_SAMPLES = 2  # Samples that a worker keeps. One that is dropped has to be drawn again.


@dataclass
class Forms:
    """The implicit forms of one rule on one sample, D′."""

    rule: Rule
    sample: Sample
    evaluator: Evaluator
    journal: Journal
    monitor: Monitor
    label: str = ""  # tells this rule's queries from those of others in the same solve

    @cached_property
    def _masses_and_total(self) -> tuple[Floats, float]:
        sums = self.evaluator.total(_MassTask(self.sample))
        return sums, float(sums[self.rule.prior.types_of(0)].sum())

    @property
    def masses(self) -> Floats:
        """Each type's probability under D′."""
        sums, total = self._masses_and_total
        return sums / total

    def query(self, direction: Direction) -> Query:
        query = self.journal.recall(self.label + self.sample.name, direction, lambda: self.evaluate(direction))
        self.monitor.queried(len(self.journal))
        return query

    def evaluate(self, direction: Direction) -> Query:
        """The implicit form of a direction, without a record in the journal."""
        masses, total = self._masses_and_total
        sums = self.evaluator.total(FormTask(self.sample, direction))
        prior = self.rule.prior
        worth, excess = np.split(sums[2:], [len(prior.pair_type)])
        worth = worth / masses[prior.pair_report] - ((excess / masses)[prior.pair_type] if len(excess) else 0.0)
        return Query(self.label + self.sample.name, direction, float(sums[0] / total), worth, float(sums[1] / total))


class _Block(NamedTuple):
    """A run of chunks, with each repeated profile kept once."""

    profiles: Profiles
    place: Ints  # [row]: its profile
    weights: Floats  # [row]
    ends: Ints  # [chunk]: one past its last row


def _shard(workspace: Workspace, sample: Sample, chunks: range) -> list[_Block]:
    if sample not in workspace.resident and len(workspace.resident) >= _RESIDENT_SAMPLES:
        del workspace.resident[next(iter(workspace.resident))]
    parts: dict[range, list[_Block]] = workspace.resident.setdefault(sample, {})
    if chunks not in parts:
        for other in [other for other in parts if other.start < chunks.stop and chunks.start < other.stop]:
            del parts[other]
        parts[chunks] = list(_blocks(workspace.rule, sample, chunks))
    return parts[chunks]


def _blocks(rule: Rule, sample: Sample, chunks: range) -> Iterator[_Block]:
    for group in in_blocks(rule, sample.rows(rule.prior, chunks), _CELLS_IN_A_BLOCK):
        profiles, place = Profiles.joined([rows.profiles for rows in group]).distinct()
        weights = np.concatenate([rows.weights for rows in group])
        yield _Block(profiles, place, weights, np.cumsum([len(rows.weights) for rows in group]))


class _MassTask(Pass[Sample]):
    """Each type's total weight in the sample."""

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        for block in _shard(workspace, self.source, chunks):
            for place, weights in zip(*(np.split(rows, block.ends[:-1]) for rows in block[1:3]), strict=True):
                yield sums_by_report(workspace.rule.prior, block.profiles.types[place], weights)


@dataclass(frozen=True)
class FormTask(Pass[Sample]):
    """The weighted sums of the objective, the oracle's bound, each pair's worth, and any excess by type."""

    direction: Direction

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        prior, allocate = workspace.rule.prior, workspace.rule.allocator(self.direction)
        layout = [owned(array) for array in (prior.first_type, prior.counts, prior.first_pair)]
        for block in _shard(workspace, self.source, chunks):
            _, objective, worth, bounds = allocate(block.profiles)
            sums = np.zeros((len(block.ends), 2 + len(prior.pair_type)))
            _add_up(block.profiles.types, *block[1:], objective, bounds, worth, layout[0], layout[1], layout[2], sums)
            yield from np.hstack([sums, _excess(workspace.rule, block, worth)]) if workspace.rule.has_budgets else sums


def _excess(rule: Rule, block: _Block, worth: Floats) -> Floats:
    """[chunk, type]: the weighted sum of what a type receives beyond its budget."""
    excess = np.maximum(block.profiles.at_types(worth) - rule.agent_budgets, 0.0)[block.place] * block.weights[:, None]
    sums, chunk = np.zeros((len(block.ends), worth.shape[1])), np.searchsorted(block.ends, range(len(excess)), "right")
    np.add.at(sums, (chunk[:, None], block.profiles.types[block.place]), excess)
    return sums


@kernel_in_place
def _add_up(
    profiles: Ints,
    place: Ints,
    weights: Floats,
    ends: Ints,
    objective: Floats,
    bounds: Floats,
    worth: Floats,
    first_type: Ints,
    counts: Ints,
    first_pair: Ints,
    sums: Floats,
) -> None:
    chunk = 0
    for row in range(len(place)):
        chunk += row == ends[chunk]
        number, weight = place[row], weights[row]
        sums[chunk, 0] += weight * objective[number]
        sums[chunk, 1] += weight * bounds[number]
        for agent in range(len(counts)):
            pair = 2 + first_pair[profiles[number, agent]]
            for type_number in range(counts[agent]):
                sums[chunk, pair + type_number] += weight * worth[number, first_type[agent] + type_number]
