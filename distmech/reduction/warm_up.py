"""Compiles the kernels that a search needs, before it starts."""

import numpy as np

from distmech.compiled import announcing
from distmech.monitor import Monitor
from distmech.options import Method
from distmech.reduction.methods.ellipsoid import Ellipsoid
from distmech.rules.direction import Direction, Lottery
from distmech.rules.rule import Rule
from distmech.sampling.evaluator import InProcess
from distmech.sampling.implicit_forms import FormTask
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Support


def warm_up(rule: Rule, method: Method, monitor: Monitor) -> None:
    """The oracle that `local-search` falls back on is left out, since most problems never need it."""
    weights, first_profile = np.zeros(len(rule.prior.pair_type)), Support(1)
    on_excess = np.ones(len(rule.prior.agent_of) * rule.has_budgets)
    lottery = Lottery((Direction(1.0, weights, excess_weights=on_excess), Direction(0.0, weights)), np.full(2, 0.5))
    with announcing(monitor.stage):
        measure(rule, InProcess(rule), lottery, first_profile)
        InProcess(rule.strongest()).total(FormTask(first_profile, lottery.directions[0]))
        if tightest := rule.tightest():
            InProcess(tightest).total(FormTask(first_profile, lottery.directions[0]))
        if method in (Method.ELLIPSOID, Method.WSO):
            Ellipsoid(np.zeros(1), 1.0).seek(np.ones((1, 1)), np.ones(1), 1)
