"""Which oracle a name stands for, on a given problem."""

import math

import numpy as np

from distmech.errors import InputError, quoted, suggestion
from distmech.oracles.asadpour_saberi import AsadpourSaberi
from distmech.oracles.bezakova_dani import BezakovaDani
from distmech.oracles.greedy import Greedy
from distmech.oracles.lanes import LANES
from distmech.oracles.protocol import Batch, Identity, Oracle
from distmech.oracles.search import Exact, LocalSearch
from distmech.oracles.shmoys_tardos import ShmoysTardos
from distmech.oracles.slots import MOST_DEPARTURES
from distmech.problem.additive import Problem
from distmech.problem.objective import Objective

_NAMES = {
    Objective.MAKESPAN: ("auto", "exact", "local-search", "shmoys-tardos"),
    Objective.FAIRNESS: ("auto", "exact", "local-search", "bezakova-dani", "asadpour-saberi"),
    Objective.WELFARE: ("auto", "exact"),
    Objective.REVENUE: ("auto", "exact"),
}
_CHEAP_JOBS = 16
_CHEAP_ASSIGNMENTS = {Objective.MAKESPAN: 3e9, Objective.FAIRNESS: 1e8}
_PROBE_PROFILES = 4
_PROBE_WORK = 2e9  # nodes × agents × jobs: a few seconds
_LP_JOBS = 2000  # The kernels' LPs keep a dense inverse with a row per job.


def choose(problem: Problem, name: str) -> Oracle:
    """The oracle that a user means by `name`."""
    choices = _NAMES[problem.objective]
    if name not in choices:
        known = any(name in names for names in _NAMES.values())
        fault = f"oracle {quoted(name)} is not for {problem.objective}" if known else f"unknown oracle {quoted(name)}"
        raise InputError(f"{fault}; {suggestion(name, choices)}, or module:attribute for one of your own")
    if name == "auto":
        name = "exact" if _exact_is_cheap(problem) else "local-search"
    elif name == "exact" and not _exact_is_cheap(problem) and not _exact_finishes(problem):
        shape = f"{len(problem.agents)} agents and {len(problem.jobs)} jobs"
        raise InputError(f"the exact oracle cannot finish even one profile of these {shape}; use --oracle auto")
    elif name in ("shmoys-tardos", "asadpour-saberi") and len(problem.jobs) > _LP_JOBS:
        raise InputError(f"oracle {name!r} takes at most {_LP_JOBS:,} jobs; use --oracle auto")
    return restore(problem, Identity(name, effort=_effort(problem) if name == "local-search" else 0))


def restore(problem: Problem, identity: Identity) -> Oracle:
    """The oracle that a stored mechanism was solved with."""
    agents, jobs = len(problem.agents), len(problem.jobs)
    if identity.version != 1 or identity.name not in _NAMES[problem.objective][1:]:
        raise InputError(f"oracle {quoted(identity.name)}, version {identity.version}, needs a newer distmech")
    if problem.objective in (Objective.WELFARE, Objective.REVENUE):
        return Greedy()
    roundings: list[Oracle] = (
        [BezakovaDani(agents, jobs), AsadpourSaberi(agents)] if problem.maximise else [ShmoysTardos()]
    )
    best_rounding = min(roundings, key=lambda oracle: oracle.approximation.ratio)
    oracles: list[Oracle] = [Exact(), LocalSearch(identity.effort, best_rounding), *roundings]
    return next(oracle for oracle in oracles if oracle.identity.name == identity.name)


def _exact_is_cheap(problem: Problem) -> bool:
    if problem.objective not in _CHEAP_ASSIGNMENTS:
        return True
    choices = (problem.allowed.sum(axis=0) + (not problem.assigns_every_job)).tolist()
    open_jobs = sum(count > 1 for count in choices)
    return open_jobs <= _CHEAP_JOBS and math.prod(choices) <= _CHEAP_ASSIGNMENTS[problem.objective]


def _exact_finishes(problem: Problem) -> bool:
    prior = problem.prior
    sizes = -problem.sizes if problem.maximise else problem.sizes.copy()
    costs = np.where(np.isfinite(problem.vectors), 0.0, np.inf)
    profiles = (prior.first_type + number % prior.counts for number in range(_PROBE_PROFILES))
    nodes = int(min(2e7, _PROBE_WORK / problem.allowed.size))
    return all(Exact().finishes(Batch(sizes, costs, profile[None], problem.maximise), nodes) for profile in profiles)


def _effort(problem: Problem) -> int:
    """As many search steps as keep one direction near a second on one core.

    It depends on the problem alone, so that more samples never mean a weaker search.
    """
    agents, jobs = len(problem.agents), len(problem.jobs)
    microseconds_a_step = 0.15 + 0.002 * min(jobs / agents, MOST_DEPARTURES) * (agents + jobs / LANES)
    affordable = 1e6 / (min(problem.prior.support, 65536) * microseconds_a_step)
    return int(min(max(affordable, 20 + jobs // 2), 200 * jobs, 50_000))
