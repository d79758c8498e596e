"""Reference costs: what each kind of job usually costs each agent."""

import numpy as np

from distmech.arrays import Bools, Floats
from distmech.problem.additive import Problem
from distmech.problem.derived import median_rates
from distmech.problem.history import are_even
from distmech.schemes.dominant.tuning import DEFAULT_TUNING, Tuning


def references_in(problem: Problem) -> Floats:
    """[agent, kind], each from that agent's own rows. Equally likely rows are a history, and others a prior."""
    edges = problem.prior.first_type[1:]
    tables = zip(np.split(problem.vectors, edges), np.split(problem.prior.probability, edges), strict=True)
    return np.array(
        [references_of(rates) if are_even(chances) else median_rates(rates, chances) for rates, chances in tables]
    )


def references_of(rates: Floats, tuning: Tuning = DEFAULT_TUNING) -> Floats:
    """[kind]: the median of one agent's latest quotes, or infinity for a kind that it never quoted.

    `rates` is [round, kind] in date order, and infinite for a bar or a round away.
    """
    return np.array([_median(quotes[np.isfinite(quotes)][-tuning.recent_rounds :]) for quotes in rates.T])


def filled_in(references: Floats) -> Floats:
    """[agent, kind], with an estimate for each infinite reference, unless no agent has one for that kind.

    The estimate is the kind's median over the agents, times the agent's median ratio to those medians on the kinds
    that it did quote. An agent with no history is a median one.
    """
    known = np.isfinite(references)
    typical = np.array([_median(column[np.isfinite(column)]) for column in references.T])
    filled = references.astype(np.float64)
    with np.errstate(over="ignore"):
        for row, quoted in zip(filled, known, strict=True):
            compared = quoted & (typical > 0)
            ratio = _median(np.clip(row[compared] / typical[compared], 1e-3, 1e3)) if compared.any() else 1.0
            row[~quoted] = np.minimum(ratio * typical[~quoted], np.finfo(np.float64).max)
    return np.where(known.any(axis=0), filled, np.inf)


def usual_bars(references: Floats) -> Bools:
    """[agent, kind]: the kinds that an agent has never quoted, though it has quoted others. A newcomer has none."""
    known = np.isfinite(references)
    return ~known & known.any(axis=1, keepdims=True)


def _median(values: Floats) -> float:
    """The median, without overflow. That of no values is infinite."""
    if not len(values):
        return np.inf
    low, high = np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]]
    return float(low + (high - low) / 2)
