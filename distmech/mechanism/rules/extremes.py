"""What one direction's outcomes cannot go beyond. The nearer these limits are, the fewer draws an interval needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.mechanism.rules.assigner import Assigner, own_loads
from distmech.oracles.protocol import NOBODY
from distmech.problem.prior import Prior
from distmech.problem.profiles import Profiles
from distmech.problem.work import Work


def least_score(assign: Assigner, work: Work, share: float) -> float:
    """No assignment has a smaller peak plus virtual cost, if the peak is at least that share of the total load."""
    by_kind = (share * assign.costs + assign.virtuals).min(axis=0)
    may_stay_undone = assign.optional | np.isinf(assign.virtuals).any(axis=0)
    by_kind = np.where(may_stay_undone, np.minimum(by_kind, 0.0), by_kind)
    return float((by_kind[work.kinds] * work.sizes).sum(axis=1).min())


@dataclass(frozen=True, eq=False)
class SafeSplit:
    """For each list, an assignment that is made for every agent's worst rates, and so is open to every profile."""

    assign: Assigner  # without virtual costs, but for the bars
    prior: Prior
    work: Work

    def cap(self, virtuals: Floats) -> float:
        """What the least peak plus virtual cost never passes, beyond the least virtual cost that the jobs can have."""
        (owners, peaks), work = self._owners_and_peaks, self.work
        rows, places = np.nonzero(work.sizes)
        if (owners[rows, places] == NOBODY).any():
            return np.inf
        kinds = work.kinds[rows, places]
        spread = self._worst(virtuals)[owners[rows, places], kinds] - virtuals.min(axis=0)[kinds]
        return float((peaks + np.bincount(rows, spread * work.sizes[rows, places], len(peaks))).max())

    @cached_property
    def _owners_and_peaks(self) -> tuple[Ints, Floats]:
        worst = replace(self.assign, costs=self._worst(self.assign.costs), virtuals=self._worst(self.assign.virtuals))
        lists = np.arange(len(self.work.lists))
        profiles = Profiles(np.tile(np.arange(len(self.prior.agents)), (len(lists), 1)), lists)
        owners = worst(profiles, self.work).owners
        return owners, own_loads(worst.costs, profiles, owners, self.work).max(axis=1)

    def _worst(self, by_type: Floats) -> Floats:
        return np.maximum.reduceat(by_type, self.prior.first_type)
