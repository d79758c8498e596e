"""From a log to a prior with a few types for each agent.

Times are compared by their logarithms, so a type is a way of being so many percent slower or faster than usual. A job
counts by what it adds to a load, so the types follow the long ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.checks import Choice
from distmech.errors import counted, note
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.fitting.clustering import Runs, cluster, held_out_error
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
    typical_error: float  # of a run from its type's time, as a share, on rounds that were held out
    error_with_one_type: float
    unmeasured_jobs: int
    filled_cells: int  # jobs that a type never ran, scaled from the agent's other runs of them
    rounds_away: int = 0  # in a history, those in which the agent ran nothing
    error_is_known: bool = True  # It is not if no job was run twice.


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


def fit(log: Log, most_types: int, missing: Missing) -> Fit:
    """Fit a prior with at most so many types for each agent."""
    check_size("types of one agent to tell apart", most_types)
    fitted = [_types(log, agent, most_types, missing) for agent in range(len(log.agents))]
    tables = [each.times for each in fitted]
    problem = Problem(
        costs=[rounded(table) for table in (estimated(tables) if missing is Missing.ESTIMATE else tables)],
        probabilities=[each.frequencies for each in fitted],
        agents=log.agents,
        types=[_NAMES.get(len(table), [f"type-{n + 1}" for n in range(len(table))]) for table in tables],
        jobs=log.jobs,
    )
    agents = [each.figures for each in fitted]
    if not log.rounds:
        if any(each.types > 1 for each in agents):
            note(
                "without --round, nothing says which runs belong together, so a type is taken to be slow on all jobs "
                "at once, and whether the agents are independent cannot be tested"
            )
        return Fit(problem, agents, [], [])
    dependent, tested = dependent_pairs(log.agents, [each.seen for each in fitted])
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


def _types(log: Log, agent: int, most_types: int, missing: Missing) -> _Types:
    own = np.flatnonzero(log.agent == agent)
    (ran, jobs), (occasions, rounds) = (np.unique(each[own], return_inverse=True) for each in (log.job, log.round))
    times, sizes = log.time[own], log.size[own]
    rates, mean = times / sizes, np.bincount(jobs, times) / np.bincount(jobs, sizes)
    # A time of 0 has no logarithm. It is taken as too short to measure: half the shortest that was.
    logs = np.log(np.maximum(rates, rates.min(where=rates > 0, initial=np.inf) / 2 if rates.any() else 1.0))
    lengths = np.maximum(mean[jobs] * sizes / ((mean[jobs] * sizes).max() or 1.0), 1e-9)
    runs = Runs(rounds, jobs, logs, lengths**2, len(ran), scale_all=not log.rounds)
    labels = cluster(runs, most_types)
    labels = np.argsort(np.argsort(np.exp(runs.centres(labels) - runs.usual) @ np.bincount(jobs, lengths)))[labels]
    shape, cells = (labels.max() + 1, len(ran)), labels[rounds] * len(ran) + jobs
    spent, done = (np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in (times, sizes))
    guesses = np.exp(runs.centres(labels)) * (mean > 0)
    if missing is not Missing.ESTIMATE:
        least, most = np.full(len(ran), np.inf), np.zeros(len(ran))
        np.minimum.at(least, jobs, rates)
        np.maximum.at(most, jobs, rates)
        guesses = np.clip(guesses, least, most)
    table = np.full((shape[0], len(log.jobs)), np.inf)
    table[:, ran] = np.divide(spent, done, out=guesses, where=done > 0)
    errors = [held_out_error(runs, count) for count in (shape[0], 1)]
    figures = AgentFit(
        name=log.agents[agent],
        measurements=len(own),
        types=int(shape[0]),
        typical_error=errors[0] or 0.0,
        error_with_one_type=errors[1] or 0.0,
        unmeasured_jobs=len(log.jobs) - len(ran),
        filled_cells=int((done == 0).sum()),
        error_is_known=errors[0] is not None,
    )
    # Without rounds, a long run says more of how the agent usually is than a short one.
    frequencies = np.bincount(labels, None if log.rounds else np.bincount(rounds, lengths))
    return _Types(table, frequencies / frequencies.sum(), (occasions, labels), figures)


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
