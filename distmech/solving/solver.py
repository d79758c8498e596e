"""Solves and audits one kind of mechanism."""

import pkgutil
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import announcing
from distmech.evaluation.evaluation import FEWEST_ROUNDS, Evaluation, Rounds
from distmech.evaluation.lies import informed_lies
from distmech.mechanism.contents import Contents
from distmech.mechanism.evidence import Dual, Evidence
from distmech.mechanism.summary import Lie
from distmech.monitor import Monitor
from distmech.options import Options, Payments
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.derived import with_usual_rates
from distmech.problem.history import shortness, warnings_about
from distmech.problem.profiles import AWAY
from distmech.reduction.certification.certificate import FLOAT_ERROR, Findings
from distmech.reduction.strategies.context import Context
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import Rule
from distmech.sampling.samples import Draws, Rows, Support, has_quick_rounds, small_chunk, usual_chunk, usual_samples
from distmech.sampling.streams import Stream
from distmech.schemes.protocol import Scheme
from distmech.schemes.registry import kind_for
from distmech.solving.found import Found, SolveStats


@dataclass(frozen=True)
class Tuning:
    """How many rounds are played. More measure more closely, and take longer."""

    rounds_a_sample: int = 2  # for each of `--samples`, beside hindsight
    pictured: int = 1000  # for the plots and tables of the report
    lies_tried: int = 2**13  # rounds × agents × jobs on which an audit tries lies


TUNING = Tuning()


@dataclass(frozen=True)
class Solver:
    """This base serves the kinds that need no search and are truthful by their design, so it only measures them."""

    kind: type[Scheme]

    @staticmethod
    def of(kind: type[Scheme]) -> "Solver":
        return pkgutil.resolve_name(kind.solver)(kind)

    @staticmethod
    def asked_for(rule: Rule, options: Options) -> "Solver":
        """The solver of the kind that the options come to. It raises if that cannot be solved."""
        solver = Solver.of(kind_for(rule, options))
        solver.check(rule, options)
        return solver

    def warnings(self, problem: Problem, options: Options) -> tuple[str, ...]:
        """What its user should know before relying on such a mechanism for this problem."""
        is_tight = options.quotes and options.headroom == 1 and options.reserve is None
        return warnings_about(problem, assumes_independence=False) + (shortness(problem) if is_tight else ())

    def check(self, rule: Rule, options: Options) -> None:
        """Refuse what cannot be solved, before any worker starts."""
        assert isinstance(rule.given, Problem)
        self.kind.made_for(rule.given, options)

    def small_rule(self, rule: Rule) -> Rule:
        """A rule to try the oracle on. A long history has too many pairs of types for that."""
        assert isinstance(rule, JobRule)
        return rule.on(with_usual_rates(rule.given))

    def warm_up(self, rule: Rule, options: Options, monitor: Monitor) -> None:
        """Compile what the solve needs, so that the workers find it in the cache and the user sees why it waits."""
        with announcing(monitor.stage):
            rule.strongest().in_hindsight(rule.prior.some_profiles(1), 0.0)

    def design(self, context: Context) -> Scheme:
        """The mechanism alone, for a caller who needs nothing measured of it."""
        return self.kind.made_for(context.job_rule.given, context.options)

    def solve(self, context: Context) -> Found:
        scheme, evaluation = self.design(context), self.evaluation(context)
        return self.found(context, scheme, evaluation, self.findings(context, scheme, evaluation))

    def audit(self, contents: Contents, context: Context) -> Found:
        """Measure it afresh, and try lies by an agent who knows the round."""
        evaluation = self.evaluation(context, Stream.AUDIT)
        findings = self.findings(context, contents.scheme, evaluation)
        if contents.scheme.takes_quotes:
            findings = self._with_best_lie(context, contents.scheme, findings)
        return self.found(context, contents.scheme, evaluation, findings)

    def evaluation(self, context: Context, stream: int = Stream.ASSESSMENT, may_enumerate: bool = True) -> Evaluation:
        """On every profile if there are few, and otherwise on draws."""
        rule, options = context.rule, context.options
        size = TUNING.rounds_a_sample * (options.samples or usual_samples(rule))
        rounds: Support | Draws = Draws(max(size, FEWEST_ROUNDS), options.seed, stream, 0.0, usual_chunk(rule))
        if may_enumerate and rule.prior.support <= size and not options.always_sample:
            rounds = Support(rule.prior.support)
        return Evaluation(context.evaluator, context.monitor, rounds, context.goal.payment_weight)

    def pictured(self, context: Context, found: Found) -> Evaluation:
        """The evaluation of what was found, on the few rounds that the report shows."""
        return replace(found.evaluation, rounds=self.pictured_rounds(context, found.scheme))

    def pictured_rounds(self, context: Context, scheme: Scheme) -> Rounds:
        rule = context.rule
        in_a_hurry = context.monitor.deadline.expired and not has_quick_rounds(rule)
        size = small_chunk(rule) if in_a_hurry else min(TUNING.pictured, usual_chunk(rule))
        if rule.divides_jobs:  # Each round then asks every direction.
            size = max(min(size, 32 * usual_chunk(rule) // max(len(scheme.directions), 1)), 8)
        return Draws(size, context.options.seed, Stream.COMPARISON, oversampling=0.0)

    def findings(self, context: Context, scheme: Scheme, evaluation: Evaluation) -> Findings:
        rule, options = context.job_rule, context.options
        context.monitor.stage(f"playing {evaluation.rounds.size:,} rounds")
        figures, risk = evaluation.of(scheme), options.risk_of_fallbacks / 8  # two kinds, two figures and two ends
        ceilings = [each for agent in range(len(rule.prior.agents)) if len(each := scheme.ceilings(agent))]
        most_paid = float((np.max([rule.dearest, *ceilings], axis=0) * rule.work.amounts(len(rule.jobs))[1]).sum())
        most_paid *= options.payments is not Payments.BALANCED
        payments = evaluation.interval(figures, figures.payments, np.sort([0.0, -rule.worth_sign * most_paid]), risk)
        float_error = FLOAT_ERROR * figures.mean(figures.work) / len(rule.prior.agents)
        findings = Findings(
            objective=evaluation.interval(figures, figures.objective, rule.objective_range(), risk),
            payments=payments + 0.0,
            regret=0.0,
            regret_bound=0.0,
            best_lie=None,
            float_error=float_error,
            overspends=options.budget is not None and bool(payments[2] > options.budget + float_error),
            exact=evaluation.is_exact,
            measured_profiles=len(figures.weights),
            work_cost=figures.mean(figures.work),
            undone=figures.mean(figures.undone),
        )
        # A summary for named types always names the lie that comes closest to paying.
        return findings if scheme.takes_quotes else self._with_best_lie(context, scheme, findings)

    def found(self, context: Context, scheme: Scheme, evaluation: Evaluation, findings: Findings) -> Found:
        return Found(
            scheme=scheme,
            findings=findings,
            evidence=self.evidence(context, scheme),
            evaluation=evaluation,
            bound=hindsight_bound(context, evaluation),
            stats=SolveStats("none", findings.measured_profiles, not context.monitor.deadline.expired),
        )

    def evidence(self, context: Context, scheme: Scheme) -> Evidence:
        """What each agent gets and is paid, on average over the rounds in which it takes part."""
        playing, work, agents = scheme.using(context.rule), context.rule.work, len(context.rule.prior.agents)
        amounts, (paid, there) = np.zeros((agents, len(context.rule.jobs))), np.zeros((2, agents))
        profiles, _, _, draws = self._pictured_rows(context, scheme)
        assert draws is not None
        for part in playing.parts(len(profiles), work):
            lists = profiles.lists[part]
            played = playing.play(playing.truths(profiles.types[part]), lists, draws[part], work)
            held = played.outcomes != NOBODY
            np.add.at(amounts, (played.outcomes[held], work.kinds[lists][held]), work.sizes[lists][held])
            paid, there = paid + played.payments.sum(axis=0), there + (played.types != AWAY).sum(axis=0)
        there = np.maximum(there, 1.0)
        return Evidence(Dual(np.zeros(agents), 0.0), paid / there, np.zeros(agents), amounts / there[:, None])

    def _pictured_rows(self, context: Context, scheme: Scheme) -> Rows:
        return next(self.pictured_rounds(context, scheme).rows(context.rule.prior, range(1)))

    def _with_best_lie(self, context: Context, scheme: Scheme, findings: Findings) -> Findings:
        rule, playing = context.job_rule, scheme.using(context.rule)
        context.monitor.stage("trying lies")
        count = max(TUNING.lies_tried // max(len(rule.prior.agents) * rule.work.longest, 1), 1)
        profiles = self._pictured_rows(context, scheme).profiles[:count]
        quotes = rule.problem.vectors[profiles.types]
        is_late = context.monitor.deadline.is_too_late
        lies = informed_lies(playing, playing.truths(profiles.types), quotes, profiles.lists, rule.work, is_late)
        (gain, agent, claim), types = max(zip(lies, profiles.types, strict=True), key=lambda each: each[0].gain)
        if gain == -np.inf:  # No agent has another type that it could claim.
            return findings
        pays = gain > findings.regret_bound + findings.float_error
        lie = Lie(*rule.prior.names(types[agent]), claim, gain if pays else min(gain, 0.0), pays)
        findings = replace(findings, regret=gain, regret_bound=gain) if pays else findings
        return replace(findings, best_lie=lie)


def hindsight_bound(context: Context, evaluation: Evaluation) -> Floats:
    """[least, estimate, most] of what no mechanism beats, truthful or not."""
    rule, goal, best = context.job_rule, context.goal, evaluation.hindsight
    money = np.sort([0.0, -goal.payment_weight * rule.worth_sign * rule.largest_total_load()])
    limits = np.sort(goal.sign * rule.objective_range()) + money
    return evaluation.interval(best, best.bounds, limits, context.options.risk_of_bound)
