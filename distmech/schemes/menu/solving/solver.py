"""The solve and the audit of a menu."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError, located
from distmech.mechanism.contents import Contents
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.problem.additive import Problem
from distmech.problem.history import outliers, shortness, warnings_about
from distmech.problem.prior import check_entries
from distmech.reduction.strategies.context import Context
from distmech.reduction.warm_up import warm_up
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import Rule
from distmech.sampling.samples import Draws, Support, has_quick_rounds, usual_samples
from distmech.sampling.streams import Stream
from distmech.schemes.menu.menu import Menu
from distmech.schemes.menu.scheme import ByMenu
from distmech.schemes.menu.solving import regret
from distmech.schemes.menu.solving.assessment import (
    AMOUNTS_DRAWS_A_SAMPLE,
    AMOUNTS_SHARE,
    NEGLIGIBLE_MASS,
    Assessment,
    amounts_within,
    has_few_outcomes,
)
from distmech.schemes.menu.solving.audit import entries_and_amounts
from distmech.schemes.menu.solving.designer import Designer, Draft
from distmech.schemes.menu.solving.entries import Entries, Quotes
from distmech.schemes.menu.solving.sizing import choose_size
from distmech.schemes.protocol import Scheme
from distmech.solving.audit import draws_to_confirm
from distmech.solving.fallback import OverBudgetError
from distmech.solving.found import Found, SolveStats
from distmech.solving.solver import Solver


@dataclass(frozen=True)
class Tuning:
    """How hard a menu's certificate is tried for."""

    attempts: int = 6  # to meet a budget or an epsilon. The risk is split over them.
    most_draws: int = 2**23  # An epsilon that needs more is given up, since those would take many minutes.
    exactness_is_worth: int = 4  # times the profiles that would be drawn, where rounds are quick


TUNING = Tuning()


class MenuSolver(Solver):
    """Chooses the menus' size, finds a lottery for their entries, and measures and prices those."""

    def check(self, rule: Rule, options: Options) -> None:
        with located("--menu"):
            check_entries(np.minimum(rule.prior.counts, options.menu or 1))

    def warnings(self, problem: Problem, options: Options) -> tuple[str, ...]:
        return warnings_about(problem) + (shortness(problem) if options.headroom == 1 else ()) + outliers(problem)

    def small_rule(self, rule: Rule) -> Rule:
        assert isinstance(rule, JobRule)
        quotes = Quotes.of(rule.given)
        able = [np.isfinite(own.vectors).sum(axis=0, keepdims=True) > 0 for own in quotes]
        return Entries.of(rule.given, quotes, [np.ones((len(own.weights), 1)) for own in quotes], able).rule(rule)

    def design(self, context: Context) -> Scheme:
        return self.solve(context).scheme

    def warm_up(self, rule: Rule, options: Options, monitor: Monitor) -> None:
        warm_up(self.small_rule(rule), options.method, monitor)

    def solve(self, context: Context) -> Found:
        searching, options = context.giving_up_when_overdue, context.options
        sizing = choose_size(searching)
        context.monitor.stage(f"making a menu of {sizing.size} entries")
        designer = Designer(searching, sizing.size)
        draft, assessment, sampled = self._settled(context, designer.using(context), designer.draft(options.budget))
        findings = assessment.findings
        complete = sizing.complete and draft.complete and not context.monitor.deadline.expired
        stats = SolveStats(draft.method.value, draft.searched or findings.measured_profiles, complete)
        return replace(
            assessment.found(draft.dual, designer.one_entry_per_quote, stats),
            scheme=assessment.scheme.probed(context.rule),
            # Amounts from draws are never exact, so no bound of 0 can be asked of them.
            findings=replace(findings, accepted_regret=findings.regret_bound * (sampled and not options.epsilon)),
            extras={
                "held_out_value": sizing.held_out_value if options.budget is None else None
            },  # Trials may overspend.
        )

    def audit(self, contents: Contents, context: Context) -> Found:
        """The quotes of the history that is tried choose their entries, and so decide what the others get."""
        scheme, history, options = contents.scheme, context.job_rule.given, context.options
        assert isinstance(scheme, ByMenu)
        draws = options.samples or draws_to_confirm(AMOUNTS_DRAWS_A_SAMPLE // 2 * contents.summary.measured_profiles)
        entries, amounts = entries_and_amounts(context, scheme, draws)
        assessment = self._assessment(context, scheme, entries, amounts, Stream.AUDIT + 1, options.risk_of_certificate)
        distinct = [int(own.distinct.max()) + 1 for own in Quotes.of(history)]
        one_entry_per_quote = history == contents.problem and distinct == scheme.menu.entries.prior.counts.tolist()
        return assessment.found(contents.evidence.dual, one_entry_per_quote, SolveStats("", draws, True))

    def _settled(self, context: Context, designer: Designer, draft: Draft) -> tuple[Draft, Assessment, bool]:
        """Assess the draft, and try again while it misses the budget or ε. The result is as `_assess` gives it."""
        options, budget = context.options, context.options.budget
        draws = AMOUNTS_DRAWS_A_SAMPLE * (options.samples or usual_samples(draft.rule))
        for attempt in range(TUNING.attempts):
            if budget is not None and options.budget is not None:
                draft, least = designer.within(draft, budget)
                if least > options.budget + 1e-9 * abs(least):
                    raise OverBudgetError(least)
            assessment, sampled = self._assess(context, designer, draft, draws, attempt)
            findings = assessment.findings
            too_loose = sampled and 0 < options.epsilon < findings.regret_bound and draws < TUNING.most_draws
            can_save = findings.overspends and budget is not None and least <= budget
            if context.monitor.deadline.expired or not (too_loose or can_save):
                break
            if too_loose:
                draws = min(
                    int(draws * max(1.3 * (findings.regret_bound / options.epsilon) ** 2, 2.0)), TUNING.most_draws
                )
            if can_save and options.budget is not None:  # Leave room for the width of the interval.
                budget = least - 1.2 * float(findings.payments[2] - options.budget)
        return draft, assessment, sampled

    def _assess(
        self, context: Context, designer: Designer, draft: Draft, draws: int, attempt: int
    ) -> tuple[Assessment, bool]:
        """Measure and price a draft. Returns the assessment, and whether the amounts were sampled."""
        options, support, stream = context.options, draft.rule.prior.support, Stream.MENU_CERTIFICATE + 4 * attempt
        may_repeat = options.budget is not None or options.epsilon > 0
        risk = options.risk_of_certificate / (2 ** min(attempt + 1, TUNING.attempts - 1) if may_repeat else 1)
        # Exact amounts make the mechanism exactly truthful, which is worth more oracle calls than the draws would take.
        most = draws * (TUNING.exactness_is_worth if has_quick_rounds(draft.rule) else 1)
        few = support * len(draft.lottery.directions) <= 8 * draws and support <= most and not options.always_sample
        source: Support | Draws = Support(support)
        found = None
        if few:
            context.monitor.stage(f"measuring each entry's amounts on all {support:,} profiles")
            with contextlib.suppress(GaveUpError):  # Time is up, and only a pass over draws can be cut short.
                found = designer.measure(draft, source, may_give_up=True)
        if found is None:
            source = Draws(draws, options.seed, stream, oversampling=1.0)
            context.monitor.stage(f"measuring each entry's amounts on {source.size:,} profiles")
            found = designer.measure(draft, source)
        amounts = amounts_within(draft.rule, found, source, AMOUNTS_SHARE * risk)
        scheme = designer.price(draft, amounts[1])
        amounts = _allowing_for_strays(context.job_rule, scheme.menu, amounts)
        return self._assessment(context, scheme, draft.entries, amounts, stream + 1, risk), isinstance(source, Draws)

    def _assessment(
        self, context: Context, scheme: ByMenu, entries: Entries, amounts: Floats, stream: int, risk: float
    ) -> Assessment:
        evaluation, risk = (
            self.evaluation(context, stream, has_few_outcomes(context, scheme)),
            (1 - AMOUNTS_SHARE) * risk,
        )
        return Assessment(
            context=context, scheme=scheme, entries=entries, amounts=amounts, evaluation=evaluation, risk=risk
        )


def _allowing_for_strays(rule: JobRule, menu: Menu, amounts: Floats) -> Floats:
    """The amounts were measured on entries. On real quotes they can be off in two more ways, both usually 0."""
    prior = menu.entries.prior
    # The prices may leave some entries too popular.
    strays = float(np.abs(regret.popularity(menu, rule.given) - prior.probability)[~menu.is_down].sum())
    off = rule.work.amounts(len(rule.jobs))[1] * (strays if strays > NEGLIGIBLE_MASS * len(prior.agents) else 0.0)
    # A job that no draw gave to an entry may still come to a quote that bars it, and then goes to another agent.
    history = rule.given
    barred = np.add.reduceat(
        history.prior.probability[:, None] * ~history.able * history.able.any(axis=1, keepdims=True),
        history.prior.first_type,
    )
    off = off + (barred * np.maximum.reduceat(amounts[2] * (amounts[1] == 0), prior.first_type)).sum(axis=0)
    return amounts + np.multiply.outer([-1.0, 0.0, 1.0], off)[:, None]
