"""Version 2 of the oracles on the pools that people have, beside version 1, an LP and brute force."""

import hashlib
import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import distmech
from distmech.oracles.cached import Cached
from distmech.oracles.fairness.bezakova_dani import BezakovaDani
from distmech.oracles.local_search_v1 import oracle as version_1
from distmech.oracles.local_search_v2.counted import Alike
from distmech.oracles.local_search_v2.exact import Exact
from distmech.oracles.local_search_v2.oracle import LocalSearch
from distmech.oracles.makespan.shmoys_tardos import ShmoysTardos
from distmech.oracles.protocol import Batch
from tests.oracles.test_conformance import Counting, assignment_lp
from tests.oracles.test_local_search_v1 import VERSION_1
from tests.support.instances import assess, batch_of
from tests.support.problems import CASES, ROOT, first_reports
from tests.support.reference import every_assignment

VERSION_2 = "32f5222f408a874e"


def search_for(shape, maximise, effort=200, kind=LocalSearch):
    return kind(effort, BezakovaDani(*shape) if maximise else ShmoysTardos())


def pool(family, rng, agents, jobs, types=3):
    """[agent, type, job]"""
    speeds, shape = rng.uniform(1, 3, (agents, 1, 1)) * rng.lognormal(0, 0.3, (agents, types, 1)), (agents, types, jobs)
    related = speeds * rng.lognormal(2, 0.7, jobs) * rng.lognormal(0, 0.2, (agents, 1, jobs))
    return {
        "related": related,
        "only speeds": speeds * rng.lognormal(2, 0.7, jobs),
        "identical": np.ones(shape) * rng.integers(1, 100, jobs),
        "unrelated": rng.uniform(1, 50, shape),
        "heavy tails": related * rng.lognormal(0, 1.5, jobs),
        "outages": related * rng.choice([1, 20, 1000], (agents, types, 1), p=[0.6, 0.2, 0.2]),
        "bars": np.where((rng.random(shape) < 0.7) & (np.arange(agents) > 0)[:, None, None], np.inf, related),
        "few kinds": related[:, :, np.arange(jobs) % 4],
        "few kinds, any size": related[:, :, np.arange(jobs) % 4] * rng.uniform(0.5, 2, jobs),
    }[family]


FAMILIES = ["related", "only speeds", "identical", "unrelated", "heavy tails", "outages", "bars"]
FAMILIES += ["few kinds", "few kinds, any size"]


def batch_for(family, shape, maximise, weight, count=8, unit=1.0):
    rng = np.random.default_rng(0)
    tables = pool(family, rng, *shape)
    (agents, types, jobs), able = tables.shape, np.isfinite(tables).reshape(-1, tables.shape[2])
    sizes = unit * np.where(able, tables.reshape(-1, jobs), 0.0)
    virtuals = np.where(able, sizes * rng.normal(0, weight / agents, (len(sizes), 1)), np.inf)
    profiles = types * np.arange(agents) + rng.integers(types, size=(count, agents))
    kinds = (
        {"kinds": np.arange(jobs) % 4, "sizes": sizes[0] / sizes[0, np.arange(jobs) % 4]} if "kinds" in family else {}
    )
    return Batch(-sizes if maximise else sizes, virtuals, profiles, maximise, **kinds)


def scores_of(batch, owners):
    """[peak or virtual cost, profile]"""
    each = zip(batch.profiles, owners, strict=True)
    return np.array([assess(abs(batch.costs[rows]), batch.virtuals[rows], batch.optional, own) for rows, own in each]).T


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("weight", [0, 0.2])
@pytest.mark.parametrize("shape", [(40, 400), (4, 1000)], ids=str)
@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_about_as_good_as_the_search_among_all_pairs(family, shape, weight, maximise):
    batch = batch_for(family, shape, maximise, weight)
    answers = search_for(shape, maximise).solve(batch)
    ours = scores_of(batch, answers.owners)
    theirs = scores_of(batch, search_for(shape, maximise, kind=version_1.LocalSearch).solve(batch).owners)
    scale = np.abs(theirs).sum(axis=0).mean()
    assert (ours.sum(axis=0) - theirs.sum(axis=0)).mean() <= 0.012 * scale
    assert (answers.bounds <= np.minimum(ours.sum(axis=0), theirs.sum(axis=0)) + 1e-9 * scale).all()


@pytest.mark.parametrize("family", ["related", "few kinds"])
@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_unit_changes_no_assignment(family, unit):
    oracle = search_for((40, 400), False)
    plain, scaled = (batch_for(family, (40, 400), False, 0.2, unit=each) for each in (1.0, unit))
    assert (oracle.solve(scaled).owners == oracle.solve(plain).owners).all()


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("family", ["related", "outages", "few kinds"])
def test_an_answer_does_not_depend_on_the_other_profiles_of_its_batch(family, maximise):
    batch, oracle = batch_for(family, (40, 400), maximise, 0.2), search_for((40, 400), maximise)
    together = oracle.solve(batch)
    for number, profile in enumerate(batch.profiles):
        alone = oracle.solve(replace(batch, profiles=profile[None]))
        assert ((alone.owners[0] == together.owners[number]).all(), alone.bounds[0]) == (True, together.bounds[number])


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_alike_jobs_end_within_a_job_of_the_lp(seed, maximise):
    rng = np.random.default_rng(seed)
    by_kind, counts = rng.uniform(1, 9, (5, 3)), rng.integers(100, 7000, 3)
    kinds = rng.permutation(np.repeat(np.arange(3), counts))
    size, cost = (np.ascontiguousarray(each[:, kinds]) for each in (by_kind, by_kind * rng.normal(0, 0.02, (5, 3))))
    batch = batch_of(size, cost, maximise)
    assert sorted(np.diff(Alike.of(batch).starts)) == sorted(counts)
    owners, bounds = search_for(size.shape, maximise).solve(batch)
    first = np.unique(kinds, return_index=True)[1]
    best = assignment_lp(size[:, first] * counts, cost[:, first] * counts, maximise)
    assert bounds[0] == pytest.approx(best)
    assert 0 <= sum(assess(size, cost, maximise, owners[0])) - best <= 0.6 * by_kind.max()


def test_one_kind_is_split_as_well_as_it_can_be():
    for rates in np.random.default_rng(0).uniform(1, 9, (40, 6)):
        size = np.tile(rates[:, None], 100)
        owners, best = (
            search_for(size.shape, False).solve(batch_of(size, 0 * size, False)).owners,
            np.sort(size.cumsum(axis=1), axis=None)[99],
        )
        assert best - 1e-9 <= assess(size, 0 * size, False, owners[0])[0] <= best + 1e-9


def rank_of(loads, maximise):
    """What is to be least: the peak, for jobs the total, and then each next-worst load."""
    ranked = sorted(-loads if maximise else loads, reverse=True)
    return (ranked[0], 0 if maximise else loads.sum(), *ranked[1:])


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("shape", [(3, 4), (4, 4), (3, 7), (4, 6)], ids=str)
def test_the_exact_oracle_breaks_ties_for_the_next_worst_agent(shape, maximise):
    rng = np.random.default_rng(0)
    for _ in range(40):
        size, cost = rng.integers(1, 6, shape).astype(float), np.where(rng.random(shape) < 0.25, np.inf, 0.0)
        cost[0], size[:, 0] = 0.0, size[:, 0] * rng.choice([1, 4])
        size[np.isinf(cost)] = 0.0
        (owner,), _ = Exact().solve(batch_of(size, cost, maximise))
        every = (every_assignment(np.isfinite(cost), maximise) * size).sum(axis=2)
        found = ((owner == np.arange(len(size))[:, None]) * size).sum(axis=1)
        assert rank_of(found, maximise) == min(rank_of(loads, maximise) for loads in np.unique(every, axis=0))


@pytest.mark.parametrize("jobs", [40, 800])
@pytest.mark.parametrize("maximise", [False, True])
def test_where_one_agent_decides_the_peak_the_others_are_level(jobs, maximise):
    size, cost = np.tile(np.random.default_rng(0).uniform(1, 9, jobs), (5, 1)), np.zeros((5, jobs))
    cost[0, 1:], cost[1:, 0], size[0, 0] = np.inf, np.inf, 2 if maximise else 9 * jobs
    size[np.isinf(cost)] = 0.0
    (owner,), _ = search_for(size.shape, maximise).solve(batch_of(size, cost, maximise))
    loads = ((owner == np.arange(5)[:, None]) * size).sum(axis=1)
    assert loads[1:] == pytest.approx(size[1].sum() / 4, abs=1)


@pytest.mark.parametrize("oracle", ["auto", "local-search"])
def test_a_solve_is_fair_to_the_next_poorest_and_levels_only_for_free(oracle):
    def loads_of(problem):
        mechanism = distmech.solve(problem, oracle=oracle, workers=0)
        return list(mechanism.run(first_reports(problem)).loads.values())

    assert loads_of(distmech.read_problem(CASES / "leximin.csv", objective="fairness")) == [2, 80, 75]
    long = [100, None, None, None, None]
    assert loads_of(distmech.Problem(costs=[long, [None, 1, 2, 3, 4], [None, 1, 2, 3, 4]])) == [100, 5, 5]
    assert loads_of(distmech.Problem(costs=[long, [None, 1, 2, 3, 4], [None, 2, 3, 4, 5]])) == [100, 10, 0]


def test_an_instance_is_solved_once_unless_its_own_rows_change():
    inner = Counting(search_for((4, 9), False, kind=version_1.LocalSearch))
    batch, oracle = batch_for("related", (4, 9), False, 0.2), Cached(inner)
    first = oracle.solve(batch)
    again = oracle.solve(Batch(np.vstack([batch.costs] * 2), np.vstack([batch.virtuals] * 2), batch.profiles, False))
    assert (inner.calls, (again.owners == first.owners).all()) == (1, True)
    other = replace(batch, virtuals=-batch.virtuals)
    assert (oracle.solve(other).owners == inner.solve(other).owners).all()


def digest_of_answers():
    digest = hashlib.sha256()
    shapes = (40, 400, 400), (3, 900, 900), (8, 400, 3), (3, 6, 6), (4, 8, 8)
    for (agents, jobs, kinds), maximise in itertools.product(shapes, (False, True)):
        numbers = np.arange(3 * agents * kinds).reshape(-1, kinds).take(np.arange(jobs) % kinds, axis=1)
        sizes, costs = 1 + numbers**3 % 1009 / 100, (numbers**2 % 101 - 50) / 300 * (numbers % 3 == 0)
        profiles = 3 * np.arange(agents) + np.arange(40 * agents).reshape(-1, agents) ** 3 % 211 % 3
        oracle = Exact() if jobs < 10 else search_for((agents, jobs), maximise, effort=100)
        digest.update(
            oracle.solve(Batch(-sizes if maximise else sizes, costs, profiles, maximise)).owners.astype("<i8")
        )
    return digest.hexdigest()[:16]


def test_its_answers_are_those_of_version_2():
    assert digest_of_answers() == VERSION_2


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_answers_in_both_versions(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    program = "from tests.oracles import test_local_search_v1 as old, test_local_search_v2 as new; "
    program += "print(old.digest_of_answers(), new.digest_of_answers())"
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | plain, cwd=ROOT, text=True)
    assert printed.split() == [VERSION_1, VERSION_2]


@pytest.mark.slow
def test_a_hundred_alike_jobs_are_solved_near_their_bound_and_a_long_list_of_them_is_level():
    problem = distmech.read_problem(CASES / "many-alike.csv", work=CASES / "many-alike-work.csv")
    mechanism = distmech.solve(problem, quotes=True, workers=0)
    assert (mechanism.summary.status, mechanism.summary.ratio_bound < 1.03) == ("converged", True)
    loads = mechanism.run({"a": [95], "b": [165], "c": [150]}, [{"kind": "chunk", "count": 20_000}], seed=0).loads
    assert max(loads.values()) <= 1.05 * 20_000 / (1 / 95 + 1 / 165 + 1 / 150)
