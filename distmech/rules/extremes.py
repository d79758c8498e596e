"""What one direction's outcomes cannot go beyond. The nearer these limits are, the fewer draws an interval needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.oracles.protocol import NOBODY, Owners
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior
from distmech.problem.profiles import AWAY, Profiles
from distmech.problem.work import Work
from distmech.rules.assigner import Assigner
from distmech.rules.loads import Holdings, own_loads

_EXTREME = 5.0  # times an agent's usual load. A lower figure needs more groups, and a higher leaves a higher cap.
_UNLIKELY = 1e-6  # Each interval is widened by this chance times the whole range. A smaller one needs more groups.


def least_score(assign: Assigner, work: Work, share: float) -> float:
    """No assignment has a smaller peak plus virtual cost, if the peak is at least that share of the total load."""
    by_kind = (share * assign.costs + assign.virtuals).min(axis=0)
    may_stay_undone = assign.optional | np.isinf(assign.virtuals).any(axis=0)
    by_kind = np.where(may_stay_undone, np.minimum(by_kind, 0.0), by_kind)
    return float((by_kind[work.kinds] * work.sizes).sum(axis=1).min())


def difference_ranges(problem: Problem, worth: Floats, rates: Floats, cap: float) -> Floats:
    """[least or most, pair], if no agent's load by its own `rates` passes the cap."""
    prior, most = problem.prior, problem.work.amounts(len(problem.jobs))[1]
    sole = problem.allowed & (problem.allowed.sum(axis=0) == 1)
    certain = sole & (problem.assigns_every_job and len(problem.work.lists) == 1)
    ranges = np.empty((2, len(prior.pair_type)))
    for report, agent in enumerate(prior.agent_of):
        change = worth[prior.types_of(agent)] - worth[report]
        change[report - prior.first_type[agent]] = worth[report]
        change *= problem.able[report]
        with np.errstate(divide="ignore", invalid="ignore"):
            capped = np.where(change == 0, 0.0, change * cap / rates[report])
        change *= most
        pairs = slice(prior.first_pair[report], prior.first_pair[report] + len(change))
        ranges[0, pairs] = np.where(certain[agent], change, np.minimum(change, 0)).sum(axis=1)
        ranges[1, pairs] = np.where(certain[agent], change, np.maximum(change, 0)).sum(axis=1)
        ranges[:, pairs] = np.clip(ranges[:, pairs], capped.min(axis=1, initial=0), capped.max(axis=1, initial=0))
    return ranges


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
            counts = np.append(counts * (1 - each), 0.0) + np.append(0.0, counts * each)
        at_least = np.cumsum(counts[::-1])[::-1]
        unlikely = np.flatnonzero(at_least[: len(prior.agents)] <= _UNLIKELY)
        if not extreme.any() or not len(unlikely):
            return plain
        grouped = cls(assign, prior, work, extreme, int(unlikely[0]) + 1, float(at_least[unlikely[0]]))
        return min(plain, grouped, key=lambda each: each.cap(assign.virtuals))

    def cap(self, virtuals: Floats) -> float:
        """What the least peak plus virtual cost does not pass, beyond the least virtual cost that the jobs can have."""
        lists, owners, peaks = self._splits
        held = Holdings.of(owners, lists, self.work)
        rows, places = np.nonzero(held.sizes[held.lists])
        if (held.owners[rows, places] == NOBODY).any():
            return np.inf
        kinds, sizes = held.kinds[held.lists[rows], places], held.sizes[held.lists[rows], places]
        spread = self._worst(virtuals)[held.owners[rows, places], kinds] - virtuals.min(axis=0)[kinds]
        return float((peaks + np.bincount(rows, spread * sizes, len(peaks))).max())

    @cached_property
    def _splits(self) -> tuple[Ints, Owners, Floats]:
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
