import itertools
import re

import pytest

import distmech
from tests.support.assertions import assert_optimal
from tests.support.problems import EXPECTED, case, random_problem, solved
from tests.support.reference import explicit_lp, truth_of


@pytest.mark.parametrize(("name", "budget"), [("payments-budget", 1.0), ("makespan-2x3", 0), ("fairness-2x4", -1000)])
def test_a_budget_too_small_is_refused_with_the_least_that_does(name, budget):
    with pytest.raises(distmech.InputError, match="too small") as refusal:
        distmech.solve(case(name), budget=budget, workers=0)
    least = float(re.search(r"would do is (\S+)", str(refusal.value))[1])
    assert explicit_lp(case(name), budget=least - 1e-4 * abs(least)) is None
    assert_optimal(distmech.solve(case(name), budget=least, workers=0), explicit_lp(case(name), budget=least + 1e-9))


@pytest.mark.parametrize("name", ["makespan-2x3", "fairness-2x4", "fairness-chores"])
def test_no_payment_could_be_lower(name):
    """Lowering one type's payments must let a lie pay, or make the type lose by taking part."""
    mechanism = solved(name)
    problem = mechanism.problem

    class Thrifty:
        def __init__(self, agent, kind):
            self.problem, self.agent, self.kind = problem, agent, kind

        def lottery(self, reports):
            lottery = mechanism.lottery(reports)
            for _, outcome in lottery:
                outcome.payments[self.agent] -= 1e-4 * (reports[self.agent] == self.kind)
            return lottery

    for agent, types in zip(problem.agents, problem.types, strict=True):
        assert not any(truth_of(Thrifty(agent, kind)).is_truthful for kind in types)


@pytest.mark.parametrize("name", ["fairness-2x4", "fairness-3x5", "welfare-3x4", "revenue-2x3", "revenue-hart-reny"])
def test_proportional_payments_are_optimal_and_losers_pay_nothing(name):
    mechanism = solved(name, payments="proportional")
    assert_optimal(mechanism, EXPECTED[name]["optimum"])
    problem = mechanism.problem
    for profile in itertools.product(*problem.types):
        for _, outcome in mechanism.lottery(dict(zip(problem.agents, profile, strict=True))):
            assert all(-outcome.loads[agent] <= paid <= 1e-12 for agent, paid in outcome.payments.items())


def test_proportional_payments_need_values():
    with pytest.raises(distmech.InputError, match="need values"):
        distmech.solve(case("makespan-2x3"), payments="proportional", workers=0)


def test_vcg_is_the_second_price_auction_of_each_job():
    problem = distmech.Problem(costs=[[[1, 6], [5, 6]], [3, 2]], probabilities=[[0.25, 0.75], [1]])
    vcg = distmech.solve(problem, workers=0).summary.vcg
    assert (vcg.value, vcg.expected_payments) == pytest.approx((0.25 * 2 + 0.75 * 5, 0.25 * 9 + 0.75 * 11))


def test_vcg_maximises_welfare():
    summary = distmech.solve(random_problem(0, "welfare", agents=3), workers=0).summary
    assert summary.vcg.value == pytest.approx(summary.value)
