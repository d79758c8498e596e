"""Plays the later rounds, and sets the mechanism beside its baselines."""

from collections import Counter
from dataclasses import replace

import numpy as np

from distmech.arrays import Bools
from distmech.evaluation.evaluation import likely_interval
from distmech.evaluation.replay import drift, lies
from distmech.evaluation.replay.playing import Rerun
from distmech.evaluation.replay.result import Loss, Replay
from distmech.mechanism.summary import Baseline, Summary
from distmech.options import Options
from distmech.problem.additive import Problem
from distmech.problem.profiles import AWAY
from distmech.schemes.registry import BASELINES
from distmech.schemes.words import PRICED_OUT

_PLAYS = 20_000  # of truthful rounds in all, under several draws each


def replay_rounds(rerun: Rerun, summary: Summary, confidence: float) -> Replay:
    scheme, later, problem = rerun.scheme, rerun.later, rerun.later.problem
    own, utilities, types, unassigned_jobs, undone_jobs, negligible = rerun.truthfully(_PLAYS)
    figures = {"value": own, "hindsight": rerun.evaluation.hindsight}
    # VCG takes its reserves from the later rounds themselves, so that it leaves no job undone.
    made_for = {"vcg": problem, "fixed_split": scheme.job_rule.given}
    played = {name: rerun.evaluation.of(kind.made_for(made_for[name], Options())) for name, kind in BASELINES.items()}
    figures |= {name: own if kind.name == scheme.name else played[name] for name, kind in BASELINES.items()}
    means = {name: each.baseline for name, each in figures.items()}

    worst, agent = np.unravel_index(utilities.argmin(), utilities.shape)
    loss = Loss(problem.agents[agent], later.names[worst], float(-utilities[worst, agent]))
    away = np.isfinite(rerun.quotes).sum(axis=2) == 0
    reasons: dict[str, Counter[str]] = {}
    priced_out = np.zeros(away.shape, np.bool_)
    for row, number in np.argwhere((types == AWAY) & ~away).tolist():
        reason = scheme.why_out(number, rerun.quotes[row, number])
        reasons.setdefault(problem.agents[number], Counter())[reason] += 1
        priced_out[row, number] = reason in PRICED_OUT.values()
    low, _, high = likely_interval(own.value, confidence).tolist()
    found = Replay(
        objective=summary.objective,
        maximise=summary.maximise,
        rounds=len(later.names),
        value=means["value"].value,
        value_interval=(low, high),
        payments=means["value"].expected_payments,
        promised=Baseline(summary.value, summary.expected_payments),
        held_out_value=summary.held_out_value,
        hindsight=means["hindsight"],
        ratio=ratio_to(means["hindsight"].value, means["value"].value, summary.maximise),
        vcg=means["vcg"],
        fixed_split=means["fixed_split"],
        worst_loss=loss if loss.amount > negligible else None,
        away=_counts(problem, away),
        priced_out=_counts(problem, priced_out),
        sat_out_because={name: dict(counts) for name, counts in reasons.items()},
        worst_payments=float(own.most_paid.max()),
        unassigned_jobs=unassigned_jobs,
        best_lie=lies.best_lie(rerun, confidence, negligible),
        confidence=confidence,
        drift=[],
        by_round={"round": later.names, "payments": own.payments.tolist()}
        | {name: each.value.tolist() for name, each in figures.items()},
        new_agents=list(later.new_agents),
        new_kinds=list(later.new_kinds),
        undone_jobs=undone_jobs,
    )
    allowed = max(summary.regret_bound, summary.epsilon)
    changes = drift.reasons(found, scheme, types, problem.work, allowed_gain=allowed)
    return replace(
        found, drift=changes + (drift.overpayment(found, played["vcg"].baseline) if problem.cells.sign < 0 else [])
    )


def ratio_to(best: float, value: float, maximise: bool) -> float | None:
    """How many times worse than `best` the value is."""
    if best * value <= 0:
        return None
    return best / value if maximise == (best > 0) else value / best


def _counts(problem: Problem, happened: Bools) -> dict[str, int]:
    return {agent: count for agent, count in zip(problem.agents, happened.sum(axis=0).tolist(), strict=True) if count}
