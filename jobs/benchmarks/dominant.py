"""The processor time of one round of the dominant-strategy rule: its plan, its shares and profits, and its draw."""

import time
from collections.abc import Iterator

import numpy as np

from distmech.arrays import Floats
from distmech.options import DOMINANT_DEFAULTS
from distmech.schemes.dominant.plan import plan_for
from distmech.schemes.dominant.rounding import draw
from distmech.schemes.dominant.shares import divide

SIZES, REPEATS = ((9, 129), (9, 1290), (9, 12_900), (100, 100), (100, 1000)), 3


def run() -> Iterator[str]:
    rng = np.random.default_rng(0)
    for family in ("related", "unrelated", "identical"):
        for agents, jobs in SIZES:
            references = _references(family, agents, jobs, rng)
            quotes = references * rng.lognormal(0, 0.2, (agents, 1)) * rng.lognormal(0, 0.05, references.shape)
            plan, shares, drawn = 1e3 * np.min([_seconds(references, quotes) for _ in range(REPEATS)], axis=0)
            parts = f"plan {plan:,.1f}, shares and profits {shares:,.1f}, draw {drawn:,.1f}"
            yield f"{family} {agents}×{jobs:,}: {plan + shares + drawn:,.1f} ms ({parts})"


def _references(family: str, agents: int, jobs: int, rng: np.random.Generator) -> Floats:
    if family == "related":
        return rng.uniform(1, 3, (agents, 1)) * rng.lognormal(2, 0.7, jobs) * rng.lognormal(0, 0.2, (agents, jobs))
    return rng.uniform(1, 50, (agents, jobs)) if family == "unrelated" else np.ones((agents, jobs))


def _seconds(references: Floats, quotes: Floats) -> Floats:
    started = time.process_time()
    plan = plan_for(references)
    planned = time.process_time()
    division = divide(plan, quotes, **DOMINANT_DEFAULTS)
    divided = time.process_time()
    draw(plan, division, quotes, 0.5)
    return np.diff([started, planned, divided, time.process_time()])
