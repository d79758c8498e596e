"""Finds agents whose types move together, which the guarantees assume they do not."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Ints

_RISK = 0.01  # of a false alarm, over all pairs
_FEWEST_ROUNDS = 6  # With fewer, the test's approximation does not hold.
_WEAKEST = 0.2  # A long log shows even a slight dependence, which is not worth a warning.


@dataclass(frozen=True)
class Dependence:
    """Two agents whose types move together."""

    agents: tuple[str, str]
    rounds: int
    strength: float  # Cramér's V: 0 for independent types, 1 if one tells the other


def dependent_pairs(agents: Sequence[str], seen: Sequence[tuple[Ints, Ints]]) -> tuple[list[Dependence], int]:
    """The dependent pairs, and how many could be tested. `seen` has each agent's rounds and its type in each."""
    from scipy.stats import chi2

    tested = []
    for one, other in itertools.combinations(range(len(agents)), 2):
        _, here, there = np.intersect1d(seen[one][0], seen[other][0], assume_unique=True, return_indices=True)
        if len(here) < _FEWEST_ROUNDS:
            continue
        rows, columns = (
            np.unique(each, return_inverse=True)[1] for each in (seen[one][1][here], seen[other][1][there])
        )
        table = np.zeros((rows.max() + 1, columns.max() + 1))
        np.add.at(table, (rows, columns), 1)
        if min(table.shape) > 1:
            expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(here)
            strength = math.sqrt(((table - expected) ** 2 / expected).sum() / len(here) / (min(table.shape) - 1))
            # The likelihood ratio, unlike Pearson's statistic, is not set off by one meeting of two rare types.
            ratio = 2 * (table * np.log(np.maximum(table, 1) / expected)).sum()
            chance = chi2.sf(ratio, (table.shape[0] - 1) * (table.shape[1] - 1))
            tested.append((chance, Dependence((agents[one], agents[other]), len(here), strength)))
    found = [pair for chance, pair in tested if chance < _RISK / len(tested) and pair.strength >= _WEAKEST]
    return sorted(found, key=lambda pair: -pair.strength), len(tested)
