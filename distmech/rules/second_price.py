"""VCG on additive costs or values: each job is auctioned by itself. In scheduling that is known as MinWork."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.protocol import NOBODY
from distmech.problem.work import Work


class Auctions(NamedTuple):
    """The auctions of some rounds' jobs. A value is bid as a negative cost."""

    bids: Floats  # [round, agent, kind], with infinity for a bar
    kinds: Ints  # [round, job]
    best: Floats  # [round, job]: the lowest bid
    ties: Ints  # [round, job]: how many bid that, or 0 if the job is not sold
    paid: Floats  # [round, job]: the next bid or else the reserve, for the job's whole size

    @classmethod
    def of(cls, bids: Floats, reserves: Floats, lists: Ints, work: Work) -> "Auctions":
        """A bid above its kind's reserve does not count."""
        kinds = work.kinds[lists]
        best, second, ties = np.full(kinds.shape, np.inf), reserves[kinds], np.zeros(kinds.shape, np.int64)
        for agent in range(bids.shape[1]):
            own = np.take_along_axis(bids[:, agent], kinds, 1)
            ties = np.where(own < best, 1, ties + (own == best))
            best, second = np.minimum(best, own), np.minimum(second, np.maximum(best, own))
        is_sold = (best <= reserves[kinds]) & work.is_job[lists]
        return cls(bids, kinds, best, ties * is_sold, np.where(is_sold, second, 0.0) * work.sizes[lists])

    def winners(self, draws: Floats) -> Ints:
        """[round, job]. Those who tie take the jobs in turns, and the round's uniform draw says who starts."""
        turn = (np.arange(self.kinds.shape[1]) + (draws[:, None] * self.ties).astype(np.int64)) % np.maximum(
            self.ties, 1
        )
        owners = np.full(self.kinds.shape, NOBODY)
        for agent in range(self.bids.shape[1]):
            is_best = np.take_along_axis(self.bids[:, agent], self.kinds, 1) == self.best
            owners[(self.ties > 0) & is_best & (turn == 0)] = agent
            turn -= is_best
        return owners


def distinct_turns(counts: Ints) -> tuple[Ints, Floats, Floats]:
    """For each way that a draw can pick one of each of a round's `counts`: the round, such a draw, and its chance."""
    sizes = np.unique(np.append(counts[counts > 0], 1))
    starts = np.unique(np.concatenate([np.arange(size) / size for size in sizes]))
    is_start = np.zeros((len(counts), len(starts)), np.bool_)
    for size in sizes:
        is_start |= np.outer((counts == size).any(axis=1) | (size == 1), np.isin(starts, np.arange(size) / size))
    rounds, places = np.nonzero(is_start)
    ends = np.append(starts[places][1:], 0.0)
    chances = np.where(ends > 0, ends, 1.0) - starts[places]  # The next round's first way starts at 0.
    return rounds, starts[places] + chances / 2, chances
