"""The local search on instances too large for brute force, where its tables fill and overflow."""

import hashlib

import numpy as np
import pytest
from scipy.optimize import linprog

from distmech.oracles.fairness.bezakova_dani import BezakovaDani
from distmech.oracles.local_search_v1.oracle import LocalSearch
from distmech.oracles.makespan.shmoys_tardos import ShmoysTardos
from distmech.oracles.protocol import Batch
from tests.support.instances import assess, batch_of

VERSION_1 = "7fb43f3282ac0ffc"


def search_for(shape, maximise, effort=200):
    return LocalSearch(effort, BezakovaDani(*shape) if maximise else ShmoysTardos())


def fractional_optimum(size, cost, maximise):
    (agents, jobs), sign = size.shape, -1 if maximise else 1
    loads = np.hstack([sign * np.kron(np.eye(agents), np.ones(jobs)) * size.ravel(), -np.ones((agents, 1))])
    once = np.hstack([np.tile(np.eye(jobs), agents), np.zeros((jobs, 1))])
    rows = np.vstack([loads, once] + ([] if maximise else [-once]))
    limits = np.concatenate([np.zeros(agents), np.ones(jobs), -np.ones(0 if maximise else jobs)])
    bounds = [(0, float(np.isfinite(entry))) for entry in cost.ravel()] + [(None, None)]
    return linprog(np.append(np.where(np.isfinite(cost), cost, 0), 1), rows, limits, bounds=bounds).fun


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
@pytest.mark.parametrize(("agents", "jobs"), [(2, 16), (4, 40), (3, 120), (2, 400), (12, 200)])
def test_it_ends_near_the_lp_bound_at_any_scale(agents, jobs, unit, maximise):
    rng = np.random.default_rng(jobs)
    size = rng.uniform(1, 5, (agents, jobs)) * np.geomspace(1, 3, agents)[:, None]
    cost = size * rng.normal(0, 0.02, size.shape)
    cost[1:][rng.random((agents - 1, jobs)) < 0.1] = np.inf
    size[np.isinf(cost)] = 0
    owners, bounds = search_for(size.shape, maximise).solve(batch_of(unit * size, unit * cost, maximise))
    peak, total = assess(size, cost, maximise, owners[0])
    best = fractional_optimum(size, cost, maximise)
    # Rounding a fractional assignment can cost each agent one job.
    assert best - 1e-7 <= peak + total <= best + 0.5 * size.mean()
    assert best - 0.02 * abs(peak) <= bounds[0] / unit <= best + 1e-7


def digest_of_answers():
    digest = hashlib.sha256()
    for agents, jobs in ((10, 50), (3, 120), (20, 30)):
        numbers = np.arange(3 * agents * jobs).reshape(-1, jobs)
        sizes, costs = 1 + numbers**3 % 1009 / 100, (numbers**2 % 101 - 50) / 300
        profiles = 3 * np.arange(agents) + np.arange(200 * agents).reshape(-1, agents) ** 3 % 211 % 3
        for maximise in (False, True):
            batch = Batch(-sizes if maximise else sizes, costs, profiles, maximise)
            digest.update(search_for((agents, jobs), maximise, effort=100).solve(batch).owners.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def test_its_answers_are_those_of_version_1():
    assert digest_of_answers() == VERSION_1
