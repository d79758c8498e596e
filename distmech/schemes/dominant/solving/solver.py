"""The solve and the audit of the dominant-strategy rule.

Its truthfulness needs no certificate. Its objective and its pay are measured on the history's own rounds, in which the
agents are slow together as they really were. Those are estimates, and promise nothing about later rounds.
"""

from dataclasses import dataclass, replace

import numpy as np

from distmech.compiled import announcing
from distmech.evaluation.evaluation import Evaluation, Rounds, likely_interval
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.problem.additive import Problem
from distmech.problem.history import real_rounds_of, warnings_about
from distmech.problem.profiles import Profiles
from distmech.reduction.certification.certificate import FLOAT_ERROR, Findings
from distmech.reduction.strategies.context import Context
from distmech.rules.rule import Rule
from distmech.sampling.samples import Draws, Listed
from distmech.sampling.streams import Stream
from distmech.schemes.dominant.references import references_of
from distmech.schemes.dominant.scheme import Dominant
from distmech.schemes.protocol import Scheme
from distmech.solving.fallback import OverBudgetError
from distmech.solving.found import Found, SolveStats
from distmech.solving.solver import Solver


@dataclass(frozen=True)
class Tuning:
    """How much is played. More measures more closely, and takes longer."""

    cells: int = 2**19  # plays × agents × jobs, unless `--samples` gives the plays
    fewest_plays: int = 4
    most_plays: int = 1024
    latest_rounds: int = 100  # of a history. Today's references say nothing about rounds long past.
    # Those that a budget or a payment weight chooses among. Below the first the pay no longer falls, and beyond the
    # last the work ends no sooner.
    headrooms: tuple[float, ...] = (1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0, 2.5, 3.0)
    halvings: int = 4  # of the step between two of those, to use up a budget


TUNING = Tuning()


class DominantSolver(Solver):
    """It needs no search, unless a budget or a payment weight is to choose the headroom."""

    def warnings(self, problem: Problem, options: Options) -> tuple[str, ...]:
        return warnings_about(problem, assumes_independence=False)

    def warm_up(self, rule: Rule, options: Options, monitor: Monitor) -> None:
        super().warm_up(rule, options, monitor)
        assert isinstance(rule.given, Problem)
        scheme, profile = Dominant.made_for(rule.given, options).using(rule), rule.prior.some_profiles(1)
        with announcing(monitor.stage):
            scheme.play(scheme.truths(profile.types), profile.lists, np.zeros(1), rule.work)

    def solve(self, context: Context) -> Found:
        scheme, evaluation = Dominant.made_for(context.job_rule.given, context.options), self.evaluation(context)
        if context.options.budget is not None or context.goal.payment_weight:
            context.monitor.stage("choosing the headroom")
            scheme = _with_best_headroom(context, scheme, evaluation)
        found = self.found(context, scheme, evaluation, self.findings(context, scheme, evaluation))
        return replace(found, extras=found.extras | _held_out(context, scheme, evaluation))

    def evaluation(self, context: Context, stream: int = Stream.ASSESSMENT, may_enumerate: bool = True) -> Evaluation:
        """On the history's latest rounds, or on draws if the problem is a prior."""
        rule, seed = context.job_rule, context.options.seed
        affordable = TUNING.cells // max(len(rule.prior.agents) * rule.work.longest, 1)
        plays = context.options.samples or min(max(affordable, TUNING.fewest_plays), TUNING.most_plays)
        if (types := real_rounds_of(rule.given)) is None:
            rounds = next(Draws(plays, seed, stream, 0.0, plays).rows(rule.prior, range(1))).profiles
        else:
            # Each list comes as often as it should. Where every round has one of its own, the two meet in order.
            each = -(-len(rule.work.lists) // len(types))
            places = (np.arange(each * len(types)) + 0.5) / (each * len(types))
            lists = np.searchsorted(np.cumsum(rule.work.probabilities)[:-1], places)
            rounds = Profiles(rule.merged[np.repeat(types, each, axis=0)], lists)
            rounds = rounds[-min(each * TUNING.latest_rounds, plays) :]
        repeats = plays // len(rounds)
        listed = Listed(rounds, seed, chunk_size=repeats * -(-len(rounds) // 16), repeats=repeats)
        return Evaluation(context.evaluator, context.monitor, listed, context.goal.payment_weight)

    def pictured_rounds(self, context: Context, scheme: Scheme) -> Rounds:
        rounds = _listed(self.evaluation(context))
        return Listed(rounds.profiles[-Listed.chunk_size :], rounds.seed)

    def findings(self, context: Context, scheme: Scheme, evaluation: Evaluation) -> Findings:
        assert isinstance(scheme, Dominant)
        rule, options, rounds = context.job_rule, context.options, _listed(evaluation)
        context.monitor.stage(f"playing {len(rounds.profiles):,} rounds")
        figures = evaluation.of(scheme)
        objective, payments = (
            likely_interval(each.reshape(-1, rounds.repeats).mean(axis=1), options.confidence)
            for each in (figures.objective, figures.payments)
        )
        largest = (rule.dearest[rule.work.kinds] * rule.work.sizes).sum(axis=1).argmax()
        regret_bound = scheme.using(rule).regret_bound(rule.work.lists[largest])
        return Findings(
            objective=np.maximum(objective, 0.0),
            payments=np.maximum(payments, 0.0),
            regret=0.0,
            regret_bound=regret_bound,
            accepted_regret=regret_bound,
            best_lie=None,
            float_error=FLOAT_ERROR * figures.mean(figures.work) / len(rule.prior.agents),
            overspends=options.budget is not None and bool(payments[1] > options.budget),
            exact=False,
            measured_profiles=len(rounds.profiles),
            work_cost=figures.mean(figures.work),
            undone=figures.mean(figures.undone),
        )

    def found(self, context: Context, scheme: Scheme, evaluation: Evaluation, findings: Findings) -> Found:
        best = evaluation.hindsight
        return Found(
            scheme=scheme,
            findings=findings,
            evidence=self.evidence(context, scheme),
            evaluation=evaluation,
            bound=np.full(3, best.mean(best.bounds)),
            stats=SolveStats("none", findings.measured_profiles, True),
            extras={"ratio_bound": None},  # The distance from optimal is measured, and not proved.
        )


def _listed(evaluation: Evaluation) -> Listed:
    assert isinstance(evaluation.rounds, Listed)
    return evaluation.rounds


def _with_best_headroom(context: Context, scheme: Dominant, evaluation: Evaluation) -> Dominant:
    """With a payment weight, the best among those that keep the budget. Without one, the largest that keeps it."""
    weight, budget = context.goal.payment_weight, np.inf if context.options.budget is None else context.options.budget
    schemes = [replace(scheme, headroom=headroom) for headroom in TUNING.headrooms]

    def paid(each: Dominant) -> float:
        return evaluation.of(each).baseline.expected_payments * (1 + 1e-12)  # The summary adds in another order.

    if not (within := [each for each in schemes if paid(each) <= budget]):
        raise OverBudgetError(min(map(paid, schemes)))
    if weight:
        return min(within, key=lambda each: evaluation.of(each).baseline.value + weight * paid(each))
    best = within[-1]
    too_much = min((each for each in TUNING.headrooms if each > best.headroom), default=None)
    for _ in range(TUNING.halvings) if too_much else ():
        middle = replace(best, headroom=(best.headroom + (too_much or 0.0)) / 2)
        best, too_much = (middle, too_much) if paid(middle) <= budget else (best, middle.headroom)
    return best


def _held_out(context: Context, scheme: Dominant, evaluation: Evaluation) -> dict[str, float]:
    """How the last third of the rounds goes under references from the rounds before it, if there is such a history."""
    rule, rounds = context.job_rule, _listed(evaluation)
    if real_rounds_of(rule.given) is None:
        return {}
    earlier, later = rounds.profiles[: 2 * len(rounds.profiles) // 3], rounds.profiles[2 * len(rounds.profiles) // 3 :]
    references = np.array([references_of(rates) for rates in rule.problem.vectors[earlier.types.T]])
    if (np.isfinite(references).any(axis=0) < np.isfinite(scheme.references).any(axis=0)).any():
        return {}  # Some kind came only later.
    figures = replace(evaluation, rounds=replace(rounds, profiles=later)).of(replace(scheme, references=references))
    return {"held_out_value": figures.baseline.value, "held_out_payments": figures.baseline.expected_payments}
