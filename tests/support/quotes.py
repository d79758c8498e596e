"""For tests of mechanisms that take any quote."""

import numpy as np

import distmech


def strangers_to(problem, count=4, most=2):
    """Vectors anywhere under `most` times the largest rates, one of them with a bar."""
    rng, tables = np.random.default_rng(0), np.split(problem.rates, problem.prior.first_type[1:])
    found = [rng.uniform(0, most, (count, len(problem.jobs))) * table.max(axis=0) for table in tables]
    for table in found:
        table[-1, rng.integers(len(problem.jobs))] = np.inf
    return found


def quoting(problem, **options):
    return distmech.solve(problem, quotes=True, workers=0, **options)
