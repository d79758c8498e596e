"""A whole solve with `--quotes`."""

from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError, note
from distmech.mechanism.evidence import Dual, Evidence
from distmech.mechanism.summary import Summary
from distmech.options import Method
from distmech.reduction.certification.conclusion import SolveStats
from distmech.reduction.methods.optimise import choose_method, refuse_budget
from distmech.reduction.strategies.context import Context, Solution
from distmech.rules.direction import Lottery
from distmech.rules.job_rule import JobRule
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.samples import Draws, Support, has_quick_rounds, usual_samples
from distmech.schemes.menu.solving import regret, standby
from distmech.schemes.menu.solving.assessment import (
    AMOUNTS_DRAWS_A_ROUND,
    AMOUNTS_SHARE,
    NEGLIGIBLE_MASS,
    ROUNDS_A_SAMPLE,
    Assessment,
    amounts_within,
)
from distmech.schemes.menu.solving.designer import Designer, Draft
from distmech.schemes.menu.solving.rounds import FIGURES, Design, FiguresTask
from distmech.schemes.menu.solving.sizing import Sizing, choose_size

_ATTEMPTS = 6  # to meet a budget or an epsilon. The risk is split over them.
_MOST_DRAWS = 2**23  # An epsilon that needs more is given up, since those would take many minutes.
_EXACTNESS_IS_WORTH = 4  # times the profiles that would be drawn, where rounds are quick
_PICTURED_ROUNDS, _PICTURED_STREAM, _STREAM = 1000, 2**41, 2**44


def solve_menu(context: Context) -> Solution:
    """The best menu that is found, or VCG if that does better."""
    if standby.is_optimal(context):
        return _by_auction(context, standby.assess(context))
    (sizing, designer, draft), options = _first_draft(context), context.options
    try:
        draft, assessment, sampled = _settled(context, designer, draft)
    except _OverBudgetError as error:
        rival = standby.assess(context)
        if not rival.findings.overspends:
            return _by_auction(context, rival)
        least = min(error.least, float(rival.findings.payments[2]))
        raise refuse_budget(options.budget or 0.0, least, True, context.monitor.deadline.expired) from None
    bound = assessment.lower_bound(draft.dual if designer.one_entry_per_quote else None, options.risk_of_bound)
    is_beaten = assessment.findings.overspends or _vcg_seems_better(context, assessment)
    if is_beaten and not (rival := standby.assess(context)).findings.overspends:
        return _by_auction(context, rival, bound if isinstance(assessment.source, Support) else None)
    findings = assessment.findings
    effort = _effort(context, draft.lottery, draft.method, draft.searched or findings.measured_profiles)
    # Amounts from draws are never exact, so no bound of 0 can be asked of them. The one reached is stated instead.
    accepted = replace(options, epsilon=findings.regret_bound) if sampled and not options.epsilon else options
    complete = effort.complete and sizing.complete and draft.complete
    summary = assessment.summary(replace(effort, complete=complete), bound, accepted)
    if options.budget is None:  # Trials may overspend.
        summary = replace(summary, held_out_value=sizing.held_out_value)
    return _solution(context, assessment.design, summary, draft.dual)


class _OverBudgetError(Exception):
    """No menu on the entries pays less than `least`."""

    def __init__(self, least: float) -> None:
        self.least = least


def _settled(context: Context, designer: Designer, draft: Draft) -> tuple[Draft, Assessment, bool]:
    """Measures and prices the draft, again if it misses the budget or ε. Also says whether its amounts were drawn."""
    options, budget = context.options, context.options.budget
    draws = AMOUNTS_DRAWS_A_ROUND * ROUNDS_A_SAMPLE * (options.samples or usual_samples(draft.rule))
    for attempt in range(_ATTEMPTS):
        if budget is not None and options.budget is not None:
            draft, least = designer.within(draft, budget)
            if least > options.budget + 1e-9 * abs(least):
                raise _OverBudgetError(least)
        assessment, sampled = _assess(context, designer, draft, draws, attempt)
        findings = assessment.findings
        too_loose = sampled and 0 < options.epsilon < findings.regret_bound and draws < _MOST_DRAWS
        can_save = findings.overspends and budget is not None and least <= budget
        if context.monitor.deadline.expired or not (too_loose or can_save):
            break
        if too_loose:
            draws = min(int(draws * max(1.3 * (findings.regret_bound / options.epsilon) ** 2, 2.0)), _MOST_DRAWS)
        if can_save and options.budget is not None:  # Leave room for the width of the interval.
            budget = least - 1.2 * float(findings.payments[2] - options.budget)
    return draft, assessment, sampled


def _vcg_seems_better(context: Context, assessment: Assessment) -> bool:
    """On the rounds that the menu was measured on."""
    goal, mean = context.goal, assessment.mean
    ours = goal.sign * mean("objective") + goal.payment_weight * mean("payments")
    theirs = goal.sign * mean("vcg") + goal.payment_weight * mean("vcg_payments")
    return theirs < ours - 1e-9 * abs(ours)


def _by_auction(context: Context, assessment: Assessment, exact_bound: Floats | None = None) -> Solution:
    design, options = assessment.design, context.options
    bound = assessment.lower_bound(None, options.risk_of_fallbacks / 4)
    if exact_bound is not None and exact_bound[0] > bound[0]:
        bound = exact_bound
    on_entries = design.entries.rule(context.rule)
    method = choose_method(options.method, on_entries, context.goal)
    summary = assessment.summary(_effort(context, design.lottery, method, assessment.findings.measured_profiles), bound)
    return _solution(context, design, summary, Dual(np.zeros(len(on_entries.prior.pair_type)), 0.0))


def _effort(context: Context, lottery: Lottery, method: Method, profiles: int) -> SolveStats:
    return SolveStats(
        method=method.value,
        workers=context.evaluator.workers,
        profiles=profiles,
        directions=max(len(context.journal), 1),
        lottery_size=len(lottery.directions),
        seconds=0.0,
        complete=not context.monitor.deadline.expired,
    )


def _solution(context: Context, design: Design, summary: Summary, dual: Dual) -> Solution:
    if summary.auction:
        context.monitor.convergence.clear()
    if not context.monitor.convergence:
        context.monitor.improved(summary.value, summary.bound)
    rule = design.entries.rule(context.rule)
    return Solution(rule, design.lottery, design.menu, summary, _evidence(context, design, rule, dual))


def _first_draft(context: Context) -> tuple[Sizing, Designer, Draft]:
    heedful = replace(context, evaluator=DeadlineEvaluator(context.evaluator, context.monitor, gives_up=True))
    try:
        sizing = choose_size(heedful)
        context.monitor.stage(f"making a menu of {sizing.size} entries")
        designer = Designer(heedful, sizing.size)
        draft = designer.draft(context.options.budget)
    except GaveUpError as error:
        note(f"{error}, so each menu has one entry, which is a fixed split")
        sizing, designer = Sizing(1), Designer(context, 1)
        draft = designer.draft(context.options.budget)
    designer = designer.using(context)
    has_rival = sizing.size > 1 and context.options.budget is None
    if has_rival and (fixed := designer.loses_to(draft, plain := Designer(context, 1))):
        return Sizing(1, complete=sizing.complete and draft.complete), plain, fixed
    return sizing, designer, draft


def _assess(context: Context, designer: Designer, draft: Draft, draws: int, attempt: int) -> tuple[Assessment, bool]:
    """Also says whether the amounts come from draws."""
    assert isinstance(context.rule, JobRule)
    options, support = context.options, draft.rule.prior.support
    may_repeat = options.budget is not None or options.epsilon > 0
    risk = options.risk_of_certificate / (2 ** min(attempt + 1, _ATTEMPTS - 1) if may_repeat else 1)
    # Exact amounts make the mechanism exactly truthful, which is worth more oracle calls than the draws would take.
    most = draws * (_EXACTNESS_IS_WORTH if has_quick_rounds(draft.rule) else 1)
    few = support * len(draft.lottery.directions) <= 8 * draws and support <= most and not options.always_sample
    source = Support(support) if few else Draws(draws, options.seed, _STREAM + 4 * attempt, oversampling=1.0)
    context.monitor.stage(f"measuring each entry's amounts on {source.size:,} profiles")
    amounts = amounts_within(draft.rule, designer.measure(draft, source), source, AMOUNTS_SHARE * risk)
    design = designer.price(draft, amounts[1])
    assessment = Assessment(
        rule=context.rule,
        options=options,
        design=design,
        amounts=_allowing_for_strays(context.rule, design, amounts),
        evaluator=context.evaluator,
        monitor=context.monitor,
        stream=_STREAM + 4 * attempt + 1,
        risk=(1 - AMOUNTS_SHARE) * risk,
    )
    return assessment, not few


def _allowing_for_strays(rule: JobRule, design: Design, amounts: Floats) -> Floats:
    """The amounts were measured on entries. On real quotes they can be off in two more ways, both usually 0."""
    menu, prior = design.menu, design.menu.entries.prior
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


def _evidence(context: Context, design: Design, on_entries: JobRule, dual: Dual) -> Evidence:
    menu, prior, rule = design.menu, on_entries.prior, context.rule
    worth = (rule.worth_sign * menu.entries.rates[prior.pair_type] * menu.amounts[prior.pair_report]).sum(axis=1)
    utility = worth + menu.prices[prior.pair_report]
    source = Draws(_PICTURED_ROUNDS, context.options.seed, _PICTURED_STREAM, oversampling=0.0)
    figures = dict(
        zip(FIGURES, context.evaluator.total(FiguresTask(design, context.goal, source, by_round=True)), strict=True)
    )
    shown = (("objective", "payments"), ("ideal", "ideal_payments"), ("vcg", "vcg_payments"))
    return Evidence(
        queries=context.journal.queries,
        convergence=np.array(context.monitor.convergence).reshape(-1, 3),
        dual=dual,
        payment=menu.prices,
        gain=np.where(
            on_entries.deterred(menu.entries.able.astype(np.float64)),
            -on_entries.barred_lie_slack(),
            utility - utility[prior.truths][prior.pair_type],
        ),
        amounts=menu.amounts,
        rounds=np.column_stack([figures[value] - rule.price_weight * figures[paid] for value, paid in shown]),
    )
