"""A whole solve: choose the way, certify, compare, and gather what is to be stored."""

from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError, OracleError, note
from distmech.mechanism.evidence import Evidence
from distmech.options import Payments
from distmech.reduction.certification.baselines import simulate
from distmech.reduction.certification.bound import lower_bound
from distmech.reduction.certification.conclusion import SolveStats, conclude, enough_for, total_of
from distmech.reduction.certification.promise import broken, keeps_its_promise
from distmech.reduction.strategies.context import Candidate, Context, Solution
from distmech.reduction.strategies.plan import Plan
from distmech.reduction.strategies.standby import best_of
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import (
    Draws,
    Support,
    cautious_chunk,
    has_quick_rounds,
    small_chunk,
    usual_chunk,
)
from distmech.schemes.menu.solving.solver import solve_menu

_COMPARED_IN_A_HURRY = 8192  # Draws for the bound and the baselines once time is up: more are tighter, and later.
# The report's plots are drawn from so many profiles and rounds. More would be smoother, and add to every solve.
_PICTURED_ROWS, _PICTURED_ROUNDS = 8192, 1000


def solve(context: Context) -> Solution:
    solution = solve_menu(context) if context.options.quotes else _solve_types(context)
    rule, summary = solution.rule, replace(solution.summary, seconds=context.monitor.deadline.seconds)
    on_trust = context.goal.on_trust(rule.prior)
    if rule.identity.plugin and not keeps_its_promise(rule, [on_trust, *solution.lottery.directions]):
        summary = replace(summary, guarantee=None)
    return replace(solution, summary=summary)


def _solve_types(context: Context) -> Solution:
    rule, options, evaluator, monitor = context.rule, context.options, context.evaluator, context.monitor
    found = _find(context)
    if options.payments is Payments.BALANCED:
        terms = found.certificate.payment_rule.balanced(rule.prior)
        found = replace(found, certificate=replace(found.certificate, payment_rule=terms))
    on_draws = isinstance(found.measured_on, Draws)
    in_time = DeadlineEvaluator(evaluator, monitor, 4) if on_draws else evaluator
    monitor.stage("bounding the optimum")
    bound = _lower_bound(context, in_time, found)
    monitor.stage("comparing with the baselines")
    effort = SolveStats(
        method=context.method.value,
        workers=evaluator.workers,
        profiles=found.searched,
        directions=len(context.journal),
        lottery_size=len(found.lottery.directions),
        seconds=0.0,
        complete=found.complete,
    )
    summary = conclude(rule, options, in_time, found, lower_bound=bound, effort=effort)
    evidence, withheld = _evidence(context, found)
    summary = replace(summary, withheld=withheld, workers=evaluator.workers)
    return Solution(rule, found.lottery, found.certificate.payment_rule, summary, evidence)


def _find(context: Context) -> Candidate:
    rule, monitor, plan = context.rule, context.monitor, Plan.of(context.rule, context.options)
    # A setting has no standby, so its search is never given up for time.
    heedful = (
        replace(context, evaluator=DeadlineEvaluator(context.evaluator, monitor, gives_up=True))
        if rule.assigns_jobs
        else context
    )
    try:
        found = plan.carry_out(heedful)
    except GaveUpError as error:
        monitor.stage("falling back on VCG or a fixed split")
        if not (standby := best_of(context, None)):
            raise
        note(f"{error}, so the mechanism is {'a fixed split' if standby.lottery.directions[0].fixed else 'VCG'}")
        monitor.improved(float(standby.certificate.estimates.objective[1]), np.nan)
        return standby
    return best_of(context, found) or found


def _lower_bound(context: Context, evaluator: Evaluator, found: Candidate) -> Floats:
    rule, goal, options, source = context.rule, context.goal, context.options, found.measured_on
    enough = -np.inf if context.monitor.deadline.expired else enough_for(goal, found.certificate, options.tolerance)
    # The search's own bound serves if no better oracle is at hand to give one.
    own = found.bound if rule.strongest() is rule else -np.inf
    bound = np.full(3, own)
    if own == -np.inf or (own < enough and rule.tightest()):
        risk = options.risk_of_bound
        bound = np.maximum(own, lower_bound(rule, goal, evaluator, found.dual, source=source, risk=risk, enough=enough))
    objective, payments = found.certificate.estimates.objective, found.certificate.payments
    slack = 1e-6 * (abs(objective[1]) + goal.payment_weight * abs(payments[1])) + found.certificate.float_error
    if rule.identity.plugin and isinstance(source, Support) and bound[0] > total_of(goal, objective, payments) + slack:
        raise OracleError(f"{broken(rule)}: its own answers beat its bound")
    return bound


def _evidence(context: Context, found: Candidate) -> tuple[Evidence, float | None]:
    """Also the share of the goods that is withheld."""
    rule, evaluator, prior, certificate = context.rule, context.evaluator, context.rule.prior, found.certificate
    on_trust = context.goal.on_trust(prior)
    amounts, withheld = np.empty((len(prior.agent_of), 0)), None
    if rule.assigns_jobs:
        few = prior.support * len(found.lottery.directions) <= 8 * usual_chunk(rule)
        source = (
            Support(prior.support)
            if few
            else Draws(_PICTURED_ROWS // 2, on_trust.seed, 0, chunk_size=cautious_chunk(rule))
        )
        measured = measure(
            rule, DeadlineEvaluator(evaluator, context.monitor, np.inf if few else 1), found.lottery, source
        )
        amounts, withheld = measured.amounts.mean, measured.withheld if rule.worth_sign > 0 else None
    in_a_hurry = context.monitor.deadline.expired and not has_quick_rounds(rule)
    rounds = small_chunk(rule) if in_a_hurry else min(_PICTURED_ROUNDS, usual_chunk(rule))
    if rule.divides_jobs:  # Each round then asks every direction.
        rounds = max(min(rounds, 32 * usual_chunk(rule) // len(found.lottery.directions)), 8)
    evidence = Evidence(
        queries=context.journal.queries,
        convergence=np.array(context.monitor.convergence).reshape(-1, 3),
        dual=found.dual,
        payment=certificate.payment_rule.expected(certificate.estimates.difference[1, prior.truths]),
        gain=certificate.gain[1],
        amounts=amounts,
        rounds=simulate(evaluator, found.lottery, certificate.payment_rule, on_trust, rounds),
    )
    return evidence, withheld
