"""Groups one agent's rounds into types, by k-means over the jobs that each round measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class ClusteringTuning:
    """How hard types are sought, and when a further one is worth having."""

    starts: int = 8  # More find tighter clusters, more slowly.
    steps: int = 50  # from each start. More do the same.
    least_gain: float = 0.01  # The share of the variance that a further type must explain. Less finds more types.
    least_effect: float = 0.005  # The share of a load that it must explain. Less would only add to the problem.
    most_runs: int = 20_000  # A longer log is thinned to about so many runs. More find rarer types, more slowly.
    folds: int = 5  # More would measure the error better, and take longer.


TUNING = ClusteringTuning()


@dataclass(frozen=True, eq=False)
class Runs:
    """One agent's measurements. A run weighs by the square of its usual time, since a load's error is in seconds."""

    rounds: Ints  # numbered without gaps
    jobs: Ints
    logs: Floats  # of the times
    weights: Floats
    job_count: int
    scale_all: bool  # Without rounds, a type is taken to slow all jobs alike.

    def among(self, rounds: Bools) -> "Runs":
        kept = rounds[self.rounds]
        numbers = (np.cumsum(rounds) - 1)[self.rounds[kept]]
        return Runs(numbers, self.jobs[kept], self.logs[kept], self.weights[kept], self.job_count, self.scale_all)

    @cached_property
    def round_count(self) -> int:
        return int(self.rounds.max()) + 1

    @cached_property
    def usual(self) -> Floats:
        """[job]: the mean of its logs; NaN if it was never run."""
        with np.errstate(invalid="ignore"):
            return np.bincount(self.jobs, self.logs, self.job_count) / np.bincount(self.jobs, None, self.job_count)

    def centres(self, labels: Ints) -> Floats:
        """[type, job]: the logs that each type expects. A job that a type never ran is as slow as its others."""
        types, deviations = labels[self.rounds], self.logs - self.usual[self.jobs]
        overall = np.bincount(types, self.weights * deviations) / np.bincount(types, self.weights)
        shape, cells = (len(overall), self.job_count), types * self.job_count + self.jobs
        counts, sums = (np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in (None, deviations))
        return self.usual + np.where(
            (counts > 0) & (not self.scale_all), sums / np.maximum(counts, 1), overall[:, None]
        )

    def distances(self, centres: Floats) -> Floats:
        """[type, round]: the weighted squared error. A job that the centres do not know counts for nothing."""
        squares = (np.nan_to_num((self.logs - centre[self.jobs]) ** 2) for centre in centres)
        return np.array([np.bincount(self.rounds, self.weights * each) for each in squares])


def cluster(runs: Runs, most_types: int, tuning: ClusteringTuning = TUNING) -> Ints:
    """Each round's type."""
    some, best = _thinned(runs, tuning.most_runs), np.zeros(runs.round_count, np.int64)
    total = error = float(some.distances(some.centres(best[: some.round_count])).sum())
    for count in range(2, min(most_types, some.round_count) + 1):
        labels, reached = _best_of_starts(some, count, tuning.starts, tuning.steps)
        if error - reached <= max(tuning.least_gain * total, tuning.least_effect**2 * some.weights.sum()):
            break
        best, error = labels, reached
    if some is runs or not best.any():
        return best
    return np.unique(runs.distances(some.centres(best)).argmin(axis=0), return_inverse=True)[1]


def held_out_error(runs: Runs, count: int, tuning: ClusteringTuning = TUNING) -> float | None:
    """How far a run lies from its type's time, as a share, if the types were fitted without its round.

    None if no job was run in two rounds.
    """
    runs, squares, weight = _thinned(runs, tuning.most_runs), 0.0, 0.0
    folds = np.random.default_rng(0).permutation(runs.round_count) % tuning.folds
    for fold in range(min(tuning.folds, runs.round_count) if runs.round_count > 1 else 0):
        seen, unseen = runs.among(folds != fold), runs.among(folds == fold)
        squares += unseen.distances(seen.centres(_best_of_starts(seen, count, 3, tuning.steps)[0])).min(axis=0).sum()
        weight += unseen.weights[np.isfinite(seen.usual)[unseen.jobs]].sum()
    return float(np.expm1(np.sqrt(squares / weight))) if weight else None


def _thinned(runs: Runs, most_runs: int) -> Runs:
    wanted = max(runs.round_count * most_runs // len(runs.logs), 200)
    if wanted >= runs.round_count:
        return runs
    return runs.among(np.random.default_rng(0).permutation(runs.round_count) < wanted)


def _best_of_starts(runs: Runs, count: int, starts: int, steps: int) -> tuple[Ints, float]:
    generator = np.random.default_rng(count)
    tries = (_lloyd(runs, _start(runs, count, generator), steps) for _ in range(starts if count > 1 else 1))
    return min(tries, key=lambda each: each[1])


def _start(runs: Runs, count: int, generator: np.random.Generator) -> Floats:
    """k-means++: each further centre is a round, drawn by its distance from those before."""
    centres: list[Floats] = []
    distance = np.bincount(runs.rounds, runs.weights)
    while len(centres) < count and distance.sum() > 0:
        chosen = runs.rounds == generator.choice(len(distance), p=distance / distance.sum())
        slowness = np.average((runs.logs - runs.usual[runs.jobs])[chosen], weights=runs.weights[chosen])
        centres.append(runs.usual + slowness)
        if not runs.scale_all:
            centres[-1][runs.jobs[chosen]] = runs.logs[chosen]
        distance = runs.distances(np.array(centres)).min(axis=0)
    return np.array(centres)


def _lloyd(runs: Runs, centres: Floats, steps: int) -> tuple[Ints, float]:
    labels = np.empty(0, np.int64)
    for _ in range(steps):
        distances = runs.distances(centres)
        labels, before = np.unique(distances.argmin(axis=0), return_inverse=True)[1], labels
        if np.array_equal(labels, before):
            break
        centres = runs.centres(labels)
    return labels, float(distances.min(axis=0).sum())
