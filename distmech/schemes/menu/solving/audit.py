"""Measures a menu's amounts afresh, under its own history or under a later one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats
from distmech.problem.prior import Prior
from distmech.problem.profiles import AWAY
from distmech.reduction.strategies.context import Context
from distmech.sampling import streams
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Draws, Rows, Support
from distmech.sampling.streams import Stream
from distmech.schemes.menu.menu import Menu
from distmech.schemes.menu.scheme import ByMenu
from distmech.schemes.menu.solving import regret
from distmech.schemes.menu.solving.assessment import AMOUNTS_SHARE, NEGLIGIBLE_MASS, amounts_within
from distmech.schemes.menu.solving.entries import Entries, OnEntries


def entries_and_amounts(context: Context, scheme: ByMenu, draws: int) -> tuple[Entries, Floats]:
    """The entries as popular as the quotes make them, and [least, estimate, most] of what each then gets."""
    rule, options, monitor, menu = context.job_rule, context.options, context.monitor, scheme.menu
    masses, away = _masses(menu, regret.popularity(menu, rule.given))
    entries = Entries(menu.entries.prior.types, masses, menu.entries.vectors, menu.planned)
    on_entries = entries.rule(rule)
    support = on_entries.prior.support
    few = support <= draws and (options.samples is not None or support * len(scheme.lottery.directions) <= 8 * draws)
    source = (
        Support(support)
        if few and not away.any()
        else _SittingOut(draws, options.seed, Stream.AUDIT, 1.0, away=tuple(away))
    )
    monitor.stage(f"measuring each entry's amounts on {source.size:,} profiles")
    evaluator = DeadlineEvaluator(OnEntries(context.evaluator, entries), monitor)
    measured = measure(on_entries, evaluator, scheme.lottery, source, with_amounts=True)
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
            types, generator = rows.profiles.types, streams.generator(self.seed, streams.Use.ABSENCES, chunk)
            types[(generator.random(types.shape) < self.away) & (rows.forced[:, None] != np.arange(types.shape[1]))] = (
                AWAY
            )
            yield rows
