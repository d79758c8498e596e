"""The second search, for a lottery that is about as good and pays less, against the explicit LP."""

import numpy as np
import pytest
from scipy.optimize import linprog

from distmech.mechanism.binding import rule_for
from distmech.monitor import Monitor
from distmech.options import Method, Options
from distmech.reduction.lp.program import Goal
from distmech.reduction.methods.optimise import begin, optimise
from distmech.reduction.strategies.reduce_payments import PaymentsTuning, reduce_payments
from distmech.sampling.evaluator import InProcess
from distmech.sampling.implicit_forms import Forms
from distmech.sampling.journal import Journal
from distmech.sampling.samples import Support
from tests.support.problems import case, random_problem
from tests.support.reference import explicit_lp

TOLERANCE = 0.001
PROBLEMS = [case("makespan-2x3"), case("makespan-3x4"), random_problem(15, "makespan", agents=3, types=2)]


def searched(problem, **options):
    rule = rule_for(problem, "auto")
    forms = Forms(rule, Support(rule.prior.support), InProcess(rule), Journal(), Monitor())
    search = begin(forms, Goal.of(rule, Options(**options)), TOLERANCE, None, [])
    optimise(search, Method.COLUMNS)
    return search


def value_and_payments(search):
    """The makespan, and the least expected payments under which no lie pays and no type loses."""
    (lottery, queries), prior = search.lottery(), search.forms.rule.prior
    worth, types = lottery.probabilities @ [query.worth for query in queries], np.eye(len(prior.agent_of))
    own = worth[prior.truths]
    gains, limits = types[prior.pair_report] - types[prior.pair_type], own[prior.pair_type] - worth
    least = linprog(prior.probability, gains, limits + 1e-8, bounds=[(-each, None) for each in own])
    assert least.success
    return lottery.probabilities @ [query.objective for query in queries], least.fun


@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_pays_less_within_the_tolerance_and_near_the_least_that_its_value_allows(problem):
    search = searched(problem)
    value, paid = value_and_payments(reduce_payments(search))
    assert value <= (1 + TOLERANCE) * explicit_lp(problem)
    assert paid < 0.99 * value_and_payments(search)[1]
    assert explicit_lp(problem, budget=0.99 * paid) > value


@pytest.mark.parametrize("tuning", [{"least_saving": 0.9}, {"large_cells": 0, "large_bonuses": 0.9}])
def test_the_first_search_stands_if_too_little_can_be_saved(tuning):
    search = searched(PROBLEMS[0])
    assert reduce_payments(search, PaymentsTuning(**tuning)) is search


def test_it_asks_nothing_if_payments_have_a_weight_already_or_time_is_up():
    weighted, late = searched(PROBLEMS[0], payment_weight=0.1), searched(PROBLEMS[0])
    late.forms.monitor.deadline.interrupt()
    for search in (weighted, late):
        queries = len(search.forms.journal)
        assert reduce_payments(search) is search
        assert len(search.forms.journal) == queries
