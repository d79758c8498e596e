"""The `exact` oracle for makespan and fairness: branch and bound, run to its end."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distmech.oracles.local_search_v1.pipeline import Work, assign
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity
from distmech.problem.additive import Problem
from distmech.problem.work import JobList

_UNLIMITED = 2**62
_FEW_JOBS = 16  # Up to here, the search tree gains nothing from a better start.
# `auto` takes this oracle up to these sizes. Beyond them it would cost far more time than it gains in value.
_CHEAP_JOBS = 16
_CHEAP_ASSIGNMENTS, _CHEAP_ASSIGNMENTS_OF_GOODS = 3e9, 1e8
# A larger problem is tried on a few profiles first. More work would refuse fewer problems, but later.
_TRIAL_PROFILES = 4
_TRIAL_WORK = 2e9  # nodes × agents × jobs: a few seconds


@dataclass(frozen=True)
class Exact:
    """Branch and bound. It starts from version 1 of the local search, which so decides its ties."""

    identity = Identity("exact")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        return assign(batch, self._work(batch, _UNLIMITED))[0]

    def finishes(self, batch: Batch, nodes: int) -> bool:
        """Whether every instance is solved within that many nodes."""
        answers, peaks, virtuals = assign(batch, self._work(batch, nodes))
        return bool(self.approximation.is_kept(peaks, virtuals, answers.bounds).all())

    def _work(self, batch: Batch, nodes: int) -> Work:
        jobs = batch.costs.shape[1]
        return Work(max(6, min(jobs, 100)), min(jobs * jobs // 10, 1000) if jobs > _FEW_JOBS else None, nodes)


def is_cheap(problem: Problem, lists: Sequence[JobList] | None = None) -> bool:
    """Whether the lists, by default the problem's own, have so few assignments that no heuristic is worth having."""
    most = _CHEAP_ASSIGNMENTS_OF_GOODS if problem.maximise else _CHEAP_ASSIGNMENTS
    every = (_open_choices(problem, jobs) for jobs in lists or problem.work.lists)
    return all(len(choices) <= _CHEAP_JOBS and math.prod(choices) <= most for choices in every)


def assignments(problem: Problem, jobs: JobList) -> int:
    """How many ways there are to assign the list."""
    return math.prod(takers**count for takers, count in Counter(_open_choices(problem, jobs)).items())


def _open_choices(problem: Problem, jobs: JobList) -> list[int]:
    takers = (problem.allowed.sum(axis=0) + (not problem.assigns_every_job)).tolist()
    return [takers[kind] for kind in jobs.kinds if takers[kind] > 1]


def refusal(problem: Problem) -> str | None:
    """Why the problem is too large, if it is."""
    if is_cheap(problem) or _finishes_trials(problem):
        return None
    shape = f"{len(problem.agents)} agents and {problem.work.longest} jobs"
    return f"the exact oracle cannot finish even one profile of these {shape}"


def _finishes_trials(problem: Problem) -> bool:
    prior, jobs = problem.prior, max(problem.work.lists, key=lambda jobs: assignments(problem, jobs))
    nodes = int(min(2e7, _TRIAL_WORK / (len(problem.agents) * len(jobs))))
    for number in range(_TRIAL_PROFILES):
        vectors = problem.vectors[prior.first_type + number % prior.counts][:, jobs.kinds]
        able = np.isfinite(vectors)
        costs = np.where(able, vectors, 0.0) * jobs.sizes * (-1.0 if problem.maximise else 1.0)
        tables = (np.ascontiguousarray(each[:, able.any(axis=0)]) for each in (costs, np.where(able, 0.0, np.inf)))
        batch = Batch(next(tables), next(tables), np.arange(len(vectors))[None], problem.maximise)
        if able.any() and not Exact().finishes(batch, nodes):
            return False
    return True
