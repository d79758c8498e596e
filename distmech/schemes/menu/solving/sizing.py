"""Chooses a menu's size by how menus do on rounds that they were not made from.

A larger menu fits the history better, but past some size it fits its accidents, and its amounts take longer to measure.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats
from distmech.limits import LIMITS
from distmech.problem.additive import Problem
from distmech.problem.history import real_rounds_of
from distmech.problem.profiles import Profiles
from distmech.reduction.strategies.context import Context
from distmech.sampling import streams
from distmech.schemes.menu.solving.designer import Designer
from distmech.schemes.menu.solving.entries import Quotes
from distmech.schemes.menu.solving.trials import exceeds, rounds_to_try, tried


@dataclass(frozen=True)
class Tuning:
    """Which sizes are tried, and on what."""

    sizes: tuple[int, ...] = (1, 4, 8, 16, 32, 64, 128)
    short_history: int = 16  # Up to so many quotes, each is an entry. There would be too few to hold any out.
    # A menu with so many quotes to an entry fits no accidents, and with so few profiles its amounts are exact. No
    # smaller one is tried, since rounds held out are too few to show its small loss.
    ample_quotes: int = 150
    exact_profiles: int = 2**14
    folds: int = 3
    one_fold_from: int = 3000  # rounds, of which a third already tell menus apart
    share_for_trials: float = 0.15  # of a time limit. The next trial would take longer than all before it.
    most_kept: int = 15_000  # quotes in a trial. More would choose no other size, and take longer.
    quotes_an_entry: int = 3  # With fewer, an entry's spread cannot be measured.
    least_gain: float = 0.002  # Twice the entries must gain this share beyond the standard error, since they cost time.
    # A trial that passes the budget by 1% is taken to be so many percent worse, as it would be once it had to keep it.
    price_of_overspending: float = 5.0


TUNING = Tuning()


class Sizing(NamedTuple):
    """The number of entries for each agent, and the value on held-out rounds if any were tried."""

    size: int
    held_out_value: float | None = None
    complete: bool = True  # whether time allowed every trial


class _Fold(NamedTuple):
    """The types that a trial menu is made from, and the rounds that it is tried on."""

    kept: Bools
    rounds: Profiles
    repeats: int  # of each round, with other lists and draws


def choose_size(context: Context) -> Sizing:
    history, monitor = context.job_rule.given, context.monitor
    longest = max(int(own.distinct.max()) + 1 for own in Quotes.of(history))
    if context.options.menu or longest <= TUNING.short_history:
        return Sizing(context.options.menu or longest)
    lists, agents = len(history.work.lists), len(history.agents)
    safe = [
        size
        for size in TUNING.sizes
        if size * TUNING.ample_quotes <= longest and size**agents * lists <= TUNING.exact_profiles
    ]
    sizes = TUNING.sizes[max(len(safe) - 1, 0) :]
    if len(sizes) == 1:
        return Sizing(sizes[0])
    folds = _folds(history, context.options.seed)
    most = min(
        longest * (TUNING.folds - 1) // (TUNING.folds * TUNING.quotes_an_entry),
        (LIMITS["pairs of types"] / len(history.agents)) ** 0.5,
    )
    best, least, misses = Sizing(sizes[0]), None, 0
    for size in sizes:
        if (size > most and least is not None) or misses == 2:
            break
        if monitor.deadline.has_used(TUNING.share_for_trials):
            return best._replace(complete=False)
        monitor.stage(f"trying a menu of {size} entries on rounds held out")
        total, value = np.hstack([_tried(context, size, fold) for fold in folds])
        if least is None or _is_worth_it(least - total, TUNING.least_gain * abs(least.mean()), best.size):
            best, least, misses = Sizing(size, float(value.mean())), total, 0
        else:
            misses += 1
    return best


def _is_worth_it(gains: Floats, enough: float, smaller: int) -> bool:
    """A short history shows no gain beyond chance. One entry ignores the quotes, so it has to win outright."""
    return bool(gains.mean() > enough) if smaller == 1 else exceeds(gains, enough)


def _tried(context: Context, size: int, fold: _Fold) -> Floats:
    """[2, round]: what the solve minimises, and the value."""
    designer, budget = Designer(context, size, fold.kept), context.options.budget
    draft = designer.draft(budget)
    scheme = designer.price(draft, designer.measure(draft, designer.rough_source(draft)).mean)
    total, figures = tried(context, scheme, fold.rounds)
    if budget is not None and (paid := figures.payments.mean()) > budget:
        total += TUNING.price_of_overspending * abs(total.mean()) * (paid - budget) / max(abs(budget), abs(paid))
    return np.array([total, figures.value]).reshape(2, -1, fold.repeats).mean(axis=2)


def _thinned(history: Problem, kept: Bools, generator: np.random.Generator) -> Bools:
    thin = np.zeros_like(kept)
    for own in Quotes.of(history, kept):
        thin[
            generator.permutation(own.numbers)[: TUNING.most_kept]
            if len(own.numbers) > TUNING.most_kept
            else own.numbers
        ] = True
    return thin


def _folds(history: Problem, seed: int) -> list[_Fold]:
    """Rounds are held out whole if the history has them, so that a trial meets the agents' dependence too."""
    prior, rounds, generator = (
        history.prior,
        real_rounds_of(history),
        streams.generator(seed, streams.Use.MENU_FOLDS),
    )
    wanted = rounds_to_try(history)
    part = np.full(len(prior.agent_of), -1)  # An agent with few quotes keeps them all.
    if rounds is None:
        for own in Quotes.of(history):
            if len(own.numbers) > TUNING.short_history:
                part[own.numbers] = generator.permutation(len(own.numbers)) % TUNING.folds
    else:
        part[rounds] = (generator.permutation(len(rounds)) % TUNING.folds)[:, None]
    folds = []
    for number in range(1 if prior.counts.max() >= TUNING.one_fold_from else TUNING.folds):
        if rounds is None:
            held_out = Quotes.of(history, (part == number) | (part == -1))
            types, repeats = (
                np.column_stack([generator.choice(own.numbers, wanted, p=own.weights) for own in held_out]),
                1,
            )
        else:
            types = generator.permutation(rounds[part[rounds[:, 0]] == number])[: 4 * wanted]
            repeats = max(1, wanted // (4 * len(types)))
            types = np.repeat(types, repeats, axis=0)
        lists = generator.choice(len(prior.list_probability), len(types), p=prior.list_probability)
        folds.append(_Fold(_thinned(history, part != number, generator), Profiles(types, lists), repeats))
    return folds
