"""Plays the later rounds, and sets the mechanism beside its baselines."""

from dataclasses import replace

import numpy as np
from scipy.stats import t

from distmech.arrays import Bools, Floats
from distmech.evaluation.evaluation import Evaluation, Figures, figures_of
from distmech.evaluation.replay import drift, lies
from distmech.evaluation.replay.playing import Rerun
from distmech.evaluation.replay.result import Loss, Replay
from distmech.mechanism.summary import Baseline, Interval
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.oracles import registry
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.profiles import AWAY, Profiles
from distmech.rules.job_rule import JobRule
from distmech.sampling.evaluator import InProcess
from distmech.sampling.samples import Listed
from distmech.schemes.registry import BASELINES

_PLAYS, _MOST_REPEATS = 20_000, 32  # A round is played under several draws. More leave less of the lottery's luck.
_FLOAT_ERROR = 1e-9  # of the largest payment


def replay_rounds(rerun: Rerun, confidence: float) -> Replay:
    runner, later, summary = rerun.runner, rerun.later, rerun.runner.contents.summary
    problem, profiles, count = later.problem, later.profiles, len(later.names)
    is_drawn = summary.lottery_size > 1 or runner.scheme.gives_shares
    repeats = min(max(_PLAYS // count, 1), _MOST_REPEATS) if is_drawn else 1
    played, utilities = rerun.play(np.arange(count), rerun.draws(repeats))
    figures = _figures(rerun, repeats)
    values = {name: each.value for name, each in figures.items()}
    means = {name: each.baseline for name, each in figures.items()}

    negligible = _FLOAT_ERROR * float(np.abs(played.payments).max())
    play, agent = np.unravel_index(utilities.argmin(), utilities.shape)
    loss = Loss(problem.agents[agent], later.names[play // repeats], float(-utilities[play, agent]))
    types, away = played.types[::repeats], np.isfinite(rerun.quotes).sum(axis=2) == 0
    lengths = np.array([len(jobs) for jobs in problem.work.lists])[profiles.lists]
    undone = problem.assigns_every_job * (lengths - (played.outcomes[::repeats] != NOBODY).sum(axis=1))
    priced_out = (types == AWAY) & ~away
    found = Replay(
        objective=summary.objective,
        maximise=summary.maximise,
        rounds=count,
        value=means["value"].value,
        value_interval=_interval(values["value"], confidence),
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
        unassigned_jobs=int(undone.sum()),
        best_lie=lies.best_lie(rerun, confidence, negligible),
        confidence=confidence,
        drift=[],
        by_round={"round": later.names, "payments": figures["value"].payments.tolist()}
        | {name: each.tolist() for name, each in values.items()},
    )
    for_their_price = int(undone[priced_out.any(axis=1)].sum())
    return replace(found, drift=drift.reasons(found, runner, types, problem.work, undone=for_their_price))


def _figures(rerun: Rerun, repeats: int) -> dict[str, Figures]:
    """Those of the mechanism, of hindsight and of each baseline, by their names in `Replay.by_round`."""
    scheme, later = rerun.runner.scheme, rerun.later
    rows = np.repeat(np.arange(len(later.names)), 1 if scheme.rule.divides_jobs else repeats)
    draws = rerun.draws(repeats).ravel()[: len(rows)]
    own = figures_of(scheme, rerun.truths[rows], later.profiles.lists[rows], draws, later.problem.work)
    own = Figures._make(each.reshape(len(later.names), -1).mean(axis=1) for each in own)
    evaluation = on_real_rounds(later.problem, later.profiles)
    # VCG knows its reserves from the rounds themselves, so that it leaves no job undone.
    made_for = {"vcg": later.problem, "fixed_split": scheme.job_rule.given}
    baselines = {
        name: own if kind.name == scheme.name else evaluation.of(kind.made_for(made_for[name], Options()))
        for name, kind in BASELINES.items()
    }
    return {"value": own, "hindsight": evaluation.hindsight, **baselines}


def on_real_rounds(problem: Problem, profiles: Profiles) -> Evaluation:
    """An evaluation in this process, whose hindsight takes its time over each round."""
    rule = JobRule(problem, registry.for_few_rounds)
    rounds = Listed(Profiles(rule.merged[profiles.types], profiles.lists), seed=0)
    return Evaluation(InProcess(rule), Monitor(), rounds, rule.price_weight)


def ratio_to(best: float, value: float, maximise: bool) -> float | None:
    """How many times worse than `best` the value is."""
    if best * value <= 0:
        return None
    return best / value if maximise == (best > 0) else value / best


def _interval(values: Floats, confidence: float) -> Interval:
    """One round says nothing of the spread, so its interval is as wide as the value itself."""
    mean = float(values.mean())
    if len(values) == 1:
        return mean - abs(mean), mean + abs(mean)
    width = float(t.isf((1 - confidence) / 2, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))
    return mean - width, mean + width


def _counts(problem: Problem, happened: Bools) -> dict[str, int]:
    return {agent: count for agent, count in zip(problem.agents, happened.sum(axis=0).tolist(), strict=True) if count}
