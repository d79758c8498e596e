"""Measures a finished mechanism afresh, from the outcomes that it gives and nothing that its solve claimed."""

from dataclasses import dataclass, replace

from distmech.mechanism.contents import Contents
from distmech.mechanism.rule import Rule
from distmech.mechanism.summary import Status, Summary
from distmech.reduction import comparison
from distmech.reduction.bound import lower_bound
from distmech.reduction.certificate import Behaviour, Certificate
from distmech.reduction.evaluator import Evaluator
from distmech.reduction.figures import Effort, goal_of, summarise
from distmech.reduction.instalments import Instalments
from distmech.reduction.measurement import measure
from distmech.reduction.monitor import Monitor
from distmech.reduction.options import Options
from distmech.reduction.samples import Draws, Support, masses_of
from distmech.reduction.solver import RISK_OF_THE_BOUND

_STREAM = 2**42  # No solve draws from it.
_FEWEST_DRAWS, _MOST_DRAWS = 2**16, 2**22
# The payments just cover the solve's intervals, so only narrower ones can confirm them.
_MORE_THAN_THE_SOLVE = 4


@dataclass(frozen=True)
class Audit:
    contents: Contents
    rule: Rule  # under the prior to be tried
    samples: int | None
    confidence: float
    seed: int

    @property
    def options(self) -> Options:
        solved = self.contents.summary
        return Options(
            budget=solved.budget,
            payment_weight=solved.payment_weight,
            payments=solved.payments,
            samples=self.samples,
            epsilon=solved.epsilon,
            confidence=self.confidence,
            seed=self.seed,
        )

    @property
    def source(self) -> Support | Draws:
        solved, support, samples = self.contents.summary, self.rule.prior.support, self.options.samples
        draws = samples or min(max(_MORE_THAN_THE_SOLVE * solved.measured_profiles, _FEWEST_DRAWS), _MOST_DRAWS)
        if support <= draws if samples else solved.exact or support * solved.lottery_size <= 4 * draws:
            return Support(support)
        self.rule.ranges()
        return Draws(draws, self.seed, _STREAM)

    @property
    def oracle_calls(self) -> int:
        source = self.source
        return source.size * (self.contents.summary.lottery_size if isinstance(source, Support) else 1)

    def run(self, evaluator: Evaluator, monitor: Monitor) -> Summary:
        contents, rule, options, source = self.contents, self.rule, self.options, self.source
        goal, risk = goal_of(rule, options), 1 - options.confidence
        monitor.stage(f"running the mechanism on {source.size:,} profiles")
        measured = measure(rule, Instalments(evaluator, monitor), contents.lottery, source)
        if isinstance(source, Support):
            behaviour = Behaviour.exactly(float(measured.objective.mean), measured.gain.mean)
        else:
            behaviour = Behaviour.of_draws(rule, measured, (1 - RISK_OF_THE_BOUND) * risk)
        certificate = Certificate(rule.prior, behaviour, contents.tariff)

        monitor.stage("comparing with the baselines")
        stale = bool((rule.prior.probability != contents.prior.probability).any())
        bound = lower_bound(rule, goal, evaluator, contents.evidence.dual, source, RISK_OF_THE_BOUND * risk, stale)
        honest = goal.direction(rule.prior, masses_of(rule.prior))
        baselines = comparison.baselines(rule, evaluator, source, honest, contents.lottery, certificate)
        solved = contents.summary
        complete = solved.status is not Status.TIME_LIMIT
        effort = Effort(
            solved.method,
            solved.workers,
            solved.profiles,
            solved.directions,
            solved.lottery_size,
            solved.seconds,
            complete,
        )
        summary = summarise(rule, options, certificate, source, bound, baselines, effort)
        # The oracle's worst-case ratio was proved for the prior that the mechanism was solved on.
        summary = replace(summary, guarantee=None if stale else solved.guarantee)
        return replace(summary, advice=_advice(summary)) if summary.status is Status.UNCERTIFIED else summary


def _advice(summary: Summary) -> str:
    if summary.best_lie and summary.best_lie.shown_to_pay:
        return "a lie pays under this prior: solve again"
    if summary.budget is not None and summary.payments_interval[0] > summary.budget:
        return "the budget is overspent under this prior: solve again"
    return (
        f"no lie is shown to pay; --samples {_MORE_THAN_THE_SOLVE * summary.measured_profiles} would narrow the bounds"
    )
