"""Other ways to assign the jobs, which a mechanism is compared with."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.protocol import Budgets, Oracle
from distmech.problem.additive import Problem
from distmech.problem.objectives import Cells
from distmech.problem.profiles import Profiles
from distmech.rules.assigner import Assigner
from distmech.rules.loads import own_loads
from distmech.rules.second_price import auction


class Result(NamedTuple):
    """What a way to assign jobs gives on each profile."""

    objective: Floats
    payments: Floats  # in all


def vcg(problem: Problem, profiles: Profiles) -> Result:
    """Each job goes to the best bidder, at the second-best bid. A sole supplier gets the highest possible cost."""

    def bids_of(agent: int) -> Floats:
        types = profiles.types[:, agent]
        return np.where(problem.able[types], -problem.cells.sign * problem.rates[types], np.inf)

    owners, paid = auction(bids_of, len(problem.agents), reserves_of(problem), profiles.lists, problem.work)
    return Result(_score(problem, own_loads(problem.rates, profiles, owners, problem.work)), paid.sum(axis=1))


def reserves_of(problem: Problem) -> Floats:
    """[kind]: the most that VCG pays for one unit."""
    return problem.rates.max(axis=0) if problem.cells is Cells.COSTS else np.zeros(len(problem.jobs))


def in_hindsight(problem: Problem, oracle: Oracle, profiles: Profiles, payment_weight: float) -> tuple[Result, Floats]:
    """The best assignment for the true rates, paying only for the work; and the oracle's bound on its total."""
    used, places = np.unique(profiles.types, return_inverse=True)  # A long history's other rows would only cost time.
    rates, sign = problem.rates[used], problem.cells.sign
    weight = payment_weight + (problem.objective.definition.worth_weight or 0.0)
    virtuals = np.where(problem.able[used], -weight * sign * rates, np.inf)
    compact = Profiles(places.reshape(profiles.types.shape), profiles.lists)
    owners, bounds = _assigner(problem, oracle, rates, virtuals, _budgets(problem, used, weight))(compact, problem.work)
    loads = own_loads(rates, compact, owners, problem.work)
    return Result(_score(problem, loads), -sign * np.minimum(loads, problem.agent_budgets).sum(axis=1)), bounds


def fixed_split(problem: Problem, oracle: Oracle, profiles: Profiles, past: Problem) -> Result:
    """The assignment that is best for each agent's mean rates in the `past`, whatever it quotes but for its bars.

    Each job is paid for at the worst rate that its agent had in the past, since a fixed price must cover that.
    """
    first, sign = past.prior.first_type, past.cells.sign
    weights = (past.prior.probability[:, None] + 1e-300) * past.able
    means = np.add.reduceat(weights * past.rates, first) / np.maximum(np.add.reduceat(weights, first), 1e-300)
    worst = np.where(
        past.allowed, -sign * np.maximum.reduceat(np.where(past.able, -sign * past.rates, -np.inf), first), 0.0
    )
    used, places = np.unique(profiles.types, return_inverse=True)
    agents, compact = problem.prior.agent_of[used], Profiles(places.reshape(profiles.types.shape), profiles.lists)
    definition = problem.objective.definition
    on_worth = definition.worth_weight is not None
    virtuals = np.where(problem.able[used] & past.allowed[agents], -sign * on_worth * means[agents], np.inf)
    owners = _assigner(problem, oracle, means[agents], virtuals, _budgets(problem, used, 1.0))(
        compact, problem.work
    ).owners
    paid = -sign * np.minimum(own_loads(worst[agents], compact, owners, problem.work), problem.agent_budgets).sum(
        axis=1
    )
    return Result(_score(problem, own_loads(problem.rates, profiles, owners, problem.work)), paid)


def _budgets(problem: Problem, types: Ints, weight: float) -> Budgets | None:
    amounts = problem.agent_budgets[problem.prior.agent_of[types]]
    return Budgets(amounts, np.full(len(types), weight)) if problem.agent_budget else None


def _assigner(problem: Problem, oracle: Oracle, rates: Floats, virtuals: Floats, budgets: Budgets | None) -> Assigner:
    costs = -rates if problem.maximise else rates
    return Assigner(
        costs=costs,
        virtuals=virtuals,
        optional=not problem.assigns_every_job,
        oracle_for=lambda _: oracle,
        divides_jobs=problem.objective.definition.divides_jobs,
        budgets=budgets,
    )


def _score(problem: Problem, loads: Floats) -> Floats:
    return problem.objective.definition.score(loads, problem.cells.sign)
