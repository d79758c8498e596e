"""The paper's (½, Õ(√k)) oracle for fairness: the configuration LP, rounded by Asadpour and Saberi's matching.

Their theorem holds with high probability for large k. Here each draw is checked against the LP's bound and repeated
if it falls short, so the inequality holds for every answer.
"""

import math
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel
from distmech.oracles.exact import Exact
from distmech.oracles.fairness.configuration_lp import solve_configurations
from distmech.oracles.fairness.forest import draw_matching, remove_cycles
from distmech.oracles.greedy import assign_cheapest
from distmech.oracles.kernels.hashing import Stream, stream_for, uniform
from distmech.oracles.kernels.instance import gather, peak_and_virtual
from distmech.oracles.protocol import NOBODY, Answers, Approximation, Batch, Identity

_ROUNDING_LOSS = 320  # The constant of their theorem.
_DRAWS = 64  # More would call the exact oracle more rarely, and waste more time before it.


@dataclass(frozen=True)
class AsadpourSaberi:
    """The rounding oracle. A profile on which every draw falls short is answered by the exact oracle."""

    agents: int
    identity = Identity("asadpour-saberi")

    @property
    def divisor(self) -> float:
        """A good is big if it is worth T over this. Rounded, since the last bit of a logarithm varies by machine."""
        return max(1.0, round(math.sqrt(self.agents) * math.log(self.agents) ** 3, 6))

    @property
    def approximation(self) -> Approximation:
        return Approximation(0.5, 2 * _ROUNDING_LOSS * self.divisor)

    def solve(self, batch: Batch) -> Answers:
        answers, certified = self.draw(batch)
        if not certified.all():
            optimal = Exact().solve(batch.of(batch.profiles[~certified]))
            answers.owners[~certified], answers.bounds[~certified] = optimal
        return answers

    def draw(self, batch: Batch) -> tuple[Answers, Bools]:
        """The paper's answers, and which of them are shown to keep the inequality."""
        answers, certified = Answers.blank(batch), np.empty(len(batch.profiles), np.bool_)
        beta = self.approximation.beta
        _draw_shard(batch.costs, batch.virtuals, batch.profiles, batch.seed, self.divisor, beta, *answers, certified)
        return answers, certified


@kernel
def _draw_shard(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    seed: int,
    divisor: float,
    beta: float,
    owners: Ints,
    bounds: Floats,
    certified: Bools,
) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    cost, virtual = np.empty((agents, jobs)), np.empty((agents, jobs))
    value, penalty = np.empty((agents, jobs)), np.empty((agents, jobs))
    for number in range(len(profiles)):
        gather(costs, profiles[number], cost)
        gather(virtuals, profiles[number], virtual)
        for agent in range(agents):
            for job in range(jobs):
                # The LP sees only the virtual costs that hurt. The cheapest assignment, v, collects those that help.
                value[agent, job], penalty[agent, job] = -cost[agent, job], max(virtual[agent, job], 0.0)
        least_virtual = assign_cheapest(virtuals, profiles[number], True, owners[number])
        best = beta * peak_and_virtual(cost, virtual, agents, owners[number])[0] + least_virtual
        target, score = _best_target(value, penalty, divisor)
        bounds[number] = least_virtual + score
        enough = 0.5 * bounds[number] * (1.0 - 1e-9)
        if score < 0:
            agent_of, goods, weights, _ = solve_configurations(value, penalty, target, target / divisor)
            forest = big_edges(value, target / divisor, agent_of, goods, weights)
            remove_cycles(forest, penalty)
            stream = stream_for(seed, profiles[number])
            for _ in range(_DRAWS):
                drawn = draw_assignment(forest, agent_of, goods, weights, stream)
                peak, total = peak_and_virtual(cost, virtual, agents, drawn)
                if beta * peak + total < best:
                    best = beta * peak + total
                    for job in range(jobs):
                        owners[number, job] = drawn[job]
                if best <= enough:
                    break
        certified[number] = best <= enough


@kernel
def _best_target(value: Floats, penalty: Floats, divisor: float) -> tuple[float, float]:
    """The T, among halvings of the poorest agent's total, with the least virtual cost − 2T, and that if below 0."""
    target, smallest = np.inf, np.inf
    for row in value:
        total = 0.0
        for entry in row:
            total += entry
            if entry > 0:
                smallest = min(smallest, entry)
        target = min(target, total)
    best_target, best_score = 0.0, 0.0
    while 2.0 * target > max(smallest, -best_score):
        score = solve_configurations(value, penalty, target, target / divisor)[3] - 2.0 * target
        if score < best_score:
            best_target, best_score = target, score
        target *= 0.5
    return best_target, best_score


@kernel
def big_edges(value: Floats, big: float, agent_of: Ints, goods: Ints, weights: Floats) -> Floats:
    """Move the big configurations into a fractional matching, and leave the small ones in `weights`."""
    matching = np.zeros(value.shape)
    for row in range(len(agent_of)):
        for job in range(value.shape[1] if agent_of[row] >= 0 else 0):
            if goods[row, job] and value[agent_of[row], job] >= big:
                matching[agent_of[row], job] += max(weights[row], 0.0)
                weights[row] = 0.0
    return matching


@kernel
def draw_assignment(forest: Floats, agent_of: Ints, goods: Ints, weights: Floats, stream: Stream) -> Ints:
    """Match the big goods; let each other agent draw a small configuration; settle the conflicts."""
    agents, jobs = forest.shape
    good_of = draw_matching(forest, stream)
    owner, claims = np.full(jobs, NOBODY, np.int64), np.zeros(jobs, np.int64)
    for agent in range(agents):
        if good_of[agent] >= 0:
            continue
        unmatched = 1.0
        for weight in forest[agent]:
            unmatched -= weight
        draw = uniform(stream) * unmatched
        for row in range(len(agent_of)):
            if agent_of[row] == agent and weights[row] > 0:
                draw -= weights[row]
                if draw < 0:
                    for job in range(jobs):
                        claims[job] += goods[row, job]
                        if goods[row, job] and uniform(stream) * claims[job] < 1.0:
                            owner[job] = agent
                    break
    for agent in range(agents):
        if good_of[agent] >= 0:
            owner[good_of[agent]] = agent
    return owner
