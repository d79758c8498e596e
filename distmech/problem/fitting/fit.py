"""From a log to a prior with a few types for each agent.

Times are compared by their logarithms, so a type is a way of being so many percent slower or faster than usual.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.checks import Choice
from distmech.errors import counted, note
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.fitting.clustering import centres, cluster
from distmech.problem.fitting.dependence import Dependence, dependent_pairs
from distmech.problem.fitting.logs import Log

_NAMES = {1: ["usual"], 2: ["fast", "slow"], 3: ["fast", "medium", "slow"]}
_SWEEPS = 50  # More would settle the estimates of a sparse log further, more slowly.


class Missing(Choice):
    """What to do about a job that an agent never ran."""

    BAR = "bar"
    ESTIMATE = "estimate"


@dataclass(frozen=True)
class AgentFit:
    """How well one agent's types describe its runs."""

    name: str
    measurements: int
    types: int
    typical_error: float  # of a measurement from its type's time, as a share
    error_with_one_type: float
    unmeasured_jobs: int
    filled_cells: int  # jobs that a type never ran, scaled from the agent's other runs of them
    rounds_away: int = 0  # in a history, those in which the agent ran nothing


@dataclass(frozen=True)
class Fit:
    """The fitted problem, and what the user should know of it."""

    problem: Problem
    agents: list[AgentFit]
    dependent: list[Dependence]
    warnings: list[str]


class _Types(NamedTuple):
    """One agent's fitted types, and the type of each round in which it was seen."""

    times: Floats  # [type, job]; infinite if the agent never ran the job
    frequencies: Floats
    seen: tuple[Ints, Ints]
    figures: AgentFit


def fit(log: Log, most_types: int, by_round: bool, missing: Missing) -> Fit:
    """At most so many types for each agent."""
    check_size("types of one agent to tell apart", most_types)
    log = replace(log, time=log.time / log.size)
    positive = log.time[log.time > 0]
    # A time of 0 has no logarithm. It is taken as too short to measure: half the shortest that was.
    logs = np.log(np.maximum(log.time, positive.min() / 2 if len(positive) else 1.0))
    fitted = [_types(log, agent, logs, most_types, by_round) for agent in range(len(log.agents))]
    tables = [each.times for each in fitted]
    problem = Problem(
        costs=[rounded(table) for table in (estimated(tables) if missing is Missing.ESTIMATE else tables)],
        probabilities=[each.frequencies for each in fitted],
        agents=log.agents,
        types=[_NAMES.get(len(table), [f"type-{n + 1}" for n in range(len(table))]) for table in tables],
        jobs=log.jobs,
    )
    agents = [each.figures for each in fitted]
    dependent, tested = dependent_pairs(log.agents, [each.seen for each in fitted])
    if not by_round and any(each.types > 1 for each in agents):
        note("without --round, a type is taken to be slow on all jobs at once, and runs are paired by order")
    return Fit(problem, agents, dependent, _warnings(agents, dependent, tested))


def _warnings(agents: list[AgentFit], dependent: list[Dependence], pairs_tested: int) -> list[str]:
    if dependent:
        worst = dependent[0]
        return [
            f"the types of {counted(len(dependent), 'pair')} of agents move together, most of all those of "
            f"{worst.agents[0]!r} and {worst.agents[1]!r} (Cramér's V {worst.strength:.2f} in {worst.rounds} rounds), "
            "but the guarantees assume independence; if a common cause such as input size has a column, add it to --job"
        ]
    if not pairs_tested and sum(each.types > 1 for each in agents) > 1:
        return ["the agents share too few rounds to test the independence that the guarantees assume"]
    return []


def _types(log: Log, agent: int, logs: Floats, most_types: int, by_round: bool) -> _Types:
    own = log.agent == agent
    ran, jobs = np.unique(log.job[own], return_inverse=True)
    occasions, rounds = np.unique(log.round[own], return_inverse=True)
    usual = np.bincount(jobs, logs[own]) / np.bincount(jobs)
    deviations = logs[own] - usual[jobs]
    # Without rounds nothing says which runs belong together, so a type is taken to slow all jobs alike.
    labels = cluster(rounds, jobs if by_round else 0 * jobs, deviations, most_types)
    labels = np.argsort(np.argsort(np.bincount(labels[rounds], deviations) / np.bincount(labels[rounds])))[labels]
    type_of = labels[rounds]
    means = centres(type_of, jobs, deviations)
    measured: Bools = np.zeros(means.shape, np.bool_)
    measured[type_of, jobs] = True
    times = np.full((len(means), len(log.jobs)), np.inf)
    scaled = np.exp(usual + means) * (np.bincount(jobs, log.time[own]) > 0)
    times[:, ran] = np.where(measured, centres(type_of, jobs, log.time[own]), scaled)
    errors = (float(np.expm1(np.sqrt(np.mean(each**2)))) for each in (deviations - means[type_of, jobs], deviations))
    unmeasured, filled = len(log.jobs) - len(ran), int((~measured).sum())
    figures = AgentFit(log.agents[agent], len(jobs), len(means), next(errors), next(errors), unmeasured, filled)
    return _Types(times, np.bincount(labels) / len(labels), (occasions, labels), figures)


def estimated(tables: list[Floats]) -> list[Floats]:
    """Fill each gap with the type's slowness times the job's length, both fitted to the times that are known."""
    times = np.vstack(tables)
    known = np.isfinite(times) & (times > 0)
    logs, length = np.log(np.where(known, times, 1.0)), np.zeros(times.shape[1])
    for _ in range(_SWEEPS):
        slowness = (known * (logs - length)).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        length = (known * (logs - slowness[:, None])).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    filled = np.where(np.isfinite(times), times, np.exp(slowness[:, None] + length) * known.any(axis=0))
    return np.split(filled, np.cumsum([len(table) for table in tables])[:-1])


def rounded(table: Floats) -> list[list[float]]:
    return [[float(f"{time:.6g}") for time in row] for row in table.tolist()]
