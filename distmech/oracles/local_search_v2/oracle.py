"""The `local-search` oracle, which chooses its search by the shape of the instance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmech.oracles.cached import Cached
from distmech.oracles.kernels.simd import LANES
from distmech.oracles.local_search_v1 import oracle as version_1
from distmech.oracles.local_search_v1.slots import MOST_DEPARTURES
from distmech.oracles.local_search_v2.counted import Alike, assign_counted
from distmech.oracles.local_search_v2.levelling import level
from distmech.oracles.local_search_v2.pipeline import assign_shortlisted
from distmech.oracles.local_search_v2.tuning import TUNING, Tuning
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, Oracle
from distmech.problem.additive import Problem

_SLOW_EFFORT = 300  # From so many steps, looking an answer up is far quicker than finding it again.


@dataclass(frozen=True)
class LocalSearch:
    """Searches for `effort` steps: among a few loose jobs if many are alike, or else among the kept pairs.

    Version 1 searches among all pairs. That is quicker on a small instance, and surer where the others end far from
    their bound, so it takes those. It also keeps the promise, with `fallback`.
    """

    effort: int
    fallback: Oracle
    tuning: Tuning = TUNING

    @property
    def identity(self) -> Identity:
        return Identity("local-search", 2, self.effort)

    @property
    def approximation(self) -> Approximation:
        return self.fallback.approximation

    def solve(self, batch: Batch) -> Answers:
        tuning, looks = self.tuning, self.tuning.looks_a_step * self.effort
        if alike := batch.once(Alike.of, tuning):
            answers = assign_counted(batch, alike, self.effort, tuning)
        elif _suits_shortlists(batch.profiles.shape[1], batch.costs.shape[1], tuning):
            answers = assign_shortlisted(batch, self.effort, tuning)
        else:
            answers = self._among_all_pairs.solve(batch)
            level(batch, answers.owners, looks)
            return answers
        peaks, virtuals = level(batch, answers.owners, looks)
        is_near = peaks + virtuals - answers.bounds <= tuning.doubtful_gap * np.abs(peaks)
        if len(doubtful := np.flatnonzero(~(is_near & self.approximation.is_kept(peaks, virtuals, answers.bounds)))):
            again, peaks, virtuals = (
                batch.of(batch.profiles[doubtful]),
                peaks[doubtful],
                virtuals[doubtful],
            )
            other = self._among_all_pairs.solve(again)
            answers.bounds[doubtful] = bounds = np.maximum(answers.bounds[doubtful], other.bounds)
            is_beaten = sum(level(again, other.owners, looks)) < peaks + virtuals
            is_beaten |= ~self.approximation.is_kept(peaks, virtuals, bounds)
            answers.owners[doubtful[is_beaten]] = other.owners[is_beaten]
        return answers

    @cached_property
    def _among_all_pairs(self) -> Oracle:
        oracle = version_1.LocalSearch(self.effort, self.fallback)
        return Cached(oracle) if self.effort >= _SLOW_EFFORT else oracle


def _suits_shortlists(agents: int, jobs: int, tuning: Tuning) -> bool:
    swaps = min(jobs / agents, MOST_DEPARTURES) * (LANES * agents + jobs)
    return swaps > tuning.quick_step and jobs >= tuning.fewest_jobs_an_agent * agents


def usual_effort(problem: Problem) -> int:
    """As many search steps as keep one direction near a second on one core, and enough for a large pool.

    It depends on the problem alone, so that more samples never mean a weaker search.
    """
    agents, jobs = len(problem.agents), problem.work.longest
    if not _suits_shortlists(agents, jobs, TUNING):
        return version_1.usual_effort(problem)
    # A direction of a larger pool takes longer in any case, so there the steps for each agent are fewer.
    enough = int(min(20 + 12 * agents, max(26_000 / agents, 2.6 * agents)))
    return int(min(max(1e6 / problem.prior.support, enough), 200 * jobs, 50_000))
