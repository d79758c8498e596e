"""One conformance suite over every oracle, against brute force."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment, linprog

import distmech
from distmech.oracles.budgets.oracle import WithinBudgets
from distmech.oracles.budgets.searches import Sale, take_turns
from distmech.oracles.exact import Exact
from distmech.oracles.fairness.asadpour_saberi import AsadpourSaberi
from distmech.oracles.fairness.bezakova_dani import BezakovaDani
from distmech.oracles.fairness.configuration_lp import solve_configurations
from distmech.oracles.fairness.forest import draw_matching, remove_cycles
from distmech.oracles.fractional import Fractional
from distmech.oracles.kernels.hashing import stream_for
from distmech.oracles.kernels.matching import match
from distmech.oracles.local_search_v1.oracle import LocalSearch
from distmech.oracles.local_search_v2 import exact as exact_v2
from distmech.oracles.local_search_v2 import oracle as version_2
from distmech.oracles.local_search_v2.tuning import Tuning
from distmech.oracles.makespan.assignment_lp import best_over_thresholds
from distmech.oracles.makespan.shmoys_tardos import ShmoysTardos
from distmech.oracles.protocol import Batch, Budgets
from tests.support.instances import assess, batch_of
from tests.support.problems import EXPECTED, solved
from tests.support.reference import brute_force, every_assignment, truth_of

# These give the smallest instances to the searches that are meant for large ones, and trust any answer that they can.
SHORTLISTED = Tuning(
    quick_step=0,
    ample_steps=99,
    fewest_jobs_an_agent=0,
    kept_loads=1.5,
    fewest_kept=1,
    fewest_goods_kept=1,
    doubtful_gap=1e9,
)
COUNTED = Tuning(counted_saving=0.01, doubtful_gap=1e9)
# name: whether it maximises, and how to make it for so many agents and jobs
ORACLES = {
    "exact makespan": (False, lambda *_: Exact()),
    "exact fairness": (True, lambda *_: Exact()),
    "shmoys-tardos": (False, lambda *_: ShmoysTardos()),
    "bezakova-dani": (True, BezakovaDani),
    "asadpour-saberi": (True, lambda agents, _: AsadpourSaberi(agents)),
    "local-search makespan": (False, lambda *_: LocalSearch(30, ShmoysTardos())),
    "local-search fairness": (True, lambda *shape: LocalSearch(30, BezakovaDani(*shape))),
    "greedy alone, makespan": (False, lambda *_: LocalSearch(0, ShmoysTardos())),
    "greedy alone, fairness": (True, lambda *shape: LocalSearch(0, BezakovaDani(*shape))),
    "exact makespan, version 2": (False, lambda *_: exact_v2.Exact()),
    "exact fairness, version 2": (True, lambda *_: exact_v2.Exact()),
    "shortlisted makespan": (False, lambda *_: version_2.LocalSearch(30, ShmoysTardos(), SHORTLISTED)),
    "shortlisted fairness": (True, lambda *shape: version_2.LocalSearch(30, BezakovaDani(*shape), SHORTLISTED)),
    "counted makespan": (False, lambda *_: version_2.LocalSearch(30, ShmoysTardos(), COUNTED)),
    "counted fairness": (True, lambda *shape: version_2.LocalSearch(30, BezakovaDani(*shape), COUNTED)),
}


@st.composite
def instances(draw):
    shape = draw(st.integers(1, 4)), draw(st.integers(1, 5))
    sizes = st.one_of(st.integers(0, 3).map(float), st.integers(0, 2000).map(lambda number: number / 100))
    size = draw(arrays(float, shape, elements=sizes, fill=st.nothing()))
    cost = draw(arrays(float, shape, elements=st.one_of(sizes, sizes.map(lambda size: -size)), fill=st.nothing()))
    cost = (
        draw(st.sampled_from([0, 0.05, 1])) * cost
        + draw(arrays(float, (shape[0], 1), elements=st.sampled_from([0, 0.4, -0.4]))) * size
    )
    barred = draw(arrays(bool, shape))
    barred[0] = False
    unit = draw(st.sampled_from([1, 1e-9, 1e9]))
    return unit * np.where(barred, 0, size), np.where(barred, np.inf, unit * cost)


@pytest.mark.parametrize("name", ORACLES)
@settings(max_examples=300)
@given(instance=instances())
@pytest.mark.slow
def test_the_inequality_and_the_bound(name, instance):
    (size, cost), (maximise, make) = instance, ORACLES[name]
    oracle = make(*size.shape)
    owners, bounds = oracle.solve(batch_of(size, cost, maximise))
    peak, total = assess(size, cost, maximise, owners[0])
    optimum = brute_force(size, cost, maximise)
    slack = 1e-7 * (size.sum() + np.abs(cost[np.isfinite(cost)]).sum())
    assert oracle.approximation.beta * peak + total <= oracle.approximation.alpha * optimum + slack
    assert bounds[0] <= optimum + slack
    if name.startswith("exact"):
        assert bounds[0] == pytest.approx(optimum, abs=slack)


def assignment_lp(size, cost, maximise):
    (agents, jobs), unit = size.shape, size.max() or 1.0
    loads = np.hstack([np.kron(np.eye(agents), np.ones(jobs)) * size.ravel() / unit, -np.ones((agents, 1))])
    once, sign = np.hstack([np.tile(np.eye(jobs), agents), np.zeros((jobs, 1))]), -1 if maximise else 1
    bounds = [(0, float(np.isfinite(entry))) for entry in cost.ravel()] + [(None, None)]
    scale = max(unit, np.abs(cost[np.isfinite(cost)]).max())
    rows = np.vstack([sign * loads, once, *[-once] * (not maximise)])
    limits = np.concatenate([np.zeros(agents), np.ones(jobs), -np.ones(jobs * (not maximise))])
    return (
        scale * linprog(np.append(np.nan_to_num(cost, posinf=0), sign * unit) / scale, rows, limits, bounds=bounds).fun
    )


def divided(size, cost, maximise):
    """The oracle's peak plus cost, and its bound."""
    (pieces,), (bound,) = Fractional().solve(batch_of(size, cost, maximise))
    shares = np.zeros((len(size) + 1, size.shape[1]))
    np.add.at(shares, (pieces["owner"], pieces["job"]), pieces["share"])
    assert shares.min() >= 0
    assert shares.sum(axis=0) == pytest.approx(1)
    assert maximise or not shares[-1].any()
    loads, held = (shares[:-1] * size).sum(axis=1), shares[:-1] > 0
    return (-loads.min() if maximise else loads.max()) + (shares[:-1][held] * cost[held]).sum(), bound


@pytest.mark.parametrize("maximise", [False, True])
@settings(max_examples=200)
@given(instance=instances())
@pytest.mark.slow
def test_the_fractional_oracle_solves_the_assignment_lp(maximise, instance):
    size, cost = instance
    slack = 1e-7 * (size.sum() + np.abs(cost[np.isfinite(cost)]).sum())
    assert divided(size, cost, maximise) == pytest.approx([assignment_lp(size, cost, maximise)] * 2, abs=slack)


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("family", ["related", "heavy tails", "ties", "outages"])
def test_the_fractional_oracle_meets_its_own_bound_on_hard_numbers(family, maximise):
    rng = np.random.default_rng(0)
    for _ in range(100):
        shape = rng.integers(1, 14), rng.integers(1, 60)
        size = {
            "related": rng.uniform(1, 3, (shape[0], 1)) * rng.uniform(1, 10, shape[1]),
            "heavy tails": rng.lognormal(0, 4, shape),
            "ties": rng.integers(0, 3, shape).astype(float),
            "outages": rng.uniform(1, 10, shape) * rng.choice([1, 1, 1e6], (shape[0], 1)),
        }[family]
        reached, bound = divided(size, rng.choice([0, 0.1]) * rng.normal(size=shape), maximise)
        assert reached == pytest.approx(bound, rel=1e-6, abs=1e-9)


@st.composite
def sales(draw):
    value, cost = draw(instances())
    shares = draw(arrays(float, len(value), elements=st.sampled_from([0, 0.2, 0.5, 0.9, np.inf]), fill=st.nothing()))
    weights = draw(arrays(float, len(value), elements=st.sampled_from([0, 0.3, 1, 2]), fill=st.nothing()))
    amounts = np.where(np.isinf(shares), np.inf, np.nan_to_num(shares, posinf=0) * value.sum(axis=1))
    return value, cost - weights[:, None] * value, Budgets(amounts, weights)


def costs_of_sales(holds, value, cost, budgets):
    excess = np.maximum((holds * value).sum(axis=-1) - budgets.amounts, 0)
    return np.where(holds, cost, 0).sum(axis=(-1, -2)) + excess @ budgets.weights


@pytest.mark.parametrize("exact", [False, True])
@settings(max_examples=300)
@given(sale=sales())
@pytest.mark.slow
def test_the_inequality_and_the_bound_with_budgets(exact, sale):
    (value, cost, budgets), oracle = sale, WithinBudgets(exact)
    (owner,), (bound,) = oracle.solve(replace(batch_of(value, cost, True), budgets=budgets))
    optimum = costs_of_sales(every_assignment(np.isfinite(cost), True), *sale).min()
    reached = costs_of_sales(owner == np.arange(len(value))[:, None], *sale)
    slack = 1e-7 * (value.sum() + np.abs(cost[np.isfinite(cost)]).sum())
    assert bound - slack <= optimum
    assert reached <= oracle.approximation.alpha * bound + slack


def test_taking_turns_alone_gains_a_third():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(500):
        budgets = Budgets(rng.uniform(1, 8, 3), rng.uniform(0, 2, 3))
        value = np.minimum(rng.lognormal(1, 1, (3, 5)), budgets.amounts[:, None])
        cost = rng.normal(0.5, 1, value.shape) - budgets.weights[:, None] * value
        padded = (np.concatenate([each, 0 * each[:1]]) for each in (value, cost, *budgets))
        reached = costs_of_sales(take_turns(Sale(*padded)) == np.arange(3)[:, None], value, cost, budgets)
        optimum = costs_of_sales(every_assignment(np.isfinite(cost), True), value, cost, budgets).min()
        ratios += [reached / optimum] if optimum else []
    assert 1 / 3 <= min(ratios) < 0.9


OTHERS = {
    "fractional makespan": (False, lambda *_: Fractional()),
    "fractional fairness": (True, lambda *_: Fractional()),
    "exact with budgets": (True, lambda *_: WithinBudgets(exact=True)),
    "lp-rounding with budgets": (True, lambda *_: WithinBudgets(exact=False)),
}


@pytest.mark.parametrize("name", ORACLES | OTHERS)
def test_an_answer_depends_on_its_profile_alone(name):
    rng, (maximise, make) = np.random.default_rng(1), (ORACLES | OTHERS)[name]
    sizes, costs = rng.integers(0, 4, (12, 7)).astype(float), rng.integers(-2, 3, (12, 7)) / 8
    profiles = 3 * np.arange(4) + rng.integers(3, size=(60, 4))
    batch, oracle = Batch(-sizes if maximise else sizes, costs, profiles, maximise, seed=5), make(4, 7)
    if "budgets" in name:
        batch = replace(batch, budgets=Budgets(np.full(12, 3.0), rng.integers(0, 3, 12) / 4))
    together = oracle.solve(batch)
    for number in rng.permutation(len(profiles)):
        alone = oracle.solve(replace(batch, profiles=profiles[number : number + 1]))
        assert (alone.owners[0] == together.owners[number]).all()
        assert alone.bounds[0] == together.bounds[number]


@dataclass
class Counting:
    inner: object
    calls: int = 0

    @property
    def approximation(self):
        return self.inner.approximation

    def solve(self, batch):
        self.calls += 1
        return self.inner.solve(batch)


@pytest.mark.parametrize("maximise", [False, True])
def test_an_answer_that_is_not_certified_is_rounded(maximise):
    rng = np.random.default_rng(0)
    rounding = Counting(BezakovaDani(4, 4) if maximise else ShmoysTardos())
    for _ in range(400):
        size = rng.integers(0, 9, (4, 4)).astype(float)
        cost = rng.normal(0, 3, size.shape)
        owners, _ = LocalSearch(0, rounding).solve(batch_of(size, cost, maximise))
        peak, total = assess(size, cost, maximise, owners[0])
        assert rounding.approximation.beta * peak + total <= brute_force(size, cost, maximise) + 1e-7
    assert 0 < rounding.calls < 400


def lp_at(size, cost, threshold):
    agents, jobs = size.shape
    loads = np.hstack([np.kron(np.eye(agents), np.ones(jobs)) * size.ravel(), -np.ones((agents, 1))])
    once = np.hstack([np.tile(np.eye(jobs), agents), np.zeros((jobs, 1))])
    bounds = [(0, float(entry <= threshold)) for entry in size.ravel()] + [(threshold, None)]
    result = linprog(np.append(cost, 1), loads, np.zeros(agents), once, np.ones(jobs), bounds)
    return result.fun if result.success else np.inf


@pytest.mark.parametrize("seed", range(6))
def test_the_best_lp_over_thresholds_is_that_of_highs(seed):
    rng = np.random.default_rng(seed)
    size, cost = rng.integers(1, 20, (4, 9)).astype(float), rng.normal(0, seed / 2, (4, 9))
    expected = min(lp_at(size, cost, threshold) for threshold in np.unique(size))
    assert best_over_thresholds(size, cost)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_matching_is_as_cheap_as_scipys(seed):
    cost, partner = np.random.default_rng(seed).normal(size=(5, 8)).round(1), np.zeros(5, np.int64)
    assert match(cost, partner)
    assert len(set(partner)) == 5
    assert cost[range(5), partner].sum() == pytest.approx(cost[linear_sum_assignment(cost)].sum())


def fractional_matching(rng):
    weight = rng.random((4, 6)) * (rng.random((4, 6)) < 0.7)
    return weight / max(weight.sum(axis=0).max(), weight.sum(axis=1).max())


@pytest.mark.parametrize("seed", range(4))
def test_removing_cycles_keeps_every_total_and_adds_no_cost(seed):
    rng = np.random.default_rng(seed)
    weight, cost = fractional_matching(rng), rng.normal(size=(4, 6))
    forest = weight.copy()
    remove_cycles(forest, cost)
    for axis in (0, 1):
        assert forest.sum(axis=axis) == pytest.approx(weight.sum(axis=axis))
    assert (forest * cost).sum() <= (weight * cost).sum() + 1e-12
    incidence = np.array([np.eye(10)[agent] - np.eye(10)[4 + job] for agent, job in np.argwhere(forest > 0)])
    assert np.linalg.matrix_rank(incidence) == len(incidence) < np.count_nonzero(weight)


@pytest.mark.parametrize("seed", range(3))
def test_the_random_matching_has_the_forests_marginals(seed):
    forest, draws = fractional_matching(np.random.default_rng(seed)), 20_000
    remove_cycles(forest, np.zeros_like(forest))
    stream = stream_for(seed, np.arange(3))
    matched = np.array([draw_matching(forest, stream) for _ in range(draws)])[:, :, None] == np.arange(6)
    assert matched.sum(axis=1).max() == 1
    assert (np.abs(matched.mean(axis=0) - forest) <= 4.5 * np.sqrt(forest * (1 - forest) / draws)).all()


@pytest.mark.parametrize("seed", range(6))
def test_column_generation_solves_the_whole_configuration_lp(seed):
    """Values are whole steps of the knapsack here, so that its rounding changes nothing."""
    rng, target, big = np.random.default_rng(seed), 24.0, 15.0
    value, cost = rng.integers(7, 20, (2, 6)).astype(float), rng.random((2, 6))
    bundles = every_assignment(np.ones((1, 6), bool), optional=True)[:, 0]
    columns = [
        (agent, bundle)
        for agent in range(2)
        for bundle in bundles
        if (bundle.sum() == 1 if (value[agent][bundle] >= big).any() else value[agent] @ bundle >= target)
    ]
    takers = np.array([[agent == each for each, _ in columns] for agent in range(2)])
    goods = np.array([bundle for _, bundle in columns]).T
    expected = linprog([cost[agent] @ bundle for agent, bundle in columns], goods, np.ones(6), takers, np.ones(2)).fun
    assert solve_configurations(value, cost, target, big)[3] == pytest.approx(expected, abs=1e-5)


def test_asadpour_saberi_keeps_its_inequality_by_its_own_rounding():
    rng = np.random.default_rng(0)
    values, costs = rng.uniform(0.5, 2, (16, 40)), rng.normal(0, 0.02, (16, 40))
    profiles = 2 * np.arange(8) + rng.integers(2, size=(20, 8))
    answers, certified = AsadpourSaberi(8).draw(Batch(-values, costs, profiles, True, seed=1))
    assert certified.all()
    assert all(set(range(8)) <= set(owner) for owner in answers.owners)


@pytest.mark.parametrize(
    ("name", "oracle"),
    [
        *(
            (name, oracle)
            for name in EXPECTED
            if name.startswith("makespan")
            for oracle in ("shmoys-tardos", "local-search")
        ),
        *(
            (name, oracle)
            for name in ("fairness-2x4", "fairness-chores")
            for oracle in ("bezakova-dani", "asadpour-saberi")
        ),
        ("fairness-3x5", "local-search"),
        ("payments-weight", "shmoys-tardos"),
        ("payments-budget", "shmoys-tardos"),
    ],
)
def test_a_mechanism_is_within_the_guarantee_that_it_prints(name, oracle):
    mechanism, optimum = solved(name, oracle=oracle), EXPECTED[name]["optimum"]
    summary, truth = mechanism.summary, truth_of(mechanism)
    assert truth.is_truthful
    assert summary.oracle == oracle
    reached = truth.value + summary.payment_weight * truth.payments
    assert 1 - 1e-7 <= (optimum / reached if summary.maximise else reached / optimum) <= summary.guarantee
    assert (summary.bound - optimum) * (1 if summary.maximise else -1) >= -1e-6


def test_an_oracle_for_another_objective_is_refused():
    with pytest.raises(distmech.InputError, match="not for makespan"):
        solved("makespan-2x3", oracle="bezakova-dani")
