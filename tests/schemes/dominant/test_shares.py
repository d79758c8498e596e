import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize
from scipy.special import softmax, xlogy

from distmech.errors import DistmechError
from distmech.schemes.dominant import shares as shares_module
from distmech.schemes.dominant.plan import plan_for
from distmech.schemes.dominant.rounding import draw
from distmech.schemes.dominant.shares import TOLERANCE, divide, part_of
from distmech.schemes.dominant.tuning import Tuning
from tests.schemes.dominant import CEILING, HEADROOM

from .rounds import holdings, loads_of, random_round


def primal_minimum(plan, quotes, headroom, ceiling):
    """The least Φ and its shares, by a general method on the program as the module's docstring states it."""
    costs = np.vstack([plan.weights[:, None] * quotes / plan.unit + plan.biases.T, ceiling * plan.usual_costs])
    allowed = np.isfinite(costs)
    costs = np.where(allowed, costs, 0)

    def slope(load, target):
        wanted = lambda slow: target * (1 - (slow / headroom) ** 8) / (slow * (1 - headroom**-8))  # noqa: E731
        return 1 - brentq(lambda slow: wanted(slow) - load, 1e-6, 2 * headroom, xtol=1e-14)

    def shares_at(logits):
        return softmax(np.where(allowed, logits.reshape(costs.shape), -np.inf), axis=0)

    def value_and_gradient(logits):
        x = shares_at(logits)
        loads = list(zip((x[:-1] * plan.loads.T).sum(axis=1), plan.targets, strict=True))
        value = (costs * x + plan.temperatures * xlogy(x, x)).sum()
        value += sum(quad(slope, 0, load, args=(target,))[0] for load, target in loads)
        marginal = costs + plan.temperatures * np.log(x + 1e-300)
        marginal[:-1] += np.array([[slope(*each)] for each in loads]) * plan.loads.T
        return value, (x * (marginal - (x * marginal).sum(axis=0))).ravel()

    found = minimize(value_and_gradient, np.zeros(costs.size), jac=True, method="BFGS", options={"gtol": 1e-8})
    return found.fun, shares_at(found.x)[:-1]


@pytest.mark.parametrize(("seed", "headroom", "ceiling"), [(0, 1.5, 2.0), (2, 1.1, 2.0)])
def test_shares_and_profits_are_those_of_the_convex_program(seed, headroom, ceiling):
    references, quotes = random_round(seed, 3, 4)
    plan = plan_for(references, tuning=Tuning(temperature=0.3))  # Warm enough for a general method.
    division, (least, shares) = divide(plan, quotes, headroom, ceiling), primal_minimum(plan, quotes, headroom, ceiling)
    assert division.shares == pytest.approx(shares, abs=1e-4)
    for agent, profit in enumerate(division.profits):
        without = quotes.copy()
        without[agent] = np.inf
        rise = primal_minimum(plan, without, headroom, ceiling)[0] - least
        assert profit == pytest.approx(rise * plan.unit / plan.weights[agent], abs=1e-6 * plan.reference_cost)


@pytest.mark.parametrize("seed", range(30))
def test_no_lie_gains_more_than_the_error(seed):
    rng = np.random.default_rng(seed)
    agents, jobs = rng.integers(1, 7), rng.integers(1, 30)
    references, truth = random_round(seed, agents, jobs)
    plan, terms = plan_for(references), (rng.choice([1, 1.2, HEADROOM, 1e9]), rng.choice([1.5, CEILING, 1e9]))
    division = divide(plan, truth, *terms)
    assert division.error <= TOLERANCE * plan.reference_cost
    for agent in rng.integers(agents, size=100):
        lie, stray = truth.copy(), rng.choice([1e-6, 1e-3, 0.03, 0.3, 3])
        lie[agent] = np.where(np.isfinite(truth[agent]), truth[agent], rng.choice([np.inf, 1]) * references[agent])
        lie[agent] *= np.exp(stray * (rng.normal() + rng.choice([0, 1]) * rng.normal(size=jobs)))
        lie[agent, rng.random(jobs) < rng.choice([0, 0, 0.3])] = rng.choice([0, np.inf])
        shares, profit = part_of(plan, lie, *terms, agent)
        utility = profit + loads_of(shares, lie[agent]) - loads_of(shares, truth[agent])
        assert utility <= division.profits[agent] + division.error


def test_one_agents_part_has_the_bits_of_the_whole():
    references, quotes = random_round(0, 5, 20)
    plan = plan_for(references)
    division = divide(plan, quotes, HEADROOM, CEILING)
    for agent in range(5):
        shares, profit = part_of(plan, quotes, HEADROOM, CEILING, agent)
        assert (shares.tolist(), profit) == (division.shares[agent].tolist(), division.profits[agent])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_extreme_rounds_have_a_sound_outcome(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        shape = agents, jobs = rng.choice([1, 2, 5, 12]), rng.choice([1, 3, 20, 300])
        families = np.ones(shape), np.zeros(shape), rng.lognormal(0, 5, shape), rng.choice([0, 1e-300, 1, 1e100], shape)
        references = families[rng.integers(4)] * (rng.random(jobs) > 0.1)
        quotes = references * rng.lognormal(0, rng.choice([0, 0.3, 3]), (agents, rng.choice([1, jobs])))
        odd = rng.random(shape) < rng.choice([0, 0.1, 0.9])
        quotes[odd] = rng.choice([0, 1e-300, 1e100, 1e308, np.inf, np.inf], odd.sum())
        plan = plan_for(references, rng.random(shape) < rng.choice([0, 0.5]))
        terms = rng.choice([1, HEADROOM, 1e9]), rng.choice([1, CEILING, np.inf])
        division = divide(plan, quotes, *terms)
        shares, profits, _ = division
        assert min(shares.min(), profits.min()) >= 0
        assert shares.sum(axis=0).max() <= 1
        assert not shares[np.isinf(quotes)].any()
        held = holdings(draw(plan, division, quotes, rng.random()), agents)
        assert shares[held > 0].all()
        assert held.any(axis=0)[shares.sum(axis=0) == 1].all()
        assert profits.sum() + loads_of(held, quotes).sum() < np.inf


def test_every_job_is_done_by_a_sole_bidder_or_when_all_are_slow():
    references, quotes = random_round(0, 6, 40, bars=0)
    plan = plan_for(references)
    alone = np.where(np.arange(6)[:, None] == 2, 3 * quotes, np.inf)
    for each in (alone, 10 * quotes):
        assert (divide(plan, each, HEADROOM, CEILING).shares.sum(axis=0) == 1).all()


def test_the_ceiling_bounds_a_sole_bidders_price():
    plan = plan_for(np.full((1, 50), 2.0))
    division = divide(plan, np.full((1, 50), 2.0), HEADROOM, 5)
    assert 100 + division.profits[0] == pytest.approx(500, rel=0.1)
    assert not divide(plan, np.full((1, 50), 20.0), HEADROOM, 5).shares.any()


def test_a_slow_machine_gets_less_work_and_beyond_the_headroom_hardly_any():
    references = np.ones((10, 400))
    plan, quotes = plan_for(references), references.copy()
    quotes[0], quotes[1] = 1.3, 4
    loads = loads_of(divide(plan, quotes, 3, CEILING).shares, quotes)
    assert loads[1] < 1e-4 * loads[2]
    assert loads[0] == pytest.approx(loads[2], rel=0.1)


def test_more_headroom_pays_more():
    references, quotes = random_round(0, 6, 60, bars=0)
    plan = plan_for(references)
    divisions = [divide(plan, quotes, headroom, CEILING) for headroom in (1.2, 1.3, 1.5, 2, 5, 100)]
    assert (np.diff([each.profits.sum() + loads_of(each.shares, quotes).sum() for each in divisions]) > 0).all()


def test_a_solve_that_fails_gives_no_outcome(monkeypatch):
    monkeypatch.setattr(shares_module, "maximise", lambda *_: (0.0, np.nan))
    with pytest.raises(DistmechError, match="did not converge"):
        divide(plan_for(np.ones((2, 2))), np.ones((2, 2)), HEADROOM, CEILING)


@pytest.mark.parametrize("quotes", [[[np.nan]], [[-1.0]], [[1.0, 1.0]]])
def test_quotes_without_meaning_are_refused(quotes):
    with pytest.raises(ValueError, match="a quote of 0 or more"):
        divide(plan_for(np.ones((1, 1))), np.array(quotes), HEADROOM, CEILING)
