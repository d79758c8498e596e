"""Measures a finished mechanism afresh, from the outcomes that it gives and nothing that its solve claimed."""

from dataclasses import dataclass, replace

from distmech.mechanism.contents import Contents
from distmech.mechanism.summary import Status, Summary
from distmech.monitor import Monitor
from distmech.options import Options, Payments
from distmech.problem.additive import Problem
from distmech.problem.history import warnings_about
from distmech.reduction.certification.bound import lower_bound
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.certification.conclusion import Certified, SolveStats, conclude, enough_for
from distmech.reduction.lp.program import Goal
from distmech.rules.job_rule import JobRule
from distmech.rules.payments import PaymentRule
from distmech.rules.rule import Rule
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Draws, Support
from distmech.schemes.menu.solving.assessment import AMOUNTS_DRAWS_A_ROUND
from distmech.schemes.menu.solving.audit import audit_menu

_STREAM = 2**42  # No solve draws from it.
_FEWEST_AUDITED, _MOST_AUDITED = 2**16, 2**22  # Draws, unless the user says. More show smaller gains, and take longer.
# The payments just cover the solve's intervals, so only narrower ones can confirm them.
_MORE_THAN_THE_SOLVE = 4


@dataclass(frozen=True)
class Audit:
    """Chooses the profiles to measure on, and measures."""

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
            quotes=solved.menu is not None,
            ceiling=solved.ceiling or Options.ceiling,
        )

    @property
    def _draws(self) -> int:
        solved = self.contents.summary
        earlier = solved.measured_profiles * (1 if solved.menu is None else AMOUNTS_DRAWS_A_ROUND)
        return self.options.samples or min(max(_MORE_THAN_THE_SOLVE * earlier, _FEWEST_AUDITED), _MOST_AUDITED)

    @property
    def source(self) -> Support | Draws:
        solved, support, samples, draws = (
            self.contents.summary,
            self.rule.prior.support,
            self.options.samples,
            self._draws,
        )
        if support <= draws if samples else solved.exact or support * solved.lottery_size <= 4 * draws:
            return Support(support)
        self.rule.ranges()
        return Draws(draws, self.seed, _STREAM)

    def run(self, evaluator: Evaluator, monitor: Monitor) -> Summary:
        terms = self.contents.payment_rule
        if isinstance(terms, PaymentRule):
            summary = self._audit_types(terms, evaluator, monitor)
        else:
            assert isinstance(self.rule, JobRule)
            summary = audit_menu(self.contents, self.rule, self.options, evaluator, monitor=monitor, draws=self._draws)
        given = self.rule.given
        summary = replace(summary, warnings=warnings_about(given) if isinstance(given, Problem) else ())
        more = _MORE_THAN_THE_SOLVE * (self._draws if self.options.quotes else summary.measured_profiles)
        return replace(summary, advice=_advice(summary, more)) if summary.status is Status.UNCERTIFIED else summary

    def _audit_types(self, terms: PaymentRule, evaluator: Evaluator, monitor: Monitor) -> Summary:
        contents, rule, options, source = self.contents, self.rule, self.options, self.source
        monitor.stage(f"running the mechanism on {source.size:,} profiles")
        measured = measure(rule, DeadlineEvaluator(evaluator, monitor), contents.lottery, source)
        if isinstance(source, Support):
            estimates = Estimates.exactly(float(measured.objective.mean), measured.difference.mean)
        else:
            estimates = Estimates.of_draws(rule, contents.lottery, measured, options.risk_of_certificate)
        certificate = Certificate(rule.prior, estimates, terms)

        monitor.stage("comparing with the baselines")
        stale = bool((rule.prior.probability != contents.prior.probability).any())
        bound = lower_bound(
            rule,
            Goal.of(rule, options),
            evaluator,
            contents.evidence.dual,
            source=source,
            risk=options.risk_of_bound,
            enough=enough_for(Goal.of(rule, options), certificate, options.tolerance),
        )
        solved, found = contents.summary, Certified(contents.lottery, certificate, source)
        summary = conclude(rule, options, evaluator, found, lower_bound=bound, effort=SolveStats.behind(solved))
        # The oracle's worst-case ratio was proved for the prior that the mechanism was solved on.
        same_work = contents.problem is None or contents.problem.work == rule.work
        return replace(summary, guarantee=solved.guarantee if same_work and not stale else None)


def _advice(summary: Summary, more_samples: int) -> str:
    if summary.best_lie and summary.best_lie.shown_to_pay:
        return "a lie pays under this prior: solve again"
    if summary.budget is not None and summary.payments_interval[0] > summary.budget:
        return "the budget is overspent under this prior: solve again"
    if summary.payments is Payments.BALANCED and summary.regret_bound <= summary.epsilon:
        return "some type may expect to lose by taking part" + (
            ": solve again" if summary.exact else f"; --samples {more_samples} would narrow the bounds"
        )
    if summary.exact:
        return "no lie among the history's own quotes pays, but another quote may: solve again"
    return f"no lie is shown to pay; --samples {more_samples} would narrow the bounds"
