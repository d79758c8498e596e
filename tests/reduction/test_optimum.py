"""The solver against the explicit LP, and its mechanisms against every profile."""

import itertools
import json

import numpy as np
import pytest

import distmech
from distmech import Problem
from distmech.reduction.lp.program import Program
from distmech.reduction.methods import outer_ellipsoid
from tests.support.assertions import assert_optimal
from tests.support.problems import EXPECTED, case, random_problem, rebuilt, solved
from tests.support.reference import explicit_lp, tables_of, truth_of


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.slow
def test_the_reference_finds_the_known_optima(name):
    assert explicit_lp(case(name), **EXPECTED[name]["options"]) == pytest.approx(EXPECTED[name]["optimum"], rel=1e-7)


@pytest.mark.parametrize("method", ["ellipsoid", "columns"])
@pytest.mark.parametrize("name", EXPECTED)
def test_each_method_reaches_the_known_optima(name, method):
    assert_optimal(solved(name, method=method), EXPECTED[name]["optimum"])
    assert solved(name, method=method).summary.method == method


@pytest.mark.parametrize("name", ["fairness-2x4", "makespan-2x3", "payments-budget", "revenue-yao"])
def test_the_weird_separation_oracle_reaches_them_too(name):
    assert_optimal(solved(name, method="wso"), EXPECTED[name]["optimum"])


KINDS = [
    ("makespan", "costs"),
    ("fairness", "values"),
    ("fairness", "costs"),
    ("welfare", "costs"),
    ("revenue", "values"),
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("objective", "cells"), [*KINDS, ("makespan", "values"), ("welfare", "values")])
def test_random_problems(objective, cells, seed):
    problem = random_problem(seed, objective, agents=2 + seed % 2, cells=cells, bars=seed >= 2)
    weight = 0.3 * (seed == 1)
    assert_optimal(
        distmech.solve(problem, workers=0, payment_weight=weight), explicit_lp(problem, payment_weight=weight)
    )


@pytest.mark.parametrize("name", ["makespan-2x3", "makespan-3x4", "fairness-2x4", "fairness-3x5", "fairness-chores"])
def test_incentives_bind_on_the_cases(name):
    ideal = explicit_lp(case(name), truthful=False)
    assert abs(ideal / EXPECTED[name]["optimum"] - 1) > 0.05
    assert solved(name).summary.if_nobody_lied.value == pytest.approx(ideal)


def test_dropping_the_incentive_constraints_is_caught(monkeypatch):
    coordinates = Program.coordinates

    def without_lies(program, query):
        objective, gains, refund = coordinates(program, query)
        return objective, 0 * gains, refund

    monkeypatch.setattr(Program, "coordinates", without_lies)
    mechanism = distmech.solve(case("makespan-2x3"), workers=0)
    assert not truth_of(mechanism).is_truthful
    assert mechanism.summary.status == "uncertified"


def test_an_ellipsoid_that_starts_too_small_grows(monkeypatch):
    monkeypatch.setattr(outer_ellipsoid.run, "__defaults__", (outer_ellipsoid.EllipsoidTuning(1e-6, 0),))
    assert_optimal(
        distmech.solve(case("fairness-2x4"), method="ellipsoid", workers=0), EXPECTED["fairness-2x4"]["optimum"]
    )


@pytest.mark.parametrize(
    ("numbers", "objective", "optimum"),
    [
        ([19, 11, 23, 23], "fairness", 34),
        ([19, 11, 23, 23], "makespan", 42),
        ([200003, 200003, 200002, 200002, 1, 1], "makespan", 400006),
    ],
)
def test_two_identical_agents(numbers, objective, optimum):
    problem = Problem(**{"costs" if objective == "makespan" else "values": [numbers, numbers]})
    assert distmech.solve(problem, workers=0).summary.value == optimum


@pytest.mark.parametrize("seed", range(12))
def test_identical_agents_get_the_exact_optimum_whatever_the_numbers(seed):
    rng = np.random.default_rng(seed)
    numbers = (rng.integers(1, 30, 7) + rng.choice([0, 10 ** rng.integers(2, 9)], 7)).tolist()
    sums = [sum(itertools.compress(numbers, mask)) for mask in itertools.product([0, 1], repeat=7)]
    smaller = max(each for each in sums if 2 * each <= sum(numbers))
    assert distmech.solve(Problem(values=[numbers] * 2), workers=0).summary.value == smaller
    assert distmech.solve(Problem(costs=[numbers] * 2), workers=0).summary.value == sum(numbers) - smaller


@pytest.mark.parametrize("oracle", ["auto", "local-search", "shmoys-tardos"])
def test_enormous_costs_that_are_never_used(oracle):
    assert distmech.solve(Problem(costs=[[80.5, 1e12], [1e12, 80.5]]), oracle=oracle, workers=0).summary.value == 80.5


@pytest.mark.parametrize("enormous", [1e6, 1e12, 1e30])
def test_an_enormous_cost_does_what_a_bar_does(enormous):
    problem = rebuilt(case("makespan-barred"), lambda table: np.minimum(table, enormous))
    assert_optimal(distmech.solve(problem, workers=0), EXPECTED["makespan-barred"]["optimum"])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("name", ["makespan-2x3", "fairness-2x4", "payments-weight", "payments-budget", "revenue-yao"])
def test_scaling_a_problem_scales_its_answer(name, factor):
    options = {key: value * (factor if key == "budget" else 1) for key, value in EXPECTED[name]["options"].items()}
    mechanism = distmech.solve(rebuilt(case(name), lambda table: factor * table), workers=0, **options)
    assert_optimal(mechanism, factor * EXPECTED[name]["optimum"])


@pytest.mark.parametrize("name", ["makespan-3x4", "fairness-2x4", "makespan-barred"])
def test_shuffling_leaves_the_optimum(name):
    problem, rng = case(name), np.random.default_rng(0)
    vectors, chances = tables_of(problem)
    jobs, agents = rng.permutation(len(problem.jobs)), rng.permutation(len(vectors))
    types = [rng.permutation(len(vectors[agent])) for agent in agents]
    shuffled = Problem(
        **{str(problem.cells): [vectors[agent][order][:, jobs] for agent, order in zip(agents, types, strict=True)]},
        probabilities=[chances[agent][order] for agent, order in zip(agents, types, strict=True)],
    )
    value = distmech.solve(shuffled, tolerance=1e-8, workers=0).summary.value
    assert value == pytest.approx(EXPECTED[name]["optimum"], rel=1e-7)


EDGES = {
    "all zeros": ([[[0, 0], [0, 0]], [0, 0]], None),
    "one agent": ([[[1, 2], [3, 1]]], None),
    "one job": ([[[1], [4]], [[2], [3]]], None),
    "fewer jobs than agents": ([[[1, 2], [2, 1]], [3, 1], [2, 2]], None),
    "a type of probability 0": ([[[1, 2], [9, 1], [3, 5]], [[2, 2], [1, 4]]], [[0.5, 0, 0.5], [0.5, 0.5]]),
    "a type of probability 1e-10": ([[[1, 2], [9, 1], [3, 5]], [[2, 2], [1, 4]]], [[0.5, 1e-10, 0.5], [0.5, 0.5]]),
    "identical types": ([[[1, 2], [1, 2], [3, 5]], [[2, 2], [1, 4]]], None),
    "nearly identical types": ([[[1, 2], [1, 2 + 1e-9], [3, 5]], [[2, 2], [1, 4]]], None),
    "an agent barred from everything": ([[[1, 2], [3, 1]], [None, None]], None),
}


@pytest.mark.parametrize(("objective", "cells"), KINDS)
@pytest.mark.parametrize("edge", EDGES)
def test_edges_have_a_defined_answer(edge, objective, cells, tmp_path):
    numbers, probabilities = EDGES[edge]
    problem = Problem(**{cells: numbers}, probabilities=probabilities, objective=objective)
    distmech.solve(problem, workers=0).save(tmp_path / "edge")
    mechanism = distmech.load(tmp_path / "edge")
    assert_optimal(mechanism, explicit_lp(problem))
    json.dumps(distmech.audit(mechanism).as_dict(), allow_nan=False)


def test_a_method_or_oracle_that_cannot_finish_names_the_alternative():
    with pytest.raises(distmech.InputError, match=r"too large for --method wso.*--method auto"):
        distmech.solve(case("large-makespan-10x50"), method="wso", workers=0)
    with pytest.raises(distmech.InputError, match=r"exact oracle cannot finish.*--oracle auto"):
        distmech.solve(case("large-makespan-10x50"), oracle="exact", workers=0)
