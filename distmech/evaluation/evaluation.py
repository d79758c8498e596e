"""Plays truthful rounds of any scheme on the workers, and keeps each round's figures."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.mechanism.summary import Baseline
from distmech.monitor import Monitor
from distmech.oracles.protocol import NOBODY
from distmech.problem.work import Work
from distmech.rules.rule import Rule
from distmech.sampling import confidence
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.measurement import prior_weights
from distmech.sampling.samples import Draws, Listed, Rows, Support
from distmech.schemes.protocol import Played, Reports, Scheme

Rounds = Support | Draws | Listed
FEWEST_ROUNDS = 4096  # Once time is up, a pass over draws stops after so many. More are more precise, and later.


class Figures(NamedTuple):
    """What a way to assign the jobs gave, with an entry for each round."""

    weights: Floats
    objective: Floats
    value: Floats  # the objective as the user knows it, which for revenue is what the agents pay
    payments: Floats  # in all
    most_paid: Floats  # the same in the round's dearest outcome, if it is a mean over several
    work: Floats  # the agents' total load
    undone: Floats  # the cost, at the highest rates, of the jobs that went to nobody though some agent quoted for them
    bounds: Floats  # of hindsight, as in `Hindsight`

    def mean(self, figure: Floats) -> float:
        return float((self.weights * figure).sum() / self.weights.sum()) + 0.0

    def deviation(self, figure: Floats) -> float:
        return self.mean((figure - self.mean(figure)) ** 2) ** 0.5

    @property
    def baseline(self) -> Baseline:
        return Baseline(self.mean(self.value), self.mean(self.payments))

    @classmethod
    def of(cls, scheme: Scheme, reports: Reports, played: Played, lists: Ints, work: Work) -> "Figures":
        rule, payments, ones = scheme.rule, played.payments.sum(axis=1), np.ones(len(lists))
        undone = 0.0 * ones
        # A report without rates is a type's number, and an oracle then assigns every job that it can.
        if reports.ndim == 3 and scheme.job_rule.problem.assigns_every_job:
            lacking = (
                played.outcomes == NOBODY if played.outcomes.ndim == 2 else (1 - played.outcomes.sum(axis=2)).round(9)
            )
            costs = scheme.job_rule.dearest[work.kinds[lists]] * work.sizes[lists]
            undone = (costs * lacking * is_quoted(reports, lists, work)).sum(axis=1)
        value = played.objective - rule.price_weight * payments + 0.0
        return cls(ones, played.objective, value, payments, payments, played.loads.sum(axis=1), undone, np.nan * ones)


def is_quoted(quotes: Floats, lists: Ints, work: Work) -> Bools:
    """[round, job]: whether some agent could take it."""
    return np.take_along_axis(np.isfinite(quotes).sum(axis=1) > 0, work.kinds[lists], axis=1)


def figures_of(scheme: Scheme, reports: Reports, lists: Ints, draws: Floats | None, work: Work) -> Figures:
    """Each round under its draw, or without draws its mean over them. A fractional objective always scores means."""
    parts: list[Any] = []
    for part in scheme.parts(len(lists), work):
        asked, own = reports[part], lists[part]
        if scheme.rule.divides_jobs:
            parts.append(Figures.of(scheme, asked, scheme.expected(asked, own, work), own, work))
        elif draws is not None:
            parts.append(Figures.of(scheme, asked, scheme.play(asked, own, draws[part], work), own, work))
        else:
            rounds, chances, played = scheme.every_way(asked, own, work)
            ways, most_paid = Figures.of(scheme, asked[rounds], played, own[rounds], work), np.full(len(own), -np.inf)
            np.maximum.at(most_paid, rounds, ways.payments)
            parts.append(
                Figures._make(np.bincount(rounds, chances * row) for row in ways)._replace(most_paid=most_paid)
            )
    return Figures(*np.hstack(parts))


def likely_interval(values: Floats, level: float) -> Floats:
    """[least, estimate, most] of the mean of many such values. It takes that mean to be normal, so it is no proof."""
    from scipy.stats import t  # slow to import

    mean = float(values.mean())
    if len(values) == 1:  # One value says nothing of the spread.
        return mean + abs(mean) * np.arange(-1, 2)
    return mean + t.isf((1 - level) / 2, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)) * np.arange(-1, 2)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Plays schemes on the same rounds, each only once."""

    evaluator: Evaluator
    monitor: Monitor
    rounds: Rounds
    payment_weight: float = 0.0  # that hindsight goes by, with any weight of prices
    _played: dict[Scheme, Figures] = field(default_factory=dict, init=False)

    @property
    def is_exact(self) -> bool:
        return isinstance(self.rounds, Support)

    def of(self, scheme: Scheme) -> Figures:
        """The scheme is sent to the workers, so it must be without its rule."""
        if scheme not in self._played:
            self._played[scheme] = self._gathered(scheme)
        return self._played[scheme]

    def has_played(self, scheme: Scheme) -> bool:
        return scheme in self._played

    @cached_property
    def hindsight(self) -> Figures:
        """The best that is found for each round if nobody lies, paying only for the work."""
        return self._gathered(None)

    def resized(self, size: int) -> "Evaluation":
        """The same with so many draws. Rounds that are not drawn stay as they are."""
        return replace(self, rounds=replace(self.rounds, size=size)) if isinstance(self.rounds, Draws) else self

    def interval(self, figures: Figures, figure: Floats, limits: Floats, risk: float) -> Floats:
        """[least, estimate, most] of a figure's mean, if no round passes the limits. Each end fails with that risk."""
        mean, count, variance = map(np.array, (figures.mean(figure), len(figure), figures.deviation(figure) ** 2))
        low, high = (mean, mean) if self.is_exact else confidence.interval(count, mean, variance, limits, risk)
        return np.array([low, mean, high])

    def _gathered(self, scheme: Scheme | None) -> Figures:
        enough = FEWEST_ROUNDS / self.rounds.chunk_size if isinstance(self.rounds, Draws) else np.inf
        in_time = DeadlineEvaluator(self.evaluator, self.monitor, enough)
        return Figures(*np.hstack(in_time.total(_RoundsTask(scheme, self.rounds, self.payment_weight))))


@dataclass(frozen=True, eq=False)
class _RoundsTask:
    """Gives each chunk's figures in a list, so that their sum lists all chunks in order. No scheme means hindsight."""

    scheme: Scheme | None
    rounds: Rounds
    payment_weight: float

    @property
    def chunks(self) -> int:
        return self.rounds.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[list[Floats]]:
        rule, scheme = workspace.rule, self.scheme and self.scheme.using(workspace.rule)
        for rows in self.rounds.rows(rule.prior, chunks):
            if scheme:
                found = figures_of(
                    scheme, scheme.truths(rows.profiles.types), rows.profiles.lists, rows.draws, rule.work
                )
            else:
                found = self._in_hindsight(rule.strongest(), rows)
            yield [np.array([prior_weights(rule, rows), *found[1:]])]

    def _in_hindsight(self, rule: Rule, rows: Rows) -> Figures:
        profiles, place = rows.profiles.distinct()
        objective, payments, bounds = (each[place] for each in rule.in_hindsight(profiles, self.payment_weight))
        value = objective - rule.price_weight * payments
        return Figures(rows.weights, objective, value, payments, payments, np.abs(payments), 0.0 * value, bounds)
