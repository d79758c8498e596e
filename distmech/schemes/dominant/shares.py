"""The chances and the profits of one round.

With the plan's coefficients and the quotes b, the shares x of each job, nobody's x_0j included, sum to 1 and minimise

    Φ(x) = Σ_ij (w_i·b_ij + bias_ij)·x_ij + Σ_j ceiling·s_j·x_0j + Σ_ij τ_j·x_ij·log x_ij + Σ_i G_i(Σ_j a_ij·x_ij).

G_i is convex, with slope 1 − σ at the load that `dual.py` wants of an agent σ times slower than usual. An agent's
profit is the rise in the least Φ if it is barred from everything, over w_i. Whatever it quotes, its expected utility is
then a constant less Φ(x) / w_i, with Φ taken at its true costs, which the truth minimises.

In floating point, both minima are dual values within a gap g of the true ones, and the shares are within g of the
least Φ. No report then earns more than g / w_i above the exact utility of the truth, and the truth earns at most
g / w_i below it. That holds although a profit is cut off at 0, and one solve starts from the other's answer.
"""

import math
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.errors import DistmechError
from distmech.schemes.dominant.dual import Program, maximise
from distmech.schemes.dominant.plan import LEAST_WEIGHT, Plan

# A headroom or a ceiling beyond these acts as the nearest within them. At a headroom of 1 the dual is not smooth.
LEAST_HEADROOM, MOST_HEADROOM, MOST_CEILING = 1.001, 100.0, 1000.0
# Shares of the reference cost. Rounding moves Φ by about 2^-52 of the ceiling for each agent, and the cutoff by less.
_GAP, _ROUNDING = 5e-10, 1e-9
TOLERANCE = (2 * _GAP + _ROUNDING) / LEAST_WEIGHT  # In no round does a lie gain more than this × the reference cost.


class Division(NamedTuple):
    """An agent is paid its profit, and the quoted cost of the jobs that it draws."""

    shares: Floats  # [agent, job]: multiples of 2^-52, so a job's sum is exact. What it lacks of 1 is nobody's.
    profits: Floats  # [agent]: never negative
    error: float  # in money: the most that any lie could gain through numerical error


class _Solution(NamedTuple):
    """A round's program, and its optimum."""

    program: Program
    gap: float  # what every solve of the round must reach
    slowness: Floats  # [agent]: σ
    value: float
    shares: Floats  # [agent, job]


def divide(plan: Plan, quotes: Floats, headroom: float, ceiling: float) -> Division:
    """The outcome for the quoted costs [agent, job], which are infinite for a bar.

    An agent that is `headroom` times slower than the rest loses its usual work. A job goes to nobody when every
    agent's weighted cost for it, with its bias and the price of its load, is above `ceiling` times the usual one.
    """
    solution = _solve(plan, quotes, headroom, ceiling)
    profits = np.array([_profit(plan, solution, agent) for agent in range(len(quotes))])
    error = TOLERANCE * plan.reference_cost * min(1.0, LEAST_WEIGHT / float(plan.weights.min()))
    return Division(solution.shares, profits, error)


def part_of(plan: Plan, quotes: Floats, headroom: float, ceiling: float, agent: int) -> tuple[Floats, float]:
    """One agent's shares [job] and profit, with the bits that `divide` gives, but without the others' solves."""
    solution = _solve(plan, quotes, headroom, ceiling)
    return solution.shares[agent], _profit(plan, solution, agent)


def _within_limits(headroom: float, ceiling: float) -> tuple[float, float]:
    return float(min(max(headroom, LEAST_HEADROOM), MOST_HEADROOM)), float(min(ceiling, MOST_CEILING))


def _solve(plan: Plan, quotes: Floats, headroom: float, ceiling: float) -> _Solution:
    if quotes.shape != plan.loads.T.shape or not np.all(quotes >= 0):
        raise ValueError("a round needs a quote of 0 or more for each agent and job of its plan")
    (agents, jobs), (headroom, ceiling) = quotes.shape, _within_limits(headroom, ceiling)
    costs = np.empty((jobs, agents + 1))
    with np.errstate(over="ignore"):
        costs[:, :agents], costs[:, agents] = (
            quotes.T / plan.unit * plan.weights + plan.biases,
            ceiling * plan.usual_costs,
        )
    program = Program(costs, plan.loads, plan.temperatures, plan.targets, headroom)
    gap, slowness, shares = _GAP * math.fsum(plan.usual_costs), np.ones(agents), np.empty_like(costs)
    # A warmer program is smoother, and its optimum is a start from which Newton's steps are seldom cut short.
    maximise(program._replace(temperatures=10 * plan.temperatures), 1e6 * gap, slowness, shares)
    value = _optimum(program, gap, slowness, shares)
    shares = np.floor(shares * 2.0**52) / 2.0**52
    shares[np.arange(jobs), shares.argmax(axis=1)] += 1 - shares.sum(axis=1)  # Exact, and so the same in any order.
    return _Solution(program, gap, slowness, value, shares[:, :agents].T.copy())


def _profit(plan: Plan, solution: _Solution, agent: int) -> float:
    if not solution.shares[agent].any():
        return 0.0
    program, slowness = solution.program, solution.slowness.copy()
    costs = program.costs.copy()
    costs[:, agent], slowness[agent] = np.inf, program.headroom
    without = _optimum(program._replace(costs=costs), solution.gap, slowness, np.empty_like(costs))
    return max(without - solution.value, 0.0) / float(plan.weights[agent]) * plan.unit


def _optimum(program: Program, gap: float, slowness: Floats, shares: Floats) -> float:
    value, reached = maximise(program, gap, slowness, shares)
    if not reached <= gap:
        raise DistmechError("the shares of this round did not converge, so no truthful outcome can be given")
    return value
