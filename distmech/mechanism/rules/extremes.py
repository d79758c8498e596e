"""What one direction's outcomes cannot go beyond. The nearer these limits are, the fewer draws an interval needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.mechanism.rules.assigner import Assigner, own_loads
from distmech.oracles.protocol import NOBODY
from distmech.problem.prior import Prior
from distmech.problem.profiles import AWAY, Profiles
from distmech.problem.work import Work

_EXTREME = 5.0  # times an agent's usual load. A lower figure needs more groups, and a higher leaves a higher cap.
_UNLIKELY = 1e-6  # Each interval is widened by this chance times the whole range. A smaller one needs more groups.


def least_score(assign: Assigner, work: Work, share: float) -> float:
    """No assignment has a smaller peak plus virtual cost, if the peak is at least that share of the total load."""
    by_kind = (share * assign.costs + assign.virtuals).min(axis=0)
    may_stay_undone = assign.optional | np.isinf(assign.virtuals).any(axis=0)
    by_kind = np.where(may_stay_undone, np.minimum(by_kind, 0.0), by_kind)
    return float((by_kind[work.kinds] * work.sizes).sum(axis=1).min())


@dataclass(frozen=True, eq=False)
class SafeSplit:
    """For each list, an assignment that is made for the agents' worst rates, and so is open to every profile.

    A rare type that is far slower than the rest would spoil that. So the agents are put into more groups than are
    likely to have such types at once. Some group then has none, and could do all the jobs by itself.
    """

    assign: Assigner  # without virtual costs, but for the bars
    prior: Prior
    work: Work
    extreme: Bools  # [type]
    groups: int = 1
    chance: float = 0.0  # that every group has an extreme type, even given that one agent has

    @classmethod
    def of(cls, assign: Assigner, prior: Prior, work: Work) -> "SafeSplit":
        plain = cls(assign, prior, work, np.zeros(len(prior.agent_of), np.bool_))
        loads = (assign.costs * work.amounts(assign.costs.shape[1])[0]).sum(axis=1)
        extreme = loads > _EXTREME * _usual(prior, loads)[prior.agent_of]
        counts = np.ones(1)  # the distribution of how many agents have one
        for each in np.bincount(prior.agent_of, prior.probability * extreme):
            counts = np.convolve(counts, [1 - each, each])
        at_least = np.cumsum(counts[::-1])[::-1]
        unlikely = np.flatnonzero(at_least[: len(prior.agents)] <= _UNLIKELY)
        if not extreme.any() or not len(unlikely):
            return plain
        grouped = cls(assign, prior, work, extreme, int(unlikely[0]) + 1, float(at_least[unlikely[0]]))
        return min(plain, grouped, key=lambda each: each.cap(assign.virtuals))

    def cap(self, virtuals: Floats) -> float:
        """What the least peak plus virtual cost does not pass, beyond the least virtual cost that the jobs can have."""
        lists, owners, peaks = self._splits
        rows, places = np.nonzero(self.work.sizes[lists])
        if (owners[rows, places] == NOBODY).any():
            return np.inf
        kinds, sizes = self.work.kinds[lists[rows], places], self.work.sizes[lists[rows], places]
        spread = self._worst(virtuals)[owners[rows, places], kinds] - virtuals.min(axis=0)[kinds]
        return float((peaks + np.bincount(rows, spread * sizes, len(peaks))).max())

    @cached_property
    def _splits(self) -> tuple[Ints, Ints, Floats]:
        """For each list and group: the list, the owners and the peak."""
        worst = replace(self.assign, costs=self._worst(self.assign.costs), virtuals=self._worst(self.assign.virtuals))
        lists, groups = np.divmod(np.arange(len(self.work.lists) * self.groups), self.groups)
        agents = np.arange(len(self.prior.agents))
        profiles = Profiles(np.where(agents % self.groups == groups[:, None], agents, AWAY), lists)
        owners = worst(profiles, self.work).owners
        return lists, owners, own_loads(worst.costs, profiles, owners, self.work).max(axis=1)

    def _worst(self, by_type: Floats) -> Floats:
        return np.maximum.reduceat(np.where(self.extreme[:, None], -np.inf, by_type), self.prior.first_type)


def _usual(prior: Prior, loads: Floats) -> Floats:
    """[agent]: what its load stays within three times in four."""
    each = (prior.types_of(agent) for agent in range(len(prior.agents)))
    return np.array(
        [np.quantile(loads[own], 0.75, weights=prior.probability[own], method="inverted_cdf") for own in each]
    )
