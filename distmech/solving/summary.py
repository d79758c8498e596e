"""The end of a solve and of an audit alike: from what was found to its summary."""

from dataclasses import replace

import numpy as np

from distmech.evaluation.evaluation import Evaluation
from distmech.mechanism.summary import Baseline, Status, Summary, ratio_of
from distmech.mechanism.terms import with_terms
from distmech.options import Options, Payments
from distmech.problem.additive import Problem
from distmech.reduction.certification.certificate import Findings, ends_of
from distmech.reduction.certification.conclusion import total_of, worst_total_of
from distmech.reduction.strategies.context import Context
from distmech.solving.fallback import Baselines
from distmech.solving.found import Found, SolveStats

_FLOAT_ERROR = 1e-7  # A bound that passes the value by no more than this share is taken to meet it.
_MOST_OUTCOMES = 2**16  # that are all played to find the dearest


def summarise(context: Context, found: Found, baselines: Baselines, pictured: Evaluation) -> Summary:
    """`pictured` has a few rounds, for what the certificate does not measure."""
    rule, goal, findings, lower_bound = context.rule, context.goal, found.findings, found.bound
    options = replace(context.options, epsilon=max(context.options.epsilon, findings.accepted_regret))
    total = total_of(goal, findings.objective, findings.payments)
    overshoot = lower_bound[0] - total
    if findings.exact and -1e-6 * findings.float_error <= overshoot <= _FLOAT_ERROR * abs(total) + findings.float_error:
        lower_bound = np.full(3, total)
    value = findings.objective - rule.price_weight * findings.payments[::-1]
    bound = goal.sign * lower_bound + 0.0
    certified = findings.is_truthful(options) and not findings.overspends
    status = Status.UNCERTIFIED if not certified else Status.CONVERGED if found.stats.complete else Status.TIME_LIMIT
    summary = Summary(
        objective=rule.objective_name,
        maximise=rule.maximise,
        value=float(value[1]),
        value_interval=ends_of(value),
        expected_payments=float(findings.payments[1]),
        payments_interval=ends_of(findings.payments),
        bound=float(bound[0]),
        bound_interval=ends_of(np.sort(bound)),
        ratio=ratio_of(total, float(lower_bound[0])),
        # The bound is on mechanisms that do every job, so it proves nothing of one that does not.
        ratio_bound=None if findings.undone else ratio_of(worst_total_of(goal, findings), float(lower_bound[0])),
        guarantee=found.guarantee,
        regret=findings.regret,
        regret_bound=findings.regret_bound,
        best_lie=findings.best_lie,
        exact=findings.exact,
        confidence=None if findings.exact else options.confidence,
        measured_profiles=findings.measured_profiles,
        status=status,
        advice=None if status is Status.CONVERGED else _advice(options, findings, found.stats),
        if_nobody_lied=_if_nobody_lied(context, found),
        vcg=None,
        budget=options.budget,
        payment_weight=options.payment_weight,
        payments=options.payments,
        epsilon=options.epsilon,
        ceiling=options.ceiling if found.scheme.takes_quotes else None,
        headroom=options.headroom if found.scheme.takes_quotes else None,
        fine=options.fine,
        worst_payments=_worst_payments(found, pictured),
        method=found.stats.method,
        oracle=rule.identity.name,
        workers=context.evaluator.workers,
        profiles=found.stats.profiles,
        directions=max(len(context.journal), 1),
        lottery_size=max(len(found.scheme.directions), 1),
        seconds=0.0,
        lists=len(rule.work.lists),
        work_cost=findings.work_cost if rule.assigns_jobs and not rule.has_budgets else None,
        sampling_premium=findings.sampling_premium,
    )
    summary = replace(summary, **baselines.figures(found) | found.scheme.facts() | found.extras)
    return with_terms(summary, found.scheme, rule.given, found.evidence) if isinstance(rule.given, Problem) else summary


def _worst_payments(found: Found, pictured: Evaluation) -> float:
    evaluation, scheme = found.evaluation, found.scheme
    is_small = evaluation.is_exact and evaluation.rounds.size * len(scheme.directions) <= _MOST_OUTCOMES
    figures = (evaluation if is_small or evaluation.has_played(scheme) else pictured).of(scheme)
    return float(figures.most_paid[figures.weights > 0].max()) + 0.0


def _if_nobody_lied(context: Context, found: Found) -> Baseline:
    """Whoever takes the reports on trust could use the mechanism's own rule, which may beat a heuristic oracle."""
    rule, goal, findings, ideal = context.rule, context.goal, found.findings, found.evaluation.hindsight.baseline
    # Left in, the luck of the draws could make the mechanism look better than the best.
    ideal = replace(ideal, value=ideal.value - found.luck)
    if not rule.worth_sign or findings.undone:  # A rule that leaves jobs undone only seems to do better.
        return ideal
    refund = -rule.worth_sign * findings.work_cost
    own = Baseline(float(findings.objective[1]) - rule.price_weight * refund + 0.0, refund + 0.0)
    weight = goal.payment_weight - rule.price_weight
    theirs, ours = (goal.sign * each.value + weight * each.expected_payments for each in (ideal, own))
    return own if ours < theirs - _FLOAT_ERROR * abs(theirs) else ideal


def _advice(options: Options, findings: Findings, stats: SolveStats) -> str:
    if not stats.complete:
        return "the search was stopped early: --resume goes on from here"
    accept = f"--epsilon {findings.regret_bound * 1.01:.3g} accepts the bound reached"
    if findings.exact and options.fine is not None:
        return f"no mechanism was found that so small a fine keeps truthful: raise --fine; or {accept}"
    if findings.exact:
        return f"rounding is the limit here, which bars in place of enormous costs would ease; or {accept}"
    more = f"--samples {4 * stats.profiles} would narrow the intervals"
    if findings.regret_bound <= options.epsilon and options.payments is Payments.BALANCED:
        return more
    return f"{more}; or {'raise --budget' if findings.regret_bound <= options.epsilon else accept}"
