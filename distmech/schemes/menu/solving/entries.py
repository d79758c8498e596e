"""From a history of quotes to the entries of a menu, and the rule whose types those are."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.errors import InputError, quoted
from distmech.limits import LARGEST_NUMBER
from distmech.problem.additive import Problem
from distmech.problem.derived import like
from distmech.problem.fitting.kmeans import cluster
from distmech.problem.objectives import Cells
from distmech.problem.prior import Prior, check_entries
from distmech.problem.profiles import distinct_rows, groups_of
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import Rule
from distmech.rules.vectors import AWAY_WORD
from distmech.sampling.evaluator import Evaluator, Partial, Task, Workspace

# The oracle plans with rates that are above an entry's mean by so many standard deviations of its quotes. More
# keeps jobs away from agents who are erratic at them, and gives those agents less than they could usually do.
_CAUTION = 2.0
_MOST_SETS_OF_BARS = 100  # Each needs an entry of its own, and the LP grows with the square of the entries.


@dataclass(frozen=True, eq=False)
class Quotes:
    """One agent's part of a history."""

    numbers: Ints  # [quote]: its type in the history
    vectors: Floats  # [quote, kind], with infinity for a bar
    weights: Floats  # They sum to 1.

    @classmethod
    def of(cls, history: Problem, kept: Bools | None = None) -> list["Quotes"]:
        """For each agent, those that are `kept` and can occur."""
        prior, vectors = history.prior, history.vectors
        numbers = np.flatnonzero((prior.probability > 0) & (True if kept is None else kept))
        groups = [numbers[rows] for rows in groups_of(prior.agent_of[numbers])]
        return [cls(each, vectors[each], prior.probability[each] / prior.probability[each].sum()) for each in groups]

    @cached_property
    def distinct(self) -> Ints:
        """A label for each different quote, in the order in which they first come."""
        first, place = distinct_rows(self.vectors.view(np.int64))
        return np.argsort(np.argsort(first))[place]

    def grouped(self, size: int, history: Problem, agent: str) -> Ints:
        """Each quote's entry, of about `size`. Quotes with other bars never share one."""
        if self.distinct.max() < size:
            return self.distinct
        able = np.isfinite(self.vectors)
        groups = groups_of(distinct_rows(able.astype(np.int64))[1])
        if len(groups) > _MOST_SETS_OF_BARS:
            raise InputError(
                f"agent {quoted(agent)} is barred from {len(groups):,} different sets of jobs in the history, where "
                f"the limit is {_MOST_SETS_OF_BARS}; if those are gaps in a log, `fit --missing estimate` fills them"
            )
        points = _points(history, np.where(able, self.vectors, 0.0))
        labels, used = np.empty(len(able), np.int64), 0
        up = sum(self.weights[rows].sum() for rows in groups if able[rows[0]].any()) or 1.0
        for rows in groups:
            count = 1 + int(max(size - len(groups), 0) * self.weights[rows].sum() / up + 1e-9)
            labels[rows] = used + cluster(points[rows], self.weights[rows], count)
            used = labels[rows].max() + 1
        return labels


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of every agent's menu, before they have amounts and prices. It is small enough to send to workers."""

    names: tuple[tuple[str, ...], ...]
    masses: Floats  # [entry]: the share of the agent's quotes that choose it
    means: Floats  # [entry, kind], with infinity for a bar
    planned: Floats  # [entry, kind]

    @classmethod
    def of(
        cls, history: Problem, quotes: Sequence[Quotes], chances: Sequence[Floats], able: Sequence[Bools]
    ) -> "Entries":
        """For each agent, `chances` is [quote, entry] and `able` is [entry, kind]."""
        names, parts = [], []
        for own, chance, can in zip(quotes, chances, able, strict=True):
            weights, usual = own.weights[:, None] * chance, _mean_and_deviation(own.vectors, own.weights, 0.0)[0]
            rows = [np.flatnonzero(column) for column in weights.T]
            moments = [
                _mean_and_deviation(own.vectors[each], column[each], usual)
                for each, column in zip(rows, weights.T, strict=True)
            ]
            means, deviations = np.array(moments).transpose(1, 0, 2)
            parts.append(
                (
                    weights.sum(axis=0),
                    np.where(can, means, np.inf),
                    can * _planned(history, weights.sum(axis=0), means, deviations),
                )
            )
            if all(np.ptp(own.distinct[each]) == 0 for each in rows) and (chance.max(axis=1) == 1).all():
                names.append(tuple(history.prior.names(own.numbers[each[0]])[1] for each in rows))
            else:
                names.append(
                    tuple(f"entry-{number + 1}" if each.any() else AWAY_WORD for number, each in enumerate(can))
                )
        check_entries(np.array([len(each) for each in names]))
        return cls(tuple(names), *map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def key(self) -> str:
        arrays = (array.astype("<f8").tobytes() for array in (self.masses, self.means, self.planned))
        return hashlib.sha256(b"".join(arrays)).hexdigest()[:12]

    def rule(self, whole: Rule) -> JobRule:
        """`whole` is the rule on the history, which lends its oracle."""
        assert isinstance(whole, JobRule)
        masses = np.split(self.masses, np.cumsum([len(each) for each in self.names])[:-1])
        return whole.on(like(whole.given, Prior(whole.prior.agents, self.names, masses), self.means), self.planned)


def _points(history: Problem, rates: Floats) -> Floats:
    """What is clustered. A kind weighs as much as its amount does in a load."""
    points = rates * history.work.amounts(len(history.jobs))[0]
    return points / np.maximum(points.sum(axis=1, keepdims=True), 1e-300) if _ignores_scale(history) else points


def _ignores_scale(history: Problem) -> bool:
    """Even loads would mean more goods for those who value all goods less, which no truthful mechanism can give.

    So with values, the entries are spent on what an agent prefers, and not on how much.
    """
    return history.objective.definition.is_peak and history.cells is Cells.VALUES


def _mean_and_deviation(quotes: Floats, weights: Floats, otherwise: Floats | float) -> tuple[Floats, Floats]:
    """Of each kind's rates, leaving out bars. Where all are bars, the mean is `otherwise`."""
    able = np.isfinite(quotes)
    rates, totals = np.where(able, quotes, 0.0), (weights[:, None] * able).sum(axis=0)
    shares = weights[:, None] * able / np.where(totals > 0, totals, 1.0)
    mean = np.where(totals > 0, np.clip((shares * rates).sum(axis=0), quotes.min(axis=0), rates.max(axis=0)), otherwise)
    return mean, np.sqrt((shares * (rates - mean) ** 2).sum(axis=0))


def _planned(history: Problem, masses: Floats, means: Floats, deviations: Floats) -> Floats:
    """The rates that the oracle balances for one agent's entries."""
    if _ignores_scale(history) and deviations.any():
        scales = (means * history.work.amounts(len(history.jobs))[0]).sum(axis=1)
        usual = (masses * scales).sum() / max(masses[scales > 0].sum(), 1e-300)
        means = means * np.divide(usual, scales, out=np.ones(len(scales)), where=scales > 0)[:, None]
    # A load has no upper limit, so one quote that strays can ruin a makespan. The least load can only fall to 0.
    return np.minimum(means + (not history.maximise) * _CAUTION * deviations, LARGEST_NUMBER)


class OnEntries(Evaluator):
    """Runs tasks under the entries' rule, on workers that were started with the history's."""

    def __init__(self, evaluator: Evaluator, entries: Entries) -> None:
        self._evaluator, self._entries, self.workers = evaluator, entries, evaluator.workers

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        return self._evaluator.partials(_Nested(self._entries, task), chunks)


@dataclass(frozen=True)
class _Nested:
    """A task, with the entries that it is about."""

    entries: Entries
    task: Task

    @property
    def chunks(self) -> int:
        return self.task.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        if workspace.inner is None or workspace.inner[0] != self.entries.key:
            workspace.inner = self.entries.key, Workspace(self.entries.rule(workspace.rule))
        return self.task.run(workspace.inner[1], chunks)
