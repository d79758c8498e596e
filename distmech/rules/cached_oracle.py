"""An oracle that remembers its answers, for a fixed split."""

from dataclasses import dataclass, field, replace

import numpy as np

from distmech.oracles.protocol import PIECE, Answers, Approximation, Batch, Identity, Oracle

_MOST_KEPT = 1024  # answers. A server may meet any number of sets of agents.


@dataclass
class CachedOracle:
    """It is for one job list, whose instance depends only on who is there. So all profiles of a batch are the same."""

    oracle: Oracle
    sorts_jobs: bool  # by their costs and names, so that the order of the list cannot change the answer
    identity = Identity("fixed")
    approximation = Approximation()
    _answers: dict[bytes, Answers] = field(default_factory=dict)

    def solve(self, batch: Batch) -> Answers:
        key = batch.profiles[0].tobytes()
        answer = self._answers.get(key) or self._solved(replace(batch, profiles=batch.profiles[:1]))
        if len(self._answers) < _MOST_KEPT:
            self._answers[key] = answer
        return Answers(*(np.repeat(each, len(batch.profiles), axis=0) for each in answer))

    def _solved(self, batch: Batch) -> Answers:
        if not self.sorts_jobs:
            return self.oracle.solve(batch)
        order = np.lexsort([np.array(batch.names), *batch.costs, *np.isinf(batch.virtuals)])
        costs, virtuals = (np.ascontiguousarray(each[:, order]) for each in (batch.costs, batch.virtuals))
        owners, bounds = self.oracle.solve(replace(batch, costs=costs, virtuals=virtuals))
        owners[:, order] = owners[:, : len(order)].copy()
        if owners.dtype == PIECE:
            owners["job"] = order[owners["job"]]
        return Answers(owners, bounds)
