"""All that the rule takes from the jobs and from who is present. No quote and no bar of the round may enter here."""

import math
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats
from distmech.oracles.kernels import load_lp
from distmech.oracles.local_search_v1.pipeline import Work, assign
from distmech.oracles.protocol import Batch
from distmech.schemes.dominant.tuning import DEFAULT_TUNING, Tuning

LEAST_WEIGHT = 0.02  # of the largest. An agent's pay, and the error in it, are divided by its weight.


class Plan(NamedTuple):
    """The coefficients of the program in `shares.py`. All but the first two are weighted costs over `unit`."""

    unit: float  # in money
    weights: Floats  # [agent]: w, with mean 1
    loads: Floats  # [job, agent]: a, the weighted references
    biases: Floats  # [job, agent]
    usual_costs: Floats  # [job]: s, the mean of the job's loads, which the ceiling multiplies
    temperatures: Floats  # [job]: τ
    targets: Floats  # [agent]: t, its load when the quotes are the references

    @property
    def reference_cost(self) -> float:
        """About what the round's work costs at the references, in money."""
        return self.unit * math.fsum(self.usual_costs)


def plan_for(references: Floats, usual_bars: Bools | None = None, tuning: Tuning = DEFAULT_TUNING) -> Plan:
    """The plan for the finite reference costs [agent, job] of the agents present.

    The weights are the prices of the assignment LP, at which level loads are also the cheapest. The biases favour the
    best whole assignment that a search finds. Neither counts on an agent for a job in `usual_bars` [agent, job], but
    it can win that job by quoting for it.
    """
    if not references.size or not np.all((references >= 0) & np.isfinite(references)):
        raise ValueError("a plan needs an agent, a job, and references that are finite and not negative")
    agents, jobs = references.shape
    unit = float(np.sort(references, axis=0)[(agents - 1) // 2].max() or references.max() or 1.0)
    with np.errstate(over="ignore"):
        costs = np.ascontiguousarray(np.clip(references / unit, 1e-6, 1e4))  # A range that the LP can resolve.
    barred = np.zeros(costs.shape) if usual_bars is None else np.where(usual_bars & ~usual_bars.all(axis=0), np.inf, 0)
    barred = np.ascontiguousarray(barred)
    weights = _weights(costs, barred)
    batch = Batch(costs, barred, np.arange(agents).reshape(1, agents), optional=False)
    answers, (makespan,), _ = assign(batch, Work(tuning.search_steps // 10, tuning.search_steps, None))
    planned = answers.owners[0], np.arange(jobs)

    # The limits below keep every coefficient within a few powers of ten of its job's size, so that the solver's
    # tolerance is within reach of floating point. The floor also leaves room under the ceiling for a tiny job's noise.
    weighted = weights[:, None] * costs
    sizes = (weighted + barred).min(axis=0)
    sizes = np.maximum(sizes, 0.01 * math.fsum(sizes) / jobs)
    loads, usual_load = np.minimum(weighted, 20 * sizes), math.fsum(sizes) / agents
    bulks = np.clip(sizes / usual_load, 1e-3, 2.0)
    biases = tuning.caution * sizes * np.square(np.minimum(costs / makespan, 5.0))
    biases[planned] -= np.maximum(loads[planned] - sizes, 0) + tuning.loyalty * sizes * np.square(bulks)
    return Plan(
        unit=unit,
        weights=weights,
        loads=loads.T.copy(),
        biases=biases.T.copy(),
        usual_costs=np.maximum(np.add.accumulate(loads)[-1] / agents, sizes),  # Unlike `sum`, it has one order.
        temperatures=tuning.temperature * sizes / np.sqrt(bulks),
        targets=weights * usual_load,
    )


def _weights(costs: Floats, barred: Floats) -> Floats:
    """[agent]: the prices of the LP that divides the jobs at the least makespan, floored and scaled to a mean of 1."""
    agents, jobs = costs.shape
    found, limits = load_lp.blank_division(agents, jobs), np.zeros(agents)
    with_nobody = np.vstack([costs, np.zeros(jobs)]), np.vstack([barred, np.full(jobs, np.inf)])
    load_lp.divide(*with_nobody, limits, limits[:0], found)
    prices = found.prices[:agents]
    weights = np.maximum(prices, LEAST_WEIGHT * prices.max())
    return weights * (agents / math.fsum(weights))
