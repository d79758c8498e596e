"""Measures a menu afresh, under its own history or under a later one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.contents import Contents
from distmech.mechanism.summary import Summary
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.problem.prior import Prior
from distmech.problem.profiles import AWAY
from distmech.reduction.certification.conclusion import SolveStats
from distmech.rules.job_rule import JobRule
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Draws, Rows, Support
from distmech.schemes.menu.menu import Menu
from distmech.schemes.menu.solving import regret
from distmech.schemes.menu.solving.assessment import AMOUNTS_SHARE, NEGLIGIBLE_MASS, Assessment, amounts_within
from distmech.schemes.menu.solving.entries import Entries, OnEntries, Quotes
from distmech.schemes.menu.solving.rounds import Design

_STREAM = 2**45  # No solve draws from it.


def audit_menu(
    contents: Contents, rule: JobRule, options: Options, evaluator: Evaluator, *, monitor: Monitor, draws: int
) -> Summary:
    """`rule` is on the history to be tried. Its quotes choose their entries, and so decide what the others get."""
    menu = contents.payment_rule
    assert isinstance(menu, Menu)
    prior = menu.entries.prior
    if menu.is_auction:
        entries = Entries(prior.types, prior.probability, menu.entries.vectors, menu.planned)
        amounts = np.array([menu.amounts] * 3)
    else:
        entries, amounts = _entries_and_amounts(contents, rule, options, evaluator, monitor=monitor, draws=draws)
    assessment = Assessment(
        rule=rule,
        options=options,
        design=Design(entries, contents.lottery, menu),
        amounts=amounts,
        evaluator=evaluator,
        monitor=monitor,
        stream=_STREAM + 1,
        risk=(1 - AMOUNTS_SHARE) * options.risk_of_certificate,
    )
    distinct = [int(own.distinct.max()) + 1 for own in Quotes.of(rule.given)]
    one_entry_per_quote = rule.given == contents.problem and distinct == prior.counts.tolist()
    bound = assessment.lower_bound(contents.evidence.dual if one_entry_per_quote else None, options.risk_of_bound)
    summary = assessment.summary(SolveStats.behind(contents.summary), bound)
    return replace(summary, held_out_value=contents.summary.held_out_value)


def _entries_and_amounts(
    contents: Contents, rule: JobRule, options: Options, evaluator: Evaluator, *, monitor: Monitor, draws: int
) -> tuple[Entries, Floats]:
    """The entries as popular as the quotes make them, and [least, estimate, most] of what each then gets."""
    menu = contents.payment_rule
    assert isinstance(menu, Menu)
    masses, away = _masses(menu, regret.popularity(menu, rule.given))
    entries = Entries(menu.entries.prior.types, masses, menu.entries.vectors, menu.planned)
    on_entries = entries.rule(rule)
    support = on_entries.prior.support
    few = support <= draws and (options.samples is not None or support * len(contents.lottery.directions) <= 8 * draws)
    source = (
        Support(support) if few and not away.any() else _SittingOut(draws, options.seed, _STREAM, 1.0, away=tuple(away))
    )
    monitor.stage(f"measuring each entry's amounts on {source.size:,} profiles")
    measured = measure(on_entries, DeadlineEvaluator(OnEntries(evaluator, entries), monitor), contents.lottery, source)
    return entries, amounts_within(on_entries, measured.amounts, source, AMOUNTS_SHARE * options.risk_of_certificate)


def _masses(menu: Menu, chosen: Floats) -> tuple[Floats, Floats]:
    """Each entry's chance if its agent is there, and each agent's chance of sitting out without an entry for that."""
    prior = menu.entries.prior
    away = np.maximum(1 - np.add.reduceat(chosen, prior.first_type), 0.0)
    masses = np.where(menu.is_down, away[prior.agent_of], chosen)
    if np.abs(masses - prior.probability).sum() <= NEGLIGIBLE_MASS * len(prior.agents):
        return prior.probability, 0.0 * away
    there = np.add.reduceat(masses, prior.first_type)
    each = there[prior.agent_of]
    return np.divide(masses, each, out=prior.probability.copy(), where=each > 0), np.where(
        there < 1 - NEGLIGIBLE_MASS, 1 - there, 0.0
    )


@dataclass(frozen=True)
class _SittingOut(Draws):
    """Draws from which each agent is missing with a chance of its own."""

    away: tuple[float, ...] = ()

    def rows(self, prior: Prior, chunks: range) -> Iterator[Rows]:
        for chunk, rows in zip(chunks, super().rows(prior, chunks), strict=True):
            types, generator = rows.profiles.types, np.random.default_rng([self.seed, 5, chunk])
            types[(generator.random(types.shape) < self.away) & (rows.forced[:, None] != np.arange(types.shape[1]))] = (
                AWAY
            )
            yield rows
