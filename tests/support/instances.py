"""Single instances for an oracle."""

import numpy as np

from distmech.oracles.protocol import Batch


def batch_of(size, cost, maximise, seed=0):
    return Batch(-size if maximise else size.copy(), cost, np.arange(len(size))[None], maximise, seed)


def assess(size, cost, maximise, owner):
    """The peak, negated for fairness, and the cost."""
    holds = owner == np.arange(len(size))[:, None]
    assert maximise or holds.any(axis=0).all()
    loads = (holds * size).sum(axis=1)
    return -loads.min() if maximise else loads.max(), cost[holds].sum()
