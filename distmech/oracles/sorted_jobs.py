"""An oracle to which the order of the jobs makes no difference."""

from dataclasses import dataclass, replace

import numpy as np

from distmech.oracles.protocol import PIECE, Answers, Approximation, Batch, Identity, Oracle


@dataclass(frozen=True)
class SortedJobs:
    """Gives another oracle the jobs in the order of their costs and names."""

    oracle: Oracle
    identity = Identity("fixed")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        order = np.lexsort([np.array(batch.names), *batch.costs, *np.isinf(batch.virtuals)])
        costs, virtuals = (np.ascontiguousarray(each[:, order]) for each in (batch.costs, batch.virtuals))
        # The kinds are numbered again, each by its first job.
        _, first, kinds = np.unique(batch.kinds[order], return_index=True, return_inverse=True)
        in_order = replace(batch, costs=costs, virtuals=virtuals, kinds=first[kinds], sizes=batch.sizes[order])
        owners, bounds = self.oracle.solve(in_order)
        owners[:, order] = owners[:, : len(order)].copy()
        if owners.dtype == PIECE:
            owners["job"] = order[owners["job"]]
        return Answers(owners, bounds)
