"""Compares menus by playing them on the same listed rounds."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.evaluation.evaluation import Evaluation, Figures
from distmech.problem.additive import Problem
from distmech.problem.profiles import Profiles
from distmech.problem.work import Work
from distmech.reduction.strategies.context import Context
from distmech.rules.loads import own_loads
from distmech.sampling.samples import Listed
from distmech.schemes.menu.scheme import ByMenu
from distmech.schemes.protocol import Played

# Rounds on which two menus are compared. More tell closer ones apart; a linear objective's rounds cost next to nothing.
_ROUNDS, _LINEAR_ROUNDS = 1024, 32768


def rounds_to_try(history: Problem) -> int:
    return _ROUNDS if history.objective.definition.worth_weight is None else _LINEAR_ROUNDS


def tried(context: Context, scheme: ByMenu, rounds: Profiles) -> tuple[Floats, Figures]:
    """What the solve minimises in each round, and the rounds' figures. The types are those of the history as given."""
    goal, merged = context.goal, Profiles(context.job_rule.merged[rounds.types], rounds.lists)
    listed = Listed(merged, goal.seed, max(Listed.chunk_size, len(rounds) // 16))
    figures = Evaluation(context.evaluator, context.monitor, listed).of(scheme)
    # A menu that everyone sits out must not look good, so a job that is left undone costs its ceiling.
    undone = context.options.ceiling * figures.undone
    return goal.sign * figures.objective + goal.payment_weight * figures.payments + undone, figures


def exceeds(differences: Floats, amount: float) -> bool:
    """Whether the mean of these differences between two menus passes `amount` by more than its standard error."""
    return bool(differences.mean() - differences.std() / np.sqrt(len(differences)) > amount)


@dataclass(frozen=True, eq=False, kw_only=True)
class WithoutChoice(ByMenu):
    """Puts each quote of the history in a given entry, whatever it would choose, and pays nothing."""

    entry_of: Ints  # [type]

    def truths(self, types: Ints) -> Ints:
        return types

    def play(self, reports: Ints, lists: Ints, draws: Floats, work: Work) -> Played:
        owners = self.allocate(Profiles(self.entry_of[reports], lists), draws, work).outcomes
        loads = own_loads(self.job_rule.problem.rates, Profiles(reports, lists), owners, work)
        return Played(owners, self.rule.score(loads), 0.0 * loads, loads, self.entry_of[reports])
