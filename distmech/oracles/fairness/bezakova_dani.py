"""The paper's (1, m − k + 1) oracle for fairness: one good for each agent by a matching, the rest greedily."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel
from distmech.oracles.greedy import assign_cheapest
from distmech.oracles.kernels.instance import gather, peak_and_virtual
from distmech.oracles.kernels.matching import match
from distmech.oracles.protocol import NOBODY, Answers, Approximation, Batch, Identity


@dataclass(frozen=True)
class BezakovaDani:
    """The matching oracle. Its factor is the number of goods that one agent could get beyond the matching."""

    agents: int
    jobs: int
    identity = Identity("bezakova-dani")

    @property
    def approximation(self) -> Approximation:
        # With fewer goods than agents the fairness is 0, and the cheapest assignment is optimal.
        return Approximation(1.0, float(max(1, self.jobs - self.agents + 1)))

    def solve(self, batch: Batch) -> Answers:
        answers = Answers.blank(batch)
        _match_shard(batch.costs, batch.virtuals, batch.profiles, self.approximation.beta, *answers)
        return answers


@kernel
def _match_shard(costs: Floats, virtuals: Floats, profiles: Ints, beta: float, owners: Ints, bounds: Floats) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    cost, virtual = np.empty((agents, jobs)), np.empty((agents, jobs))
    for number in range(len(profiles)):
        gather(costs, profiles[number], cost)
        gather(virtuals, profiles[number], virtual)
        cheapest = owners[number]
        least_virtual = assign_cheapest(virtuals, profiles[number], True, cheapest)
        matched, score = _best_threshold(cost, virtual, cheapest, beta)
        bounds[number] = least_virtual + min(score, 0.0)
        peak, total = peak_and_virtual(cost, virtual, agents, matched)
        if beta * peak + total < peak_and_virtual(cost, virtual, agents, cheapest)[0] + least_virtual:
            for job in range(jobs):
                owners[number, job] = matched[job]


@kernel
def _best_threshold(cost: Floats, virtual: Floats, cheapest: Ints, beta: float) -> tuple[Ints, float]:
    """The assignment A_T with the least −β·T + virtual cost, and that figure less the virtual cost of `cheapest`.

    The paper's dummy agents take each spare good at its least virtual cost. Measuring every virtual cost from that one
    leaves a matching of the real agents alone.
    """
    agents, jobs = cost.shape
    extra = np.empty((agents, jobs))
    for job in range(jobs):
        least = 0.0 if cheapest[job] == NOBODY else virtual[cheapest[job], job]
        for agent in range(agents):
            extra[agent, job] = virtual[agent, job] - least
    best, best_score = cheapest.copy(), np.inf
    good_of = np.zeros(agents, np.int64)
    while match(extra, good_of):
        # This matching is also the cheapest at every threshold up to its own least value, so those are skipped.
        threshold, score = np.inf, 0.0
        for agent in range(agents):
            threshold = min(threshold, -cost[agent, good_of[agent]])
            score += extra[agent, good_of[agent]]
        if score - beta * threshold < best_score:
            best, best_score = cheapest.copy(), score - beta * threshold
            for agent in range(agents):
                best[good_of[agent]] = agent
        for agent in range(agents):
            for job in range(jobs):
                if -cost[agent, job] <= threshold:
                    extra[agent, job] = np.inf
    return best, best_score
