"""A whole solve: find a mechanism of the kind asked for, fall back on a simpler one if that is better, and sum up."""

from dataclasses import replace

import numpy as np

from distmech.errors import GaveUpError
from distmech.mechanism.evidence import Evidence
from distmech.mechanism.summary import Summary
from distmech.reduction.strategies.context import Context
from distmech.schemes.protocol import Scheme
from distmech.solving.fallback import Baselines
from distmech.solving.solver import Solver
from distmech.solving.summary import summarise


def solve(solver: Solver, context: Context) -> tuple[Scheme, Summary, Evidence]:
    monitor = context.monitor
    try:
        found = solver.solve(context)
    except GaveUpError as failure:
        baselines = Baselines(context, solver.evaluation(context))
        found = baselines.in_place_of(failure, context.options.scheme is None)
    else:
        monitor.stage("comparing with the baselines")
        baselines = Baselines(context, found.evaluation)
        found = baselines.or_better(found) if context.may_prefer_a_baseline else found
    pictured = solver.pictured(context, found)
    summary = summarise(context, found, baselines, pictured)
    if not monitor.convergence:
        monitor.improved(summary.value, summary.bound)
    own, vcg = pictured.of(found.scheme).value, baselines.schemes.get("vcg")
    rounds = [own, pictured.hindsight.value, pictured.of(vcg).value if vcg else np.nan * own]
    evidence = replace(
        found.evidence,
        queries=context.journal.queries,
        convergence=np.array(monitor.convergence),
        rounds=np.column_stack(rounds),
    )
    return found.scheme, replace(summary, seconds=monitor.deadline.seconds), evidence
