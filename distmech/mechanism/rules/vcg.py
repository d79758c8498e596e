"""The baseline that auctions each job by itself: VCG, known in scheduling as MinWork."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.objectives import Cells


def auction_each_job(problem: Problem, profiles: Ints) -> tuple[Ints, Floats]:
    """The owners and the total payment, when each job goes to the best bidder at the second-best bid.

    A sole supplier gets its highest possible cost. Ties are drawn: giving them all to one agent would make the
    baseline look worse than it is.
    """
    burden = np.where(problem.allowed[problem.prior.agent_of], -problem.cells.sign * problem.rates, np.inf)
    reserve = problem.rates.max(axis=0) if problem.cells is Cells.COSTS else np.zeros(len(problem.jobs))
    owners = np.full((len(profiles), len(problem.jobs)), NOBODY)
    best, second, ties = np.full(owners.shape, np.inf), np.full(owners.shape, np.inf), np.ones(owners.shape)
    generator = np.random.default_rng([len(profiles), int(profiles.sum())])
    for agent, reports in enumerate(profiles.T):
        bids = burden[reports]
        ties = np.where(bids < best, 1.0, ties + (bids == best))
        owners[(bids <= best) & (bids < np.inf) & (generator.random(owners.shape) * ties < 1)] = agent
        best, second = np.minimum(best, bids), np.minimum(second, np.maximum(best, bids))
    return owners, np.where(owners == NOBODY, 0.0, np.minimum(second, reserve)).sum(axis=1)
