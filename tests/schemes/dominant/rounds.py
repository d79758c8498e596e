"""Random rounds, from plain arithmetic on uniform numbers, which is the same on any processor."""

import numpy as np


def random_round(seed, agents, jobs, bars=0.1):
    """References for related machines, and quotes that stray from them together and apart."""
    rng = np.random.default_rng(seed)
    lengths = 1 / rng.uniform(0.05, 1, jobs)
    references = rng.uniform(1, 3, (agents, 1)) * lengths * rng.uniform(0.7, 1.3, (agents, jobs))
    quotes = references * rng.uniform(0.6, 1.6) * rng.uniform(0.7, 1.4, (agents, 1))
    quotes *= rng.uniform(0.9, 1.1, quotes.shape)
    return references, np.where(rng.random(quotes.shape) < bars, np.inf, quotes)


def loads_of(shares, costs):
    return (shares * np.where(shares > 0, costs, 0)).sum(axis=-1)


def holdings(owners, agents):
    """[agent, job]: 1 where the agent owns the job."""
    return (np.arange(agents)[:, None] == owners).astype(float)
