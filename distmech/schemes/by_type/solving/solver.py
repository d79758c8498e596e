"""The solve and the audit of a mechanism for named types."""

from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import OracleError
from distmech.evaluation.evaluation import Evaluation
from distmech.mechanism.contents import Contents
from distmech.mechanism.evidence import Dual, Evidence
from distmech.mechanism.summary import ratio_of
from distmech.monitor import Monitor
from distmech.options import Method, Options, Payments
from distmech.problem.additive import Problem
from distmech.problem.history import warnings_about
from distmech.reduction.certification.bound import lower_bound
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.certification.conclusion import Certified, enough_for, total_of, worst_total_of
from distmech.reduction.certification.pooling import pooled_objective
from distmech.reduction.certification.promise import broken, keeps_its_promise
from distmech.reduction.strategies.context import Candidate, Context
from distmech.reduction.warm_up import warm_up
from distmech.rules.rule import Rule
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Draws, Support, cautious_chunk, has_quick_rounds, usual_chunk
from distmech.sampling.streams import Stream
from distmech.schemes.by_type.scheme import ByType
from distmech.schemes.by_type.solving.plan import Plan
from distmech.solving.audit import draws_to_confirm
from distmech.solving.fallback import Baselines
from distmech.solving.found import Found, SolveStats
from distmech.solving.solver import Solver


@dataclass(frozen=True)
class Tuning:
    """The passes that follow the certificate. Longer ones are more precise, and add to every solve."""

    compared: int = 2**14  # draws for hindsight and the baselines. They prove nothing.
    pictured: int = 4096  # draws for the report's table of who gets what
    if_slow: int = 1024  # draws for each of those, where rounds are slow
    chunks_in_a_hurry: int = 32  # of each pass, once time is up


TUNING = Tuning()


class TypesSolver(Solver):
    """Searches for a lottery as its `Plan` says, and then bounds the optimum."""

    def check(self, rule: Rule, options: Options) -> None:
        Plan.of(rule, options)

    def warnings(self, problem: Problem, options: Options) -> tuple[str, ...]:
        return warnings_about(problem)

    def small_rule(self, rule: Rule) -> Rule:
        return rule

    def warm_up(self, rule: Rule, options: Options, monitor: Monitor) -> None:
        warm_up(rule, Plan.of(rule, options).method, monitor)

    def solve(self, context: Context) -> Found:
        rule, options = context.rule, context.options
        plan = Plan.of(rule, options).resuming(options, context.resumed)
        context = replace(context, method=plan.method)
        if not plan.checks_everywhere and (baseline := self._without_a_search(context)):
            return baseline
        # A setting has no fallback, so its search is never given up for time.
        best = plan.carry_out(context.giving_up_when_overdue if rule.assigns_jobs else context)
        if options.payments is Payments.BALANCED:
            terms = best.certificate.payment_rule.balanced(rule.prior)
            best = replace(best, certificate=replace(best.certificate, payment_rule=terms))
        context.monitor.stage("bounding the optimum")
        bound = _lower_bound(context, best)
        scheme = ByType(lottery=best.lottery, payment_rule=best.certificate.payment_rule).probed(rule)
        evidence, withheld = _evidence(context, best)
        found = _found(
            context, scheme, best, bound, evidence, SolveStats(plan.method.value, best.searched, best.complete)
        )
        return replace(found, guarantee=_guarantee(context, found), extras={"withheld": withheld})

    def _without_a_search(self, context: Context) -> Found | None:
        rule, options = context.rule, context.options
        if not context.may_prefer_a_baseline or options.method is not Method.AUTO:
            return None
        context.monitor.stage("trying VCG and the fixed split")
        if not (found := Baselines(context, self.evaluation(context)).unbeatable()):
            return None
        context.monitor.stage("bounding the optimum")
        source, on_trust = (
            Draws(found.findings.measured_profiles, options.seed, Stream.ASSESSMENT),
            Dual(np.zeros(len(rule.prior.pair_type)), 0.0),
        )
        bound = lower_bound(
            rule, context.goal, _in_time(context, source), on_trust, source=source, risk=options.risk_of_bound
        )
        return replace(found, bound=bound)

    def audit(self, contents: Contents, context: Context) -> Found:
        scheme, solved, rule, options = contents.scheme, contents.summary, context.rule, context.options
        assert isinstance(scheme, ByType)
        draws, support = options.samples or draws_to_confirm(solved.measured_profiles), rule.prior.support
        source: Support | Draws = Support(support)
        if not (support <= draws if options.samples else solved.exact or support * solved.lottery_size <= 4 * draws):
            rule.ranges()  # A setting that does not state them is refused before the long pass.
            source = Draws(draws, options.seed, Stream.AUDIT)
        context.monitor.stage(f"running the mechanism on {source.size:,} profiles")
        measured = measure(rule, DeadlineEvaluator(context.evaluator, context.monitor), scheme.lottery, source)
        if isinstance(source, Support):
            estimates = Estimates.exactly(float(measured.objective.mean), measured.difference.mean)
        else:
            estimates = Estimates.of_draws(rule, scheme.lottery, measured, options.risk_of_certificate)
        certified = Certified(scheme.lottery, Certificate(rule.prior, estimates, scheme.payment_rule), source)
        context.monitor.stage("bounding the optimum")
        enough, risk = enough_for(context.goal, certified.certificate, options.tolerance), options.risk_of_bound
        dual = contents.evidence.dual
        bound = lower_bound(rule, context.goal, context.evaluator, dual, source=source, risk=risk, enough=enough)
        found = _found(context, scheme, certified, bound, contents.evidence, SolveStats("", source.size, True))
        # The oracle's worst-case ratio was proved for the prior that the mechanism was solved on.
        same_prior = (rule.prior.probability == contents.prior.probability).all()
        same_work = contents.problem is None or contents.problem.work == rule.work
        return replace(found, guarantee=solved.guarantee if same_prior and same_work else None)


def _in_time(context: Context, source: Support | Draws) -> Evaluator:
    enough = TUNING.chunks_in_a_hurry if isinstance(source, Draws) else np.inf
    return DeadlineEvaluator(context.evaluator, context.monitor, enough)


def _found(
    context: Context, scheme: ByType, certified: Certified, bound: Floats, evidence: Evidence, stats: SolveStats
) -> Found:
    """Complete the findings, and choose the rounds for the baselines."""
    rule, options, source = context.rule, context.options, certified.measured_on
    context.monitor.stage("comparing with the baselines")
    findings, in_time = certified.certificate.findings(options, source), _in_time(context, source)
    # A rule that divides jobs has no slow bound, which leaves half of the bound's risk for this.
    risk = options.risk_of_bound / 2
    objective = pooled_objective(rule, in_time, scheme.lottery, findings.objective, source=source, risk=risk)
    evaluation, luck = Evaluation(context.evaluator, context.monitor, source, context.goal.payment_weight), 0.0
    if isinstance(source, Draws):
        size = min(source.size, TUNING.compared if has_quick_rounds(rule) else TUNING.if_slow)
        draws = Draws(size, source.seed, Stream.COMPARISON + 1, 0.0, cautious_chunk(rule))
        evaluation = replace(evaluation, rounds=draws)
        same_draws = replace(draws, size=len(evaluation.hindsight.weights))
        luck = float(measure(rule, in_time, scheme.lottery, same_draws).objective.mean - findings.objective[1])
    findings = replace(findings, objective=objective)
    return Found(
        scheme=scheme, findings=findings, evidence=evidence, evaluation=evaluation, bound=bound, stats=stats, luck=luck
    )


def _lower_bound(context: Context, found: Candidate) -> Floats:
    rule, goal, options, source = context.rule, context.goal, context.options, found.measured_on
    enough = -np.inf if context.monitor.deadline.expired else enough_for(goal, found.certificate, options.tolerance)
    # The search's own bound serves if no better oracle is at hand to give one.
    own = found.bound if rule.strongest() is rule else -np.inf
    bound = np.full(3, own)
    if own == -np.inf or (own < enough and rule.tightest()):
        evaluator, risk = _in_time(context, source), options.risk_of_bound
        bound = np.maximum(own, lower_bound(rule, goal, evaluator, found.dual, source=source, risk=risk, enough=enough))
    objective, payments = found.certificate.estimates.objective, found.certificate.payments
    slack = 1e-6 * (abs(objective[1]) + goal.payment_weight * abs(payments[1])) + found.certificate.float_error
    if rule.identity.plugin and isinstance(source, Support) and bound[0] > total_of(goal, objective, payments) + slack:
        raise OracleError(f"{broken(rule)}: its own answers beat its bound")
    return bound


def _guarantee(context: Context, found: Found) -> float | None:
    """The paper's α/β. Its proof scales the optimal mechanism, which a budget or a payment term may not survive."""
    rule, goal, promise = context.rule, context.goal, context.rule.approximation
    if rule.identity.plugin and not keeps_its_promise(rule, [goal.on_trust(rule.prior), *found.scheme.directions]):
        return None
    # The proof also needs a search that runs until the oracle has no more to give, which ascent on draws does not.
    proved = ratio_of(worst_total_of(goal, found.findings), float(found.bound[0]))
    if context.method is Method.GRADIENT and (proved is None or proved > promise.ratio):
        return None
    if promise.alpha != 1 and goal.budget is not None:
        return None
    if promise.beta != 1 and goal.payment_weight and rule.worth_sign != -goal.sign:
        return None
    return promise.ratio


def _evidence(context: Context, found: Candidate) -> tuple[Evidence, float | None]:
    """What the pages show of each type, and the share of the goods that is withheld."""
    rule, prior, certificate = context.rule, context.rule.prior, found.certificate
    amounts, withheld = np.empty((len(prior.agent_of), 0)), None
    if rule.assigns_jobs:
        source: Support | Draws = Support(prior.support)
        # The fine that a bar needs follows from the smallest chances, which draws would miss.
        needs_all = isinstance(found.measured_on, Support) and not context.job_rule.problem.able.all()
        if not needs_all and prior.support * len(found.lottery.directions) > 8 * usual_chunk(rule):
            size = TUNING.pictured if has_quick_rounds(rule) else TUNING.if_slow
            source = Draws(size, context.options.seed, Stream.PILOT, chunk_size=cautious_chunk(rule))
        in_time = DeadlineEvaluator(context.evaluator, context.monitor, 1 if isinstance(source, Draws) else np.inf)
        measured = measure(rule, in_time, found.lottery, source, with_amounts=True)
        amounts, withheld = measured.amounts.mean, measured.withheld if rule.worth_sign > 0 else None
    payment = certificate.payment_rule.expected(certificate.estimates.difference[1, prior.truths])
    return Evidence(found.dual, payment, certificate.gain[1], amounts), withheld
