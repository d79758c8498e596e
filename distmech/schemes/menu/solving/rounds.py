"""Plays a menu on the real quotes, since its entries' own rates promise more than it delivers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.mechanism.auction import game_for_quotes
from distmech.mechanism.game import ByQuote, Played, loads_by_quote
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.profiles import Profiles
from distmech.reduction.lp.program import Goal
from distmech.rules import rivals
from distmech.rules.direction import Lottery
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import allocate_drawn
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.samples import Draws, Rows, Support
from distmech.schemes.menu.menu import Menu
from distmech.schemes.menu.solving.entries import Entries, workspace_for

_ROWS_IN_A_CHUNK = 256  # of listed rounds. Fewer keep more workers busy, and make each chunk's answer longer.
_CELLS_AT_ONCE = 2**22  # More have less overhead, and take more memory.
# Rounds on which two menus are compared. More tell closer ones apart; a linear objective's rounds cost next to nothing.
_TRIED_ROUNDS, _TRIED_LINEAR_ROUNDS = 1024, 32768
FIGURES = ("objective", "payments", "work", "bound", "ideal", "ideal_payments", "vcg", "vcg_payments")


@dataclass(frozen=True, eq=False)
class Design:
    """A whole mechanism with a menu, without its history."""

    entries: Entries
    lottery: Lottery
    menu: Menu

    def game(self, workspace: Workspace) -> ByQuote:
        return game_for_quotes(workspace_for(self.entries, workspace).rule, self.lottery, self.menu)


@dataclass(frozen=True, eq=False)
class FiguresTask:
    """The weight of the profiles, and for each of `FIGURES` its weighted sum and sum of squares."""

    design: Design
    goal: Goal
    source: Support | Draws
    by_round: bool = False  # the figures themselves, of a single chunk

    @property
    def chunks(self) -> int:
        return self.source.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        assert isinstance(workspace.rule, JobRule)
        rule, game = workspace.rule.strongest(), self.design.game(workspace)
        history = rule.problem
        for rows in self.source.rows(rule.prior, chunks):
            ideal, bounds = rivals.in_hindsight(history, rule.oracle, rows.profiles, self.goal.payment_weight)
            figures = np.array(
                [*_mechanisms_figures(game, history, rows), bounds, *ideal, *rivals.vcg(history, rows.profiles)]
            )
            weights = rows.weights * rule.prior.probability[rows.profiles.types].all(axis=1)
            sums = [[weights.sum()], (weights * figures).sum(axis=1), (weights * figures * figures).sum(axis=1)]
            yield figures if self.by_round else np.concatenate(sums)


def _mechanisms_figures(game: ByQuote, history: Problem, rows: Rows) -> Floats:
    """[3, row]: the objective, the total payment and the total load; in expectation, if the rows have no draws."""
    parts: list[Any] = []
    for part in parts_of(history, len(rows.profiles)):
        quotes, lists = _quotes(history, rows.profiles.types[part]), rows.profiles.lists[part]
        if rows.draws is None:
            rounds, chances, played = game.every_way(quotes, lists, history.work)
            parts.append([np.bincount(rounds, chances * each) for each in _figures_of(history, played)])
        else:
            parts.append(list(_figures_of(history, game.play(quotes, lists, rows.draws[part], history.work))))
    return np.hstack(parts)


def rounds_to_try(history: Problem) -> int:
    return _TRIED_ROUNDS if history.objective.definition.worth_weight is None else _TRIED_LINEAR_ROUNDS


def exceeds(differences: Floats, amount: float) -> bool:
    """Whether the mean of these differences between two menus passes `amount` by more than its standard error."""
    return bool(differences.mean() - differences.std() / np.sqrt(len(differences)) > amount)


def totals(evaluator: Evaluator, design: Design, goal: Goal, rounds: Profiles, entries: Ints | None = None) -> Floats:
    """[3, round]: what the solve minimises, the value and the payments, on rounds of the history as it was given.

    With `entries`, each agent is put in that one, whatever it would choose, and nothing is paid.
    """
    return evaluator.total(_ListedTask(design, goal, rounds, entries))


@dataclass(frozen=True, eq=False)
class _ListedTask:
    """Each chunk fills in its own rounds and leaves the others 0, so that the sum lists them all."""

    design: Design
    goal: Goal
    rounds: Profiles
    entries: Ints | None

    @property
    def chunks(self) -> int:
        return min(-(-len(self.rounds) // _ROWS_IN_A_CHUNK), 16)

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule, game, goal = workspace.rule, self.design.game(workspace), self.goal
        history, draws = rule.given, np.random.default_rng([goal.seed, 2]).random(len(self.rounds))
        assert isinstance(history, Problem)
        for chunk in chunks:
            found, own = np.zeros((3, len(draws))), np.arange(chunk, len(draws), self.chunks)
            for part in parts_of(history, len(own)):
                rows = own[part]
                played = self._play(game, _quotes(history, self.rounds.types[rows]), rows, draws[rows])
                objective, payments, _ = _figures_of(history, played)
                total = goal.sign * objective + goal.payment_weight * payments + self._undone(history, played, rows)
                found[:, rows] = total, objective - rule.price_weight * payments, payments
            yield found

    def _play(self, game: ByQuote, quotes: Floats, rows: Ints, draws: Floats) -> Played:
        lists, work = self.rounds.lists[rows], game.rule.work
        if self.entries is None:
            return game.play(quotes, lists, draws, work)
        allocators = [game.rule.allocator(direction) for direction in game.lottery.directions]
        owners = allocate_drawn(allocators, game.lottery.pick(draws), Profiles(self.entries[rows], lists)).outcomes
        loads = loads_by_quote(quotes, lists, owners, work)
        return Played(owners, 0.0 * loads, loads, self.entries[rows])

    def _undone(self, history: Problem, played: Played, rows: Ints) -> Floats:
        """A menu that everyone sits out must not look good, so a job that is left undone costs its ceiling."""
        kinds, sizes = (each[self.rounds.lists[rows]] for each in (history.work.kinds, history.work.sizes))
        costs = self.design.menu.ceilings.max(axis=0)[kinds] * sizes
        return history.assigns_every_job * (costs * (played.outcomes == NOBODY)).sum(axis=1)


def parts_of(history: Problem, rows: int) -> Iterator[slice]:
    step = max(1, _CELLS_AT_ONCE // (len(history.agents) * len(history.jobs)))
    return (slice(start, start + step) for start in range(0, rows, step))


def _quotes(history: Problem, types: Ints) -> Floats:
    return np.where(history.able[types], history.rates[types], np.inf)


def _figures_of(history: Problem, played: Played) -> tuple[Floats, Floats, Floats]:
    objective = history.objective.definition.score(played.loads, history.cells.sign)
    return objective, played.payments.sum(axis=1), played.loads.sum(axis=1)
