"""From a log to a history, in which each round is a type, and to the job lists that its rounds brought."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.fitting.fit import AgentFit, Fit, Missing, estimated, rounded
from distmech.problem.fitting.logs import Log
from distmech.problem.fitting.rounds import note_disorder
from distmech.problem.history import warnings_about
from distmech.problem.profiles import groups_of
from distmech.problem.work import JobList, Order

_SAME_SIZE = 0.1  # Runs of one job on two machines may differ in size by this share, as their inputs can.


def fit_every_round(log: Log, missing: Missing) -> Fit:
    check_size("types of one agent", len(log.rounds))
    check_size("cells", len(log.agents) * len(log.rounds) * len(log.jobs))
    note_disorder(log.rounds)
    tables, agents = zip(*(_rates(log, agent, missing) for agent in range(len(log.agents))), strict=True)
    filled = estimated(list(tables)) if missing is Missing.ESTIMATE else tables
    problem = Problem(
        costs=list(map(rounded, filled)), agents=log.agents, types=[log.rounds] * len(tables), jobs=log.jobs
    )
    return Fit(problem, list(agents), [], list(warnings_about(problem)))


def _rates(log: Log, agent: int, missing: Missing) -> tuple[Floats, AgentFit]:
    """One agent's rates [round, kind], and how well they fit."""
    own, shape = log.agent == agent, (len(log.rounds), len(log.jobs))
    cells = log.round[own] * shape[1] + log.job[own]
    times, sizes = (np.bincount(cells, each[own], shape[0] * shape[1]).reshape(shape) for each in (log.time, log.size))
    measured = sizes > 0
    ran, there = sizes.sum(axis=0) > 0, sizes.sum(axis=1) > 0
    rates = np.divide(times, sizes, out=np.zeros(shape), where=measured)
    usual = np.divide(times.sum(axis=0), sizes.sum(axis=0), out=np.zeros(shape[1]), where=ran)
    expected = (sizes * usual).sum(axis=1)
    slowness = np.divide(times.sum(axis=1), expected, out=np.ones(shape[0]), where=expected > 0)
    # A gap takes the agent's usual rate times how slow it was that round, within what was measured.
    guesses = np.clip(slowness[:, None] * usual, np.where(measured, rates, np.inf).min(axis=0), rates.max(axis=0))
    known = np.outer(there | (missing is Missing.ESTIMATE), ran)
    table = np.where(measured, rates, np.where(known, guesses, np.inf))
    timed, run = log.time[own] > 0, (log.round[own], log.job[own])
    errors = [np.log(log.time[own][timed] / (log.size[own] * rate)[timed]) for rate in (rates[run], usual[run[1]])]
    weights = (log.size[own] * usual[run[1]] / (log.time.max() or 1.0))[timed] ** 2 + 1e-18  # as in `Runs`
    typical, with_one_type = (
        float(np.expm1(np.sqrt(np.average(each**2, weights=weights)))) if len(each) else 0.0 for each in errors
    )
    return table, AgentFit(
        name=log.agents[agent],
        measurements=int(own.sum()),
        types=shape[0],
        typical_error=typical,
        error_with_one_type=with_one_type,
        unmeasured_jobs=int((~ran).sum()),
        filled_cells=int((known & ~measured).sum()),
        rounds_away=int((~there).sum()),
    )


def lists_in(log: Log) -> tuple[dict[str, JobList], bool]:
    """Each round's jobs, and whether the log is a benchmark, in which several agents run the same job.

    A benchmark's job counts once, and so does one with an id. Otherwise each run is a job of its own.
    """
    if log.id is not None:
        return _lists_of(log, _by_id(log, log.id)), False
    groups, alike = groups_of(log.round * len(log.jobs) + log.job), 0
    runs = [[np.sort(log.size[rows[own]]) for own in groups_of(log.agent[rows])] for rows in groups]
    for first, *others in runs:
        alike += bool(others) and all(
            len(each) == len(first) and np.allclose(each, first, _SAME_SIZE, 0) for each in others
        )
    is_benchmark = 2 * alike > len(groups)
    sizes = (max(each, key=len) if is_benchmark else log.size[rows] for rows, each in zip(groups, runs, strict=True))
    return _lists_of(log, zip(groups, sizes, strict=True)), is_benchmark


def _by_id(log: Log, ids: Ints) -> Iterator[tuple[Ints, Floats]]:
    """The rows of each round and kind, with the sizes of their jobs.

    An id is one job, unless an agent has rows of several sizes for it, as for two lines of one project.
    """
    for rows in groups_of(log.round * len(log.jobs) + log.job):
        sizes: dict[int, dict[int, dict[float, None]]] = {}  # by id and agent
        for job, agent, size in zip(*(each[rows].tolist() for each in (ids, log.agent, log.size)), strict=True):
            sizes.setdefault(job, {}).setdefault(agent, {})[size] = None
        yield rows, np.array([size for by_agent in sizes.values() for size in max(by_agent.values(), key=len)])


def _lists_of(log: Log, groups: Iterable[tuple[Ints, Floats]]) -> dict[str, JobList]:
    """The lists, from the rows of each round and kind, and the sizes of their jobs."""
    orders: dict[str, list[Order]] = {name: [] for name in log.rounds}
    for rows, sizes in groups:
        kind, counts = int(log.job[rows[0]]), Counter(sizes.tolist())
        orders[log.rounds[log.round[rows[0]]]] += [Order(None, kind, size, count) for size, count in counts.items()]
    return {name: JobList.of(each, log.jobs) for name, each in orders.items()}
