"""The `auto` oracle beside the paper's algorithms on library solvers, per profile and with costs that are not zero."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import highspy
import numpy as np
from scipy.optimize import linear_sum_assignment

from distmech.arrays import Floats, Ints
from distmech.oracles import registry
from distmech.oracles.kernels.instance import peak_and_virtual
from distmech.oracles.local_search_v1 import oracle as version_1
from distmech.oracles.local_search_v2.pairs import Instance, blank_pairs, collect, refine
from distmech.oracles.local_search_v2.shortlists import shortlists_of
from distmech.oracles.local_search_v2.tuning import TUNING
from distmech.oracles.makespan.shmoys_tardos import round_shares
from distmech.oracles.protocol import Batch, Identity
from jobs.benchmarks.timing import timed
from tests.support.families import pool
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


def on_large_pools() -> Iterator[str]:
    """Version 2 beside version 1, and beside one plain pass over the kept pairs that finds each job's cheapest."""
    for name, is_related in (("related", True), ("unrelated", False)):
        problem = pool(5, 100, 1000, 10, is_related)
        batch = Batch(problem.rates.copy(), 0.0 * problem.rates, problem.prior.some_profiles(1024).types, False)
        new = registry.choose(problem, "auto")
        old = registry.restore(problem, Identity("local-search", 1, version_1.usual_effort(problem)))
        # `replace` drops what was prepared, so that the shortlists count. In turns, since the machine's speed drifts.
        runs = [(old, batch.profiles[:128]), (new, batch.profiles)] * 4
        turns = [timed(lambda: oracle.solve(replace(batch, profiles=rows))) for oracle, rows in runs]  # noqa: B023
        theirs, ours = (min(seconds / len(found.bounds) for seconds, found in turns[which::2]) for which in (0, 1))
        before, after = (_mean_score(batch, batch.profiles[:128], found.owners) for _, found in turns[:2])
        speed = f"{1e3 * ours:.2f} ms against {1e3 * theirs:.1f} ms, {theirs / ours:.1f}× faster"
        yield f"{name}: {speed}; makespan {after:.2f} against {before:.2f}, {after / before - 1:+.2%}"
        count, seconds = _plain_pass(batch)
        yield f"  that is {ours / seconds:.0f} passes of {1e6 * seconds:.0f} µs over its {count:,} kept pairs"


def _plain_pass(batch: Batch, repeats: int = 1000) -> tuple[int, float]:
    agents, jobs, rows = batch.profiles.shape[1], batch.costs.shape[1], batch.profiles[0]
    lists, prices, slopes = shortlists_of(batch.costs, batch.virtuals, agents, False, TUNING)
    pairs, prices = blank_pairs(agents, jobs), prices[rows] / prices[rows].sum()
    collect(Instance(batch.costs, batch.virtuals, rows, False), lists, prices, TUNING.most_regret, pairs)
    seconds = timed(lambda: refine(pairs, lists.size, slopes[rows], repeats, TUNING, prices), 3)[0]
    return int(pairs.first[jobs]), seconds / repeats


def _mean_score(batch: Batch, profiles: Ints, owners: Sequence[Ints] | Ints) -> float:
    each = zip(profiles, owners, strict=False)
    return float(
        np.mean([sum(peak_and_virtual(batch.costs[rows], batch.virtuals[rows], len(rows), own)) for rows, own in each])
    )


def _compare(name: str, baseline: Callable[[Floats, Floats], Ints]) -> str:
    problem, rng = case(name), np.random.default_rng(0)
    sizes = -problem.rates if problem.maximise else problem.rates
    costs = problem.rates * rng.normal(0, 0.02, sizes.shape)
    batch = Batch(sizes, costs, problem.prior.some_profiles(PROFILES).types, problem.maximise)
    oracle, few = registry.choose(problem, "auto"), batch.profiles[:COMPARED]
    ours, answers = timed(lambda: oracle.solve(batch), repeats=4)
    theirs, owners = timed(lambda: [baseline(sizes[each], costs[each]) for each in few], repeats=3)
    scores = [_mean_score(batch, few, found) for found in (answers.owners, owners)]
    ours, theirs = ours / PROFILES, theirs / COMPARED
    speed = f"{1e6 * ours:.0f} µs against {1e6 * theirs:,.0f} µs, {theirs / ours:.0f}× faster"
    return f"{name}: {speed}; objective {abs(scores[0]):.2f} against {abs(scores[1]):.2f}"
