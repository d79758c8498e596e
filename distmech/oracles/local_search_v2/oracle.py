"""The `local-search` oracle, which chooses its search by the shape of the instance."""

from dataclasses import dataclass, replace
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
from distmech.oracles.protocol import FLOAT_ERROR, Answers, Approximation, Batch, Identity, Oracle
from distmech.problem.additive import Problem

_SLOW_EFFORT = 300  # From so many steps, looking an answer up is far quicker than finding it again.
_FEW_PAIRS = 2000  # With no more, and a profile or two, a longer search than version 1's is hardly felt.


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
        others, allowed_gap = self._among_all_pairs, tuning.doubtful_gap
        if alike := batch.once(Alike.of, tuning):
            answers = assign_counted(batch, alike, self.effort, tuning)
        elif _suits_shortlists(batch.profiles.shape[1], batch.costs.shape[1], self.effort, tuning):
            answers = assign_shortlisted(batch, self.effort, tuning)
        else:
            answers, others, allowed_gap = others[0].solve(batch), others[1:], FLOAT_ERROR
        scores, is_kept = level(batch, answers.owners, looks), self.approximation.is_kept
        for oracle in others:
            is_near = scores.sum(axis=0) - answers.bounds <= allowed_gap * np.abs(scores[0])
            if len(rows := np.flatnonzero(~(is_near & is_kept(scores[0], scores[1], answers.bounds)))):
                again = batch.of(batch.profiles[rows])
                owners, bounds = oracle.solve(again)
                answers.bounds[rows] = bounds = np.maximum(answers.bounds[rows], bounds)
                old, new = scores[:, rows], level(again, owners, looks)
                is_better = (new.sum(axis=0) < old.sum(axis=0)) | ~is_kept(old[0], old[1], bounds)
                answers.owners[rows[is_better]], scores[:, rows[is_better]] = owners[is_better], new[:, is_better]
        return answers

    @cached_property
    def _among_all_pairs(self) -> list[Oracle]:
        """A long search goes round in circles, so it is cut into runs that start from prices of their own."""
        runs = max(-(-self.effort // self.tuning.longest_run), 1)
        first = version_1.LocalSearch(self.effort // runs, self.fallback)
        each = [replace(first, most_price_steps=max(first.most_price_steps >> run, run + 6)) for run in range(runs)]
        return [Cached(oracle) if self.effort >= _SLOW_EFFORT else oracle for oracle in each]


def _suits_shortlists(agents: int, jobs: int, effort: int, tuning: Tuning) -> bool:
    is_slow = min(jobs / agents, MOST_DEPARTURES) * (LANES * agents + jobs) > tuning.quick_step
    return is_slow and jobs >= tuning.fewest_jobs_an_agent * agents and effort < tuning.ample_steps * jobs


def usual_effort(problem: Problem) -> int:
    """As many search steps as keep one direction near a second on one core, and enough for a large pool.

    It depends on the problem alone, so that more samples never mean a weaker search.
    """
    agents, jobs, profiles = len(problem.agents), problem.work.longest, problem.prior.support
    among_all = version_1.usual_effort(problem)
    if not _suits_shortlists(agents, jobs, among_all, TUNING):
        return max(among_all, min(1000 * jobs, 100_000) // profiles) if agents * jobs <= _FEW_PAIRS else among_all
    # A direction of a larger pool takes longer in any case, so there the steps for each agent are fewer.
    enough = min(20 + 12 * agents, max(22_000 / agents, 2.2 * agents))
    return int(max(min(10**6 // profiles, TUNING.ample_steps * jobs - 1), enough))
