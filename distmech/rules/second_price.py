"""VCG on additive costs or values: each job is auctioned by itself. In scheduling that is known as MinWork."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.protocol import NOBODY
from distmech.problem.work import Work


def auction(bids: Floats, reserves: Floats, lists: Ints, work: Work) -> tuple[Ints, Floats]:
    """[round, job]: the lowest bidder, and what it is paid, which is the next bid or else the reserve.

    `bids` is [round, agent, kind], with infinity for a bar. A value is bid as a negative cost. A bid
    above its kind's reserve does not count. Those who tie take the jobs in turns, so that no one of them gets them all.
    """
    kinds, places = work.kinds[lists], np.arange(work.longest)
    best, second, ties = np.full(kinds.shape, np.inf), reserves[kinds], np.zeros(kinds.shape, np.int64)
    for agent in range(bids.shape[1]):
        own = np.take_along_axis(bids[:, agent], kinds, 1)
        ties = np.where(own < best, 1, ties + (own == best))
        best, second = np.minimum(best, own), np.minimum(second, np.maximum(best, own))
    is_sold = (best <= reserves[kinds]) & (places < np.array([len(jobs) for jobs in work.lists])[lists, None])
    owners, turn = np.full(kinds.shape, NOBODY), places % ties
    for agent in range(bids.shape[1]):
        is_best = np.take_along_axis(bids[:, agent], kinds, 1) == best
        owners[is_sold & is_best & (turn == 0)] = agent
        turn -= is_best
    return owners, np.where(is_sold, second, 0.0) * work.sizes[lists]
