"""All that the rule takes from the jobs and from who is present. No quote and no bar of the round may enter here."""

import math
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.oracles.kernels import load_lp
from distmech.schemes.dominant.levelling import level
from distmech.schemes.dominant.tuning import DEFAULT_TUNING, Tuning

LEAST_WEIGHT = 0.02  # of the largest. An agent's pay, and the error in it, are divided by its weight.


class Plan(NamedTuple):
    """The coefficients of the program in `shares.py`. All but the first two are weighted costs over `unit`."""

    unit: float  # in money
    weights: Floats  # [agent]: w, with mean 1
    loads: Floats  # [job, agent]: a, the weighted references
    biases: Floats  # [job, agent]
    usual_costs: Floats  # [job]: s, the mean of the job's loads or else its size, which the ceiling multiplies
    temperatures: Floats  # [job]: τ
    targets: Floats  # [agent]: t, its load when the quotes are the references

    @property
    def reference_cost(self) -> float:
        """About what the round's work costs at the references, in money."""
        return self.unit * math.fsum(self.usual_costs)


def plan_for(references: Floats, usual_bars: Bools | None = None, tuning: Tuning = DEFAULT_TUNING) -> Plan:
    """The plan for the finite reference costs [agent, job] of the agents present.

    The weights are the prices of the assignment LP, at which level loads are also the cheapest. The biases favour a
    whole assignment with level loads. That gives no agent a job in `usual_bars` [agent, job], which it can still win
    by quoting for it. The LP ignores those bars: it would price an agent that they leave idle at 0, and on the day
    that it quoted for everything, it would win everything.
    """
    if not references.size or not np.all((references >= 0) & np.isfinite(references)):
        raise ValueError("a plan needs an agent, a job, and references that are finite and not negative")
    agents, jobs = references.shape
    unit = float(np.sort(references, axis=0)[(agents - 1) // 2].max() or references.max() or 1.0)
    with np.errstate(over="ignore"):
        costs = np.ascontiguousarray(np.clip(references / unit, 1e-6, 1e4))  # A range that the LP can resolve.
    bars = np.zeros(costs.shape)
    if usual_bars is not None:
        bars[usual_bars & ~usual_bars.all(axis=0)] = np.inf
    weights, owners = _relaxation(costs)
    owners = np.where(bars[owners, np.arange(jobs)] > 0, (costs + bars).argmin(axis=0), owners)
    makespan = level(costs + bars, np.argsort(-costs.min(axis=0), kind="stable"), owners)

    # The limits below keep every coefficient within a few powers of ten of its job's size, so that the solver's
    # tolerance is within reach of floating point. The floor also leaves room under the ceiling for a tiny job's noise.
    weighted = weights[:, None] * costs
    sizes = (weighted + bars).min(axis=0)
    sizes = np.maximum(sizes, 0.01 * math.fsum(sizes) / jobs)
    loads, usual_load = np.minimum(weighted, 20 * sizes), math.fsum(sizes) / agents
    bulks = np.clip(sizes / usual_load, 1e-3, 2.0)
    caution = tuning.caution * sizes * np.square(np.minimum(costs / makespan, 5.0))
    loyalty = tuning.loyalty * sizes * np.square(bulks)
    # Apart from caution and loyalty, the biases only see to it that no reference undercuts the planned owner's.
    is_owner = np.arange(agents)[:, None] == owners
    biases = caution + np.where(is_owner, sizes - loads - loyalty, np.maximum(sizes - loads, 0))
    return Plan(
        unit=unit,
        weights=weights,
        loads=loads.T.copy(),
        biases=biases.T.copy(),
        usual_costs=np.maximum(np.add.accumulate(loads)[-1] / agents, sizes),  # Unlike `sum`, it has one order.
        temperatures=tuning.temperature * sizes / np.sqrt(bulks),
        targets=weights * usual_load,
    )


def _relaxation(costs: Floats) -> tuple[Floats, Ints]:
    """From the LP that divides the jobs at the least makespan: its prices as weights, and a holder of each job."""
    agents, jobs = costs.shape
    found, limits = load_lp.blank_division(agents, jobs), np.zeros(agents)
    with_nobody, virtuals = np.vstack([costs, np.zeros(jobs)]), np.zeros((agents + 1, jobs))
    virtuals[agents] = np.inf
    load_lp.divide(with_nobody, virtuals, limits, limits[:0], found)
    prices = found.prices[:agents]
    weights = np.maximum(prices, LEAST_WEIGHT * prices.max())
    return weights * (agents / math.fsum(weights)), found.key
