"""Two rules that are truthful whatever the oracle, and whose implicit forms are known without sampling."""

from dataclasses import dataclass, field, replace

import numpy as np

from distmech.arrays import Floats
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, Oracle, Owners
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior
from distmech.rules.loads import loads_of_every_type


@dataclass
class CachedOracle:
    """The oracle of a fixed split, for one list. Every profile is the same instance to it, so it solves only one."""

    oracle: Oracle
    identity = Identity("fixed")
    approximation = Approximation()
    _answer: list[Answers] = field(default_factory=list)

    def solve(self, batch: Batch) -> Answers:
        if not self._answer:
            self._answer.append(self.oracle.solve(replace(batch, profiles=batch.profiles[:1])))
        (owners, bounds), count = self._answer[0], len(batch.profiles)
        return Answers(np.repeat(owners, count, axis=0), np.repeat(bounds, count))


def worth_of_split(problem: Problem, worth: Floats, owners: Owners) -> Floats:
    """[pair], from each list's owners. `worth` is [type, kind]. The outcome is the same whatever the report."""
    prior = problem.prior
    by_list = loads_of_every_type(worth, prior.first_type, np.arange(len(owners)), owners, problem.work)
    charged = np.minimum(by_list, problem.agent_budgets[prior.agent_of])
    return np.asarray((prior.list_probability[:, None] * charged).sum(axis=0)[prior.pair_type])


def worth_of_cheapest(problem: Problem, worth: Floats, virtuals: Floats) -> Floats:
    """[pair], if each job goes to its cheapest taker."""
    prior, wanted = problem.prior, (virtuals <= 0) | problem.assigns_every_job
    amounts = wanted * _chances_to_be_cheapest(virtuals, prior) * problem.work.amounts(len(problem.jobs))[0]
    each = ((worth[prior.types_of(agent)] * amounts[report]).sum(axis=1) for report, agent in enumerate(prior.agent_of))
    return np.concatenate(list(each))


def _chances_to_be_cheapest(virtuals: Floats, prior: Prior) -> Floats:
    """[type, kind]: the chance that a report wins the job from `Greedy`, where ties go to the first agent."""
    chances = np.isfinite(virtuals).astype(np.float64)
    for agent in range(len(prior.agents)):
        own = prior.types_of(agent)
        beaten = np.zeros_like(chances)  # the chance that this agent's bid is no obstacle
        for bids, chance in zip(virtuals[own], prior.probability[own], strict=True):
            beaten[: own.start] += chance * (bids >= virtuals[: own.start])
            beaten[own.stop :] += chance * (bids > virtuals[own.stop :])
        beaten[own] = 1.0
        chances *= beaten
    return chances
