"""The end of a solve and of an audit alike: from a certified lottery to its summary."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.summary import Baseline, Status, Summary, ratio_of
from distmech.options import Method, Options, Payments
from distmech.reduction.certification.baselines import baselines
from distmech.reduction.certification.certificate import Certificate, Findings, ends_of
from distmech.reduction.certification.pooling import pooled_objective
from distmech.reduction.lp.program import Goal
from distmech.rules.direction import Lottery
from distmech.rules.rule import Rule
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.samples import Draws, Support

_FLOAT_ERROR = 1e-7  # A bound that passes the value by no more than this share is taken to meet it.


@dataclass(frozen=True)
class SolveStats:
    """How the mechanism was solved."""

    method: str
    workers: int
    profiles: int
    directions: int
    lottery_size: int
    seconds: float
    complete: bool

    @classmethod
    def behind(cls, summary: Summary) -> "SolveStats":
        recorded = {field.name: getattr(summary, field.name) for field in fields(cls) if field.name != "complete"}
        return cls(**recorded, complete=summary.status is not Status.TIME_LIMIT)


@dataclass(frozen=True, eq=False)
class Certified:
    """A lottery with its certificate, and the profiles that the certificate was measured on."""

    lottery: Lottery
    certificate: Certificate
    measured_on: Support | Draws


class Comparisons(NamedTuple):
    """What a mechanism is set beside."""

    lower_bound: Floats  # [least, estimate, most], of the total that is minimised
    if_nobody_lied: Baseline
    vcg: Baseline | None


def total_of(goal: Goal, objective: Floats, payments: Floats) -> float:
    """The estimate of what the solve minimised."""
    return float(goal.sign * objective[1] + goal.payment_weight * payments[1])


def enough_for(goal: Goal, certificate: Certificate, tolerance: float) -> float:
    """A bound so near the mechanism's total that a better one is not worth seeking."""
    total = total_of(goal, certificate.estimates.objective, certificate.payments)
    return total - tolerance * abs(total)


def conclude(
    rule: Rule, options: Options, evaluator: Evaluator, found: Certified, *, lower_bound: Floats, effort: SolveStats
) -> Summary:
    """Measure the baselines, and sum up."""
    on_trust = Goal.of(rule, options).on_trust(rule.prior)
    others = baselines(rule, evaluator, found.measured_on, on_trust, found.lottery, found.certificate)
    findings = found.certificate.findings(options, found.measured_on)
    # A rule that divides jobs has no slow bound, which leaves half of the bound's risk for this.
    objective = pooled_objective(
        rule, evaluator, found.lottery, findings.objective, source=found.measured_on, risk=options.risk_of_bound / 2
    )
    findings = replace(findings, objective=objective)
    return summarise(rule, options, findings, Comparisons(lower_bound, *others), effort=effort)


def summarise(rule: Rule, options: Options, findings: Findings, beside: Comparisons, *, effort: SolveStats) -> Summary:
    goal, exact, lower_bound = Goal.of(rule, options), findings.exact, beside.lower_bound
    total = total_of(goal, findings.objective, findings.payments)
    overshoot = lower_bound[0] - total
    if exact and -1e-6 * findings.float_error <= overshoot <= _FLOAT_ERROR * abs(total) + findings.float_error:
        lower_bound = np.full(3, total)
    value = findings.objective - rule.price_weight * findings.payments[::-1]
    worst = float((goal.sign * findings.objective).max() + goal.payment_weight * findings.payments[2])
    bound = goal.sign * lower_bound + 0.0
    certified = findings.regret_bound <= options.epsilon and not findings.overspends
    status = Status.UNCERTIFIED if not certified else Status.CONVERGED if effort.complete else Status.TIME_LIMIT
    return Summary(
        objective=rule.objective_name,
        maximise=rule.maximise,
        value=float(value[1]),
        value_interval=ends_of(value),
        expected_payments=float(findings.payments[1]),
        payments_interval=ends_of(findings.payments),
        bound=float(bound[0]),
        bound_interval=ends_of(np.sort(bound)),
        ratio=ratio_of(total, float(lower_bound[0])),
        ratio_bound=ratio_of(worst, float(lower_bound[0])),
        guarantee=_guarantee(rule, goal, effort, ratio_of(worst, float(lower_bound[0]))),
        regret=findings.regret,
        regret_bound=findings.regret_bound,
        best_lie=findings.best_lie,
        exact=exact,
        confidence=None if exact else options.confidence,
        measured_profiles=findings.measured_profiles,
        status=status,
        advice=None if status is Status.CONVERGED else _advice(options, findings, effort),
        if_nobody_lied=_no_worse(rule, goal, beside.if_nobody_lied, findings),
        vcg=beside.vcg,
        budget=options.budget,
        payment_weight=options.payment_weight,
        payments=options.payments,
        epsilon=options.epsilon,
        method=effort.method,
        oracle=rule.identity.name,
        workers=effort.workers,
        profiles=effort.profiles,
        directions=effort.directions,
        lottery_size=effort.lottery_size,
        seconds=effort.seconds,
        lists=len(rule.work.lists),
        work_cost=findings.work_cost if rule.assigns_jobs and not rule.has_budgets else None,
        sampling_premium=findings.sampling_premium,
    )


def _no_worse(rule: Rule, goal: Goal, ideal: Baseline, findings: Findings) -> Baseline:
    """Whoever takes the reports on trust could use the mechanism's own rule, which may beat a heuristic oracle."""
    if not rule.worth_sign:
        return ideal
    refund = -rule.worth_sign * findings.work_cost
    own = Baseline(float(findings.objective[1]) - rule.price_weight * refund + 0.0, refund + 0.0)
    weight = goal.payment_weight - rule.price_weight
    theirs, ours = (goal.sign * each.value + weight * each.expected_payments for each in (ideal, own))
    return own if ours < theirs - _FLOAT_ERROR * abs(theirs) else ideal


def _guarantee(rule: Rule, goal: Goal, effort: SolveStats, proved: float | None) -> float | None:
    """The paper's α/β. Its proof scales the optimal mechanism, which a budget or a payment term may not survive."""
    promise = rule.approximation
    # The proof also needs a search that runs until the oracle has no more to give, which ascent on draws does not.
    if effort.method == Method.GRADIENT and (proved is None or proved > promise.ratio):
        return None
    if promise.alpha != 1 and goal.budget is not None:
        return None
    if promise.beta != 1 and goal.payment_weight and rule.worth_sign != -goal.sign:
        return None
    return promise.ratio


def _advice(options: Options, findings: Findings, effort: SolveStats) -> str:
    if not effort.complete:
        return "the search was stopped early: --resume goes on from here"
    accept = f"--epsilon {findings.regret_bound * 1.01:.3g} accepts the bound reached"
    if findings.exact:
        return f"rounding is the limit here, which bars in place of enormous costs would ease; or {accept}"
    more = f"--samples {4 * effort.profiles} would narrow the intervals"
    if findings.regret_bound <= options.epsilon and options.payments is Payments.BALANCED:
        return more
    return f"{more}; or {'raise --budget' if findings.regret_bound <= options.epsilon else accept}"
