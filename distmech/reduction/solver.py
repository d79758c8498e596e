"""A whole solve: choose the way, certify, compare, and gather what is to be stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import InputError, OracleError
from distmech.mechanism.evidence import Evidence
from distmech.mechanism.payments import Payments, Tariff
from distmech.mechanism.rule import Direction, Lottery, Rule
from distmech.mechanism.summary import Summary
from distmech.reduction import comparison
from distmech.reduction.bound import lower_bound
from distmech.reduction.evaluator import Evaluator
from distmech.reduction.figures import Effort, goal_of, summarise, total_of
from distmech.reduction.implicit_forms import Journal
from distmech.reduction.instalments import Instalments
from distmech.reduction.measurement import measure
from distmech.reduction.monitor import Monitor
from distmech.reduction.optimise import choose_method
from distmech.reduction.options import Method, Options
from distmech.reduction.program import Goal
from distmech.reduction.promise import broken, keeps_its_promise
from distmech.reduction.samples import Draws, Support, masses_of, usual_samples
from distmech.reduction.sampling_throughout import SamplingThroughout
from distmech.reduction.stages import Candidate, Stages

_COMPARED_IN_A_HURRY = 8192
_PICTURED_ROWS = 8192
_PICTURED_ROUNDS = 1000
RISK_OF_THE_BOUND = 0.1  # of the whole risk


@dataclass(frozen=True, eq=False)
class Solution:
    lottery: Lottery
    tariff: Tariff
    summary: Summary
    evidence: Evidence


@dataclass(frozen=True)
class Plan:
    """What the options come to on one rule. Making it refuses what cannot work, before any worker starts."""

    method: Method
    samples: int
    enumerates: bool
    checks_everywhere: bool

    @classmethod
    def of(cls, rule: Rule, options: Options) -> "Plan":
        if options.payments is Payments.PROPORTIONAL and rule.worth_sign <= 0:
            raise InputError(
                "proportional payments charge a share of the value received, so they need values, not costs"
            )
        usual = usual_samples(rule)
        samples, support = options.samples or usual, rule.prior.support
        enumerates = support <= (options.samples or 2 * usual) and not options.always_sample
        checks_everywhere = support <= max(usual, 2 * samples) and not options.always_sample
        if not checks_everywhere:
            rule.ranges()
        return cls(choose_method(options.method, rule, goal_of(rule, options)), samples, enumerates, checks_everywhere)


def solve(
    rule: Rule,
    options: Options,
    evaluator: Evaluator,
    journal: Journal,
    monitor: Monitor,
    start: Sequence[Direction] = (),
) -> Solution:
    plan, goal, risk = Plan.of(rule, options), goal_of(rule, options), 1 - options.confidence
    stages = Stages(rule, goal, options, plan.method, evaluator, journal, monitor, start)
    if plan.enumerates:
        found = stages.enumerate()
    elif plan.checks_everywhere:
        found = stages.check_everywhere(plan.samples)
    else:
        found = SamplingThroughout(stages, plan.samples, (1 - RISK_OF_THE_BOUND) * risk).run()

    honest = goal.direction(rule.prior, masses_of(rule.prior))
    in_time = (
        Instalments(evaluator, monitor, _COMPARED_IN_A_HURRY) if isinstance(found.measured_on, Draws) else evaluator
    )
    monitor.stage("bounding the optimum")
    bound = _lower_bound(rule, goal, in_time, found, RISK_OF_THE_BOUND * risk)
    monitor.stage("comparing with the baselines")
    baselines = comparison.baselines(rule, in_time, found.measured_on, honest, found.lottery, found.certificate)
    evidence = _evidence(rule, evaluator, found, honest, journal, monitor)
    size, lottery_size = found.search.forms.sample.size, len(found.lottery.directions)
    effort = Effort(
        plan.method.value, evaluator.workers, size, len(journal), lottery_size, monitor.seconds, found.complete
    )
    summary = summarise(rule, options, found.certificate, found.measured_on, bound, baselines, effort)
    if rule.identity.plugin and not keeps_its_promise(rule, [honest, *found.lottery.directions]):
        summary = replace(summary, guarantee=None)
    return Solution(found.lottery, found.certificate.tariff, summary, evidence)


def _lower_bound(rule: Rule, goal: Goal, evaluator: Evaluator, found: Candidate, risk: float) -> Floats:
    search, source, unit = found.search, found.measured_on, found.search.program.units.objective
    # The search's own bound serves if it saw every profile, and no better oracle is at hand to give one.
    if isinstance(search.forms.sample, Support) and rule.strongest() is rule and np.isfinite(search.bound):
        bound = np.full(3, unit * search.bound)
    else:
        bound = lower_bound(rule, goal, evaluator, search.dual, source, risk)
    if (
        rule.identity.plugin
        and isinstance(source, Support)
        and bound[0] > total_of(goal, found.certificate) + 1e-6 * unit
    ):
        raise OracleError(f"{broken(rule)}: its own answers beat its bound")
    return bound


def _evidence(
    rule: Rule, evaluator: Evaluator, found: Candidate, honest: Direction, journal: Journal, monitor: Monitor
) -> Evidence:
    prior, certificate = rule.prior, found.certificate
    shares = np.empty((len(prior.agent_of), 0))
    if rule.jobs:
        few = prior.support * len(found.lottery.directions) <= 2 * _PICTURED_ROWS
        source = Support(prior.support) if few else Draws(_PICTURED_ROWS, honest.seed, 0)
        shares = measure(rule, evaluator, found.lottery, source).shares
    return Evidence(
        queries=journal.queries,
        convergence=np.array(monitor.convergence).reshape(-1, 3),
        dual=found.search.dual,
        payment=certificate.tariff.expected(certificate.behaviour.gain[1, prior.truths]),
        advantage=certificate.advantage[1],
        shares=shares,
        rounds=comparison.simulate(evaluator, found.lottery, certificate.tariff, honest, _PICTURED_ROUNDS),
    )
