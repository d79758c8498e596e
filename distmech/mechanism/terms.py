"""The fields of a summary that follow from the stored mechanism itself, so that an older one can be given them too."""

from dataclasses import replace

import numpy as np

from distmech.mechanism.evidence import Evidence
from distmech.mechanism.summary import Summary
from distmech.problem.additive import Problem
from distmech.schemes.protocol import Scheme


def with_terms(summary: Summary, scheme: Scheme, problem: Problem, evidence: Evidence) -> Summary:
    """The summary with its limits on prices, the fine that it needs, and an agent's usual profit."""
    ceilings, work = np.array([scheme.ceilings(agent) for agent in range(len(problem.agents))]), summary.work_cost
    return replace(
        summary,
        price_limits={
            kind: most for kind, most in zip(problem.jobs, ceilings.max(axis=0).tolist(), strict=False) if most
        },
        fine_needed=scheme.fine_needed(problem, evidence.payment, evidence.amounts),
        usual_profit=work and (summary.expected_payments + problem.cells.sign * work) / len(problem.agents),
    )
