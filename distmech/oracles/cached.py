"""An oracle that remembers its answers."""

from dataclasses import dataclass, field

import numpy as np

from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, Oracle, Owners
from distmech.problem.profiles import distinct_rows

_MOST_CELLS = 2**22  # agents × jobs, of all the instances kept. A server may meet any number of them.
_CELLS_AN_ENTRY = 128  # that take as much memory as an entry does by itself


@dataclass(frozen=True)
class Cached:
    """For a slow oracle whose answer depends on no row of the tables but the profile's own.

    A solve asks again what its search has asked: for its bound, its baselines and its pages.
    """

    oracle: Oracle
    _known: dict[tuple[object, ...], tuple[Owners, float]] = field(default_factory=dict, compare=False)

    @property
    def identity(self) -> Identity:
        return self.oracle.identity

    @property
    def approximation(self) -> Approximation:
        return self.oracle.approximation

    def solve(self, batch: Batch) -> Answers:
        first, place = distinct_rows(batch.profiles)
        profiles, cells = batch.profiles[first], batch.profiles.shape[1] * batch.costs.shape[1] + _CELLS_AN_ENTRY
        rows = {row: _row_of(batch, row) for row in np.unique(profiles).tolist()}
        keys = [(batch.optional, batch.seed, *map(rows.__getitem__, profile)) for profile in profiles.tolist()]
        found = {key: answer for key in keys if (answer := self._known.get(key))}
        if new := [number for number, key in enumerate(keys) if key not in found]:
            owners, bounds = self.oracle.solve(batch.of(profiles[new]))
            found |= {keys[number]: (owners[row], bounds[row]) for row, number in enumerate(new)}
            if (len(self._known) + len(new)) * cells > _MOST_CELLS:
                self._known.clear()
            self._known.update(found)
        return Answers(*(np.array(column)[place] for column in zip(*map(found.__getitem__, keys), strict=True)))


def _row_of(batch: Batch, row: int) -> bytes:
    """All that an oracle may read of it. Its number counts, since random choices follow from that."""
    budgets = [each[row] for each in batch.budgets or ()]
    return (np.concatenate([[row, *budgets], batch.costs[row], batch.virtuals[row]]) + 0.0).tobytes()
