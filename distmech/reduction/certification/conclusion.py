"""The end of a solve and of an audit alike: from a certified lottery to its summary."""

from dataclasses import dataclass, fields

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.rules.direction import Lottery
from distmech.mechanism.rules.rule import Rule
from distmech.mechanism.summary import Status, Summary
from distmech.options import Options
from distmech.reduction.certification.baselines import baselines
from distmech.reduction.certification.certificate import Certificate, ends_of
from distmech.reduction.lp.program import Goal
from distmech.reduction.sampling.evaluator import Evaluator
from distmech.reduction.sampling.samples import Draws, Support

_FLOAT_ERROR = 1e-7  # A bound that passes the value by no more than this share is taken to meet it.


@dataclass(frozen=True)
class Effort:
    """How the mechanism was solved."""

    method: str
    workers: int
    profiles: int
    directions: int
    lottery_size: int
    seconds: float
    complete: bool

    @classmethod
    def behind(cls, summary: Summary) -> "Effort":
        recorded = {field.name: getattr(summary, field.name) for field in fields(cls) if field.name != "complete"}
        return cls(**recorded, complete=summary.status is not Status.TIME_LIMIT)


@dataclass(frozen=True, eq=False)
class Certified:
    """A lottery with its certificate, and the profiles that the certificate was measured on."""

    lottery: Lottery
    certificate: Certificate
    measured_on: Support | Draws


def total_of(goal: Goal, certificate: Certificate) -> float:
    """What the solve minimised."""
    return float(goal.sign * certificate.estimates.objective[1] + goal.payment_weight * certificate.payments[1])


def conclude(
    rule: Rule, options: Options, evaluator: Evaluator, found: Certified, *, lower_bound: Floats, effort: Effort
) -> Summary:
    """Measure the baselines, and sum up. `lower_bound` is [least, estimate, most], of the total that is minimised."""
    goal, certificate, measured_on = Goal.of(rule, options), found.certificate, found.measured_on
    if_nobody_lied, vcg = baselines(rule, evaluator, measured_on, goal.on_trust(rule.prior), found.lottery, certificate)
    total, exact = total_of(goal, certificate), isinstance(measured_on, Support)
    overshoot = lower_bound[0] - total
    if exact and -1e-6 * certificate.float_error <= overshoot <= _FLOAT_ERROR * abs(total) + certificate.float_error:
        lower_bound = np.full(3, total)
    value = certificate.estimates.objective - rule.price_weight * certificate.payments[::-1]
    bound = goal.sign * lower_bound + 0.0
    certified = certificate.meets(options.epsilon, options.budget)
    status = Status.UNCERTIFIED if not certified else Status.CONVERGED if effort.complete else Status.TIME_LIMIT
    return Summary(
        objective=rule.objective_name,
        maximise=rule.maximise,
        value=float(value[1]),
        value_interval=ends_of(value),
        expected_payments=float(certificate.payments[1]),
        payments_interval=ends_of(certificate.payments),
        bound=float(bound[0]),
        bound_interval=ends_of(np.sort(bound)),
        ratio=_ratio(total, float(lower_bound[0])),
        guarantee=_guarantee(rule, goal),
        regret=certificate.regret,
        regret_bound=certificate.regret_bound,
        best_lie=certificate.best_lie(options.epsilon),
        exact=exact,
        confidence=None if exact else options.confidence,
        measured_profiles=measured_on.size,
        status=status,
        advice=None if status is Status.CONVERGED else _advice(options, certificate, effort, exact),
        if_nobody_lied=if_nobody_lied,
        vcg=vcg,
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
    )


def _ratio(total: float, bound: float) -> float | None:
    if total == bound:
        return 1.0
    if min(total, bound) <= 0 <= max(total, bound):
        return None
    return max(1.0, total / bound if bound > 0 else bound / total)


def _guarantee(rule: Rule, goal: Goal) -> float | None:
    """The paper's α/β. Its proof scales the optimal mechanism, which a budget or a payment term may not survive."""
    promise = rule.approximation
    if promise.alpha != 1 and goal.budget is not None:
        return None
    if promise.beta != 1 and goal.payment_weight and rule.worth_sign != -goal.sign:
        return None
    return promise.ratio


def _advice(options: Options, certificate: Certificate, effort: Effort, exact: bool) -> str:
    if not effort.complete:
        return "the search was stopped early: --resume goes on from here"
    accept = f"--epsilon {certificate.regret_bound * 1.01:.3g} accepts the bound reached"
    if exact:
        return f"rounding is the limit here, which bars in place of enormous costs would ease; or {accept}"
    more = f"--samples {4 * effort.profiles} would narrow the intervals"
    return f"{more}; or {'raise --budget' if certificate.regret_bound <= options.epsilon else accept}"
