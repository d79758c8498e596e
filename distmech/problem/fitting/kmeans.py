"""Groups weighted points into clusters, with the same result on every machine."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned

_STARTS, _STEPS = 8, 40  # More of either finds tighter clusters, more slowly.
# Beyond so many points × coordinates × clusters, starts differ little, and fewer are made.
_CELLS_FOR_ALL_STARTS = 2**21


def cluster(points: Floats, weights: Floats, count: int) -> Ints:
    """Each point's cluster, by k-means. They are numbered without gaps, and there are fewer if few points differ."""
    points, generator = owned(points / (np.abs(points).max() or 1.0)), np.random.default_rng(0)
    starts = min(max(_STARTS * _CELLS_FOR_ALL_STARTS // (points.size * count), 1), _STARTS)
    tries = (_improve(points, weights, _start(points, weights, count, generator)) for _ in range(starts))
    return min(tries, key=lambda each: each[1])[0]


def means_of(points: Floats, weights: Floats, labels: Ints) -> Floats:
    """[cluster, coordinate]: the weighted mean of the cluster's points."""
    totals = np.column_stack([np.bincount(labels, weights * column) for column in points.T])
    return totals / np.bincount(labels, weights)[:, None]


def _start(points: Floats, weights: Floats, count: int, generator: np.random.Generator) -> Floats:
    """k-means++: each further centre is a point, drawn by its distance from those before."""
    chosen: list[int] = []
    distances = np.full(len(points), np.inf)
    while len(chosen) < count and (edges := np.cumsum(weights * (distances if chosen else 1.0)))[-1] > 0:
        chosen.append(int(np.searchsorted(edges, generator.random() * edges[-1], side="right")))
        distances = np.minimum(distances, nearest(points, points[chosen[-1:]])[1])
    return points[chosen]


def _improve(points: Floats, weights: Floats, centres: Floats) -> tuple[Ints, float]:
    labels = np.empty(0, np.int64)
    for _ in range(_STEPS):
        closest, distances = nearest(points, centres)
        labels, before = np.unique(closest, return_inverse=True)[1], labels
        if np.array_equal(labels, before):
            break
        centres = means_of(points, weights, labels)
    return labels, float((weights * distances).sum())


def nearest(points: Floats, centres: Floats) -> tuple[Ints, Floats]:
    """Each point's closest centre, and the square of its distance."""
    labels, distances = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    _find_nearest(owned(points), owned(centres), labels, distances)
    return labels, distances


@kernel_in_place
def _find_nearest(points: Floats, centres: Floats, labels: Ints, distances: Floats) -> None:
    for point in range(len(points)):
        for centre in range(len(centres)):
            total = 0.0
            for place in range(points.shape[1]):
                total += (points[point, place] - centres[centre, place]) ** 2
            if total < distances[point]:
                labels[point], distances[point] = centre, total
