"""The `exact` oracle, which also chooses well among assignments that are equally good."""

from dataclasses import dataclass

from distmech.oracles import exact as version_1
from distmech.oracles.local_search_v2.levelling import level
from distmech.oracles.local_search_v2.ties import break_ties, try_all
from distmech.oracles.protocol import Answers, Batch, Identity
from distmech.problem.additive import Problem

_FEW_ASSIGNMENTS = 1000  # Up to here, trying all is as quick as version 1, and spares a first run its compiling.
_NODES_A_DIRECTION, _FEWEST_NODES = 2**22, 128  # for breaking ties: a tenth of a second, and a few microseconds


@dataclass(frozen=True)
class Exact(version_1.Exact):
    """Version 1 finds an optimal assignment. Its ties are then broken within so many nodes."""

    nodes: int = _NODES_A_DIRECTION
    identity = Identity("exact", 2)

    @classmethod
    def made_for(cls, problem: Problem) -> "Exact":
        return cls(max(_NODES_A_DIRECTION // problem.prior.support, _FEWEST_NODES))

    def solve(self, batch: Batch) -> Answers:
        if (batch.profiles.shape[1] + batch.optional) ** batch.costs.shape[1] <= _FEW_ASSIGNMENTS:
            return try_all(batch)
        answers = super().solve(batch)
        level(batch, answers.owners, self.nodes)
        break_ties(batch, answers, self.nodes)
        return answers
