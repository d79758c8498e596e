"""The `auto` oracle beside the paper's algorithms on library solvers, per profile and with costs that are not zero."""

from collections.abc import Callable, Iterator

import highspy
import numpy as np
from scipy.optimize import linear_sum_assignment

from distmech.arrays import Floats, Ints
from distmech.oracles import registry
from distmech.oracles.kernels.instance import peak_and_virtual
from distmech.oracles.makespan.shmoys_tardos import round_shares
from distmech.oracles.protocol import Batch
from jobs.benchmarks.timing import timed
from tests.support.problems import case

PROFILES, COMPARED = 4096, 24


def shmoys_tardos_on_highs(size: Floats, cost: Floats) -> Ints:
    """LP(t) for every t at which each job has a taker, each from the basis of the one before."""
    agents, jobs = size.shape
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.addVars(size.size + 1, np.zeros(size.size + 1), np.zeros(size.size + 1))
    lp.changeColsCost(size.size + 1, np.arange(size.size + 1), np.append(cost, 1))
    columns = np.arange(size.size).reshape(size.shape)
    for job in range(jobs):
        lp.addRow(1, 1, agents, columns[:, job], np.ones(agents))
    for agent in range(agents):
        lp.addRow(-np.inf, 0, jobs + 1, np.append(columns[agent], size.size), np.append(size[agent], -1))
    best, shares, opened = np.inf, size, np.zeros(size.shape, bool)
    for threshold in np.unique(size[size >= size.min(axis=0).max()]):
        for column in columns[(size <= threshold) & ~opened]:
            lp.changeColBounds(column, 0, 1)
        opened = size <= threshold
        lp.changeColBounds(size.size, threshold, np.inf)
        lp.run()
        if lp.getObjectiveValue() < best:
            best, shares = lp.getObjectiveValue(), np.reshape(lp.getSolution().col_value[:-1], size.shape)
    shares = np.where(shares > 1e-9, shares, 0.0)
    owner = np.zeros(jobs, np.int64)
    round_shares(size, cost, shares / shares.sum(axis=0), owner)
    return owner


def bezakova_dani_on_scipy(size: Floats, cost: Floats) -> Ints:
    """A matching for every threshold. Sizes are negated, as the oracles have them."""
    agents, jobs = size.shape
    least = np.minimum(cost.min(axis=0), 0)
    cheapest = np.where(least < 0, cost.argmin(axis=0), -1)
    best, owner = 0.0, cheapest
    for threshold in np.unique(-size):
        try:
            rows, goods = linear_sum_assignment(np.where(-size >= threshold, cost - least, np.inf))
        except ValueError:
            break
        score = (cost - least)[rows, goods].sum() - (jobs - agents + 1) * threshold
        if score < best:
            best, owner = score, cheapest.copy()
            owner[goods] = rows
    return owner


def run() -> Iterator[str]:
    yield _compare("large-makespan-10x50", shmoys_tardos_on_highs)
    yield _compare("large-fairness-8x32", bezakova_dani_on_scipy)


def _compare(name: str, baseline: Callable[[Floats, Floats], Ints]) -> str:
    problem, rng = case(name), np.random.default_rng(0)
    sizes = -problem.rates if problem.maximise else problem.rates
    costs = problem.rates * rng.normal(0, 0.02, sizes.shape)
    batch = Batch(sizes, costs, problem.prior.some_profiles(PROFILES).types, problem.maximise)
    oracle, few = registry.choose(problem, "auto"), batch.profiles[:COMPARED]
    ours, answers = timed(lambda: oracle.solve(batch), repeats=4)
    theirs, owners = timed(lambda: [baseline(sizes[each], costs[each]) for each in few], repeats=3)
    scores = [
        np.mean(
            [
                sum(peak_and_virtual(sizes[each], costs[each], len(each), owner))
                for each, owner in zip(few, found, strict=False)
            ]
        )
        for found in (answers.owners, owners)
    ]
    ours, theirs = ours / PROFILES, theirs / COMPARED
    speed = f"{1e6 * ours:.0f} µs against {1e6 * theirs:,.0f} µs, {theirs / ours:.0f}× faster"
    return f"{name}: {speed}; objective {abs(scores[0]):.2f} against {abs(scores[1]):.2f}"
