"""The `exact` oracle for makespan and fairness: branch and bound, run to its end."""

import math
from dataclasses import dataclass

import numpy as np

from distmech.oracles.local_search_v1.pipeline import FLOAT_ERROR, Work, assign
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity
from distmech.problem.additive import Problem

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
    """Starts from version 1 of the local search, which so decides its ties."""

    identity = Identity("exact")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        return assign(batch, self._work(batch, _UNLIMITED))[0]

    def finishes(self, batch: Batch, nodes: int) -> bool:
        """Whether every instance is solved within that many nodes."""
        answers, peaks, virtuals = assign(batch, self._work(batch, nodes))
        return bool((peaks + virtuals <= answers.bounds + FLOAT_ERROR * (np.abs(peaks) + np.abs(virtuals))).all())

    def _work(self, batch: Batch, nodes: int) -> Work:
        jobs = batch.costs.shape[1]
        return Work(max(6, min(jobs, 100)), min(jobs * jobs // 10, 1000) if jobs > _FEW_JOBS else None, nodes)


def is_cheap(problem: Problem) -> bool:
    """Whether the problem has so few assignments that no heuristic is worth having."""
    choices = (problem.allowed.sum(axis=0) + (not problem.assigns_every_job)).tolist()
    most = _CHEAP_ASSIGNMENTS_OF_GOODS if problem.maximise else _CHEAP_ASSIGNMENTS
    return sum(count > 1 for count in choices) <= _CHEAP_JOBS and math.prod(choices) <= most


def refusal(problem: Problem) -> str | None:
    """Why the problem is too large, if it is."""
    if is_cheap(problem) or _finishes_trials(problem):
        return None
    shape = f"{len(problem.agents)} agents and {len(problem.jobs)} jobs"
    return f"the exact oracle cannot finish even one profile of these {shape}"


def _finishes_trials(problem: Problem) -> bool:
    prior = problem.prior
    costs = -problem.rates if problem.maximise else problem.rates.copy()
    virtuals = np.where(np.isfinite(problem.vectors), 0.0, np.inf)
    profiles = (prior.first_type + number % prior.counts for number in range(_TRIAL_PROFILES))
    nodes = int(min(2e7, _TRIAL_WORK / problem.allowed.size))
    return all(Exact().finishes(Batch(costs, virtuals, profile[None], problem.maximise), nodes) for profile in profiles)
