"""The `local-search` oracle, which stops early and certifies what it has."""

from dataclasses import dataclass

import numpy as np

from distmech.oracles.kernels.simd import LANES
from distmech.oracles.local_search_v1.pipeline import Work, assign
from distmech.oracles.local_search_v1.slots import MOST_DEPARTURES
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, Oracle
from distmech.problem.additive import Problem

# A search tree ends in time only on small instances, and with enough nodes. Elsewhere steps serve better.
_TREE_CELLS, _TREE_EFFORT, _NODES_A_STEP = 200, 300, 3
# Better prices give a tighter bound and a better start, in time that is taken from the tabu search.
_FEWEST_PRICE_STEPS, _STEPS_A_PRICE_STEP, _MOST_PRICE_STEPS = 6, 12, 500


@dataclass(frozen=True)
class LocalSearch:
    """Searches for `effort` steps. An answer that its own bound does not certify is checked against `fallback`."""

    effort: int
    fallback: Oracle
    most_price_steps: int = _MOST_PRICE_STEPS

    @property
    def identity(self) -> Identity:
        return Identity("local-search", effort=self.effort)

    @property
    def approximation(self) -> Approximation:
        return self.fallback.approximation

    def solve(self, batch: Batch) -> Answers:
        agents, jobs = batch.profiles.shape[1], batch.costs.shape[1]
        nodes = _NODES_A_STEP * self.effort if agents * jobs <= _TREE_CELLS and self.effort >= _TREE_EFFORT else None
        price_steps = min(_FEWEST_PRICE_STEPS + self.effort // _STEPS_A_PRICE_STEP, self.most_price_steps)
        answers, peaks, virtuals = assign(batch, Work(price_steps, self.effort, nodes))
        doubtful = np.flatnonzero(~self.approximation.is_kept(peaks, virtuals, answers.bounds))
        if len(doubtful):
            other = self.fallback.solve(batch.of(batch.profiles[doubtful]))
            answers.bounds[doubtful] = np.maximum(answers.bounds[doubtful], other.bounds)
            beaten = ~self.approximation.is_kept(peaks[doubtful], virtuals[doubtful], answers.bounds[doubtful])
            answers.owners[doubtful[beaten]] = other.owners[beaten]
        return answers


def usual_effort(problem: Problem) -> int:
    """As many search steps as keep one direction near a second on one core.

    It depends on the problem alone, so that more samples never mean a weaker search.
    """
    agents, jobs = len(problem.agents), problem.work.longest
    microseconds_a_step = 0.15 + 0.002 * min(jobs / agents, MOST_DEPARTURES) * (agents + jobs / LANES)
    affordable = 1e6 / (min(problem.prior.support, 65536) * microseconds_a_step)
    return int(min(max(affordable, 20 + jobs // 2), 200 * jobs, 50_000))
