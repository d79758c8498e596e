"""Groups one agent's rounds into types, by k-means over the jobs that each round measured."""

import numpy as np

from distmech.arrays import Floats, Ints

_STARTS, _STEPS = 8, 50  # More of either finds tighter clusters, more slowly.
# A further type must explain this share of the variance, or it would only make the problem larger.
_LEAST_GAIN = 0.01


def cluster(rounds: Ints, jobs: Ints, deviations: Floats, most_types: int) -> Ints:
    """Each round's type. The arrays have an entry for each measurement, and rounds are numbered without gaps."""
    best = np.zeros(rounds.max() + 1, np.int64)
    total = error = float(_distances(rounds, jobs, deviations, centres(best[rounds], jobs, deviations)).sum())
    generator = np.random.default_rng(0)
    for count in range(2, min(most_types, len(best)) + 1):
        labels, reached = min(
            (
                _lloyd(rounds, jobs, deviations, _start(rounds, jobs, deviations, count, generator))
                for _ in range(_STARTS)
            ),
            key=lambda each: each[1],
        )
        if error - reached <= _LEAST_GAIN * total + 1e-12:
            break
        best, error = labels, reached
    return best


def centres(labels: Ints, jobs: Ints, deviations: Floats) -> Floats:
    """[type, job]: the mean deviation. For a job that a type never ran, it is the type's mean over all jobs."""
    shape = labels.max() + 1, jobs.max() + 1
    cells = labels * shape[1] + jobs
    counts, sums = (np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in (None, deviations))
    overall = sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), overall[:, None])


def _distances(rounds: Ints, jobs: Ints, deviations: Floats, means: Floats) -> Floats:
    """[type, round]"""
    return np.array([np.bincount(rounds, (deviations - mean[jobs]) ** 2) for mean in means])


def _start(rounds: Ints, jobs: Ints, deviations: Floats, count: int, generator: np.random.Generator) -> Floats:
    """k-means++: each further centre is a round, drawn by its distance from those before."""
    means: list[Floats] = []
    distance = np.ones(rounds.max() + 1)
    while len(means) < count and distance.sum() > 0:
        chosen = rounds == generator.choice(len(distance), p=distance / distance.sum())
        mean = np.full(jobs.max() + 1, deviations[chosen].mean())
        mean[jobs[chosen]] = deviations[chosen]
        means.append(mean)
        distance = _distances(rounds, jobs, deviations, np.array(means)).min(axis=0)
    return np.array(means)


def _lloyd(rounds: Ints, jobs: Ints, deviations: Floats, means: Floats) -> tuple[Ints, float]:
    labels = np.empty(0, np.int64)
    for _ in range(_STEPS):
        distances = _distances(rounds, jobs, deviations, means)
        labels, before = np.unique(distances.argmin(axis=0), return_inverse=True)[1], labels
        if np.array_equal(labels, before):
            break
        means = centres(labels[rounds], jobs, deviations)
    return labels, float(distances.min(axis=0).sum())
