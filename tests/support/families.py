"""Problems of the kinds that real pools have. Each takes a seed, and the numbers of agents and jobs."""

import numpy as np

import distmech


def _problem(tables, probabilities=None, **arguments):
    chances = None if probabilities is None else [probabilities] * len(tables)
    return distmech.Problem(**{arguments.pop("cells", "costs"): tables}, probabilities=chances, **arguments)


def related(seed, agents, jobs):
    rng = np.random.default_rng(seed)
    return _problem(rng.uniform(1, 3, (agents, 3, 1)) * rng.uniform(1, 10, jobs))


def near_twins(seed, agents, jobs):
    rng = np.random.default_rng(seed)
    return _problem(rng.uniform(5, 60, (agents, 1, jobs)) + rng.uniform(-0.1, 0.1, (agents, 3, jobs)))


def outages(seed, agents, jobs):
    usual = np.random.default_rng(seed).uniform(2, 12, (agents, 1, jobs))
    return _problem(usual * np.array([1, 1.5, 1000])[:, None], [0.6, 0.39, 0.01])


def heavy_tails(seed, agents, jobs):
    return _problem(np.random.default_rng(seed).lognormal(0, 1.5, (agents, 3, jobs)))


def sparse_values(seed, agents, jobs):
    rng = np.random.default_rng(seed)
    values = rng.uniform(1, 10, (agents, 3, 2 * jobs)) * (rng.random((agents, 3, 2 * jobs)) < 0.5)
    return _problem(values, cells="values", objective="fairness")


def pool(seed, agents, jobs, types, is_related=True):
    """Related machines differ mostly in speed, which varies by the day, and a little in what they are good at."""
    rng, shape = np.random.default_rng(seed), (agents, types, jobs)
    if not is_related:
        return _problem(rng.uniform(1, 50, shape).round(2))
    slowness = rng.uniform(1, 3, (agents, 1, 1)) * rng.lognormal(0, 0.3, (agents, types, 1))
    lengths = rng.lognormal(2, 0.7, jobs) * rng.lognormal(0, 0.2, (agents, 1, jobs))
    return _problem((slowness * lengths * rng.lognormal(0, 0.05, shape)).round(2))


FAMILIES = [related, near_twins, outages, heavy_tails, sparse_values]
