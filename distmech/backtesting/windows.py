"""One window of a backtest, as a worker does it: solve each contender on the past, and play the rounds after it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats
from distmech.errors import InputError
from distmech.evaluation.lies import informed_lies
from distmech.evaluation.replay.playing import Rerun
from distmech.mechanism.binding import rule_for
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.problem.additive import Problem
from distmech.problem.io.later_rounds import LaterRounds
from distmech.problem.profiles import Profiles
from distmech.reduction.strategies.context import Context
from distmech.sampling.evaluator import InProcess, Workspace
from distmech.solving.solver import Solver

HINDSIGHT = "hindsight"
_PLAYS = 256  # in a window, of a mechanism that draws. More leave less of its luck in the figures.
_ROUNDS_OF_LIES = 4  # in a window. More could find a better lie, and each costs as much as some hundred plays.


class Played(NamedTuple):
    """One contender in one window."""

    values: Floats  # [round]
    payments: Floats  # [round]
    worst_payments: float
    worst_loss: float = 0.0
    best_lie: float = 0.0
    undone_jobs: int = 0


class Window(NamedTuple):
    """What one window gave."""

    played: dict[str, Played]
    refusals: dict[str, str]  # why a contender could not be solved
    unknown_jobs: int  # that were left out, since no agent had quoted for their kind


@dataclass(frozen=True, eq=False)
class WindowsTask:
    """Each chunk is a window. The workers' rule is on the whole history, of which `profiles` are the rounds."""

    names: list[str]
    profiles: Profiles
    contenders: Mapping[str, Options]
    window: int
    every: int
    seed: int

    @property
    def chunks(self) -> int:
        return -(-(len(self.names) - self.window) // self.every)

    def run(self, workspace: Workspace, chunks: range) -> Iterator[list[Window]]:
        history = workspace.rule.given
        assert isinstance(history, Problem)
        for start in (chunk * self.every for chunk in chunks):
            yield [
                self._window(
                    history,
                    slice(start, start + self.window),
                    slice(start + self.window, start + self.window + self.every),
                )
            ]

    def _window(self, history: Problem, before: slice, after: slice) -> Window:
        past = self._rounds(history, before, np.ones(len(history.jobs), np.bool_))
        later = self._rounds(history, after, np.asarray(past.problem.allowed.any(axis=0)))
        rule, played, refusals = rule_for(past.problem, "auto"), dict[str, Played](), dict[str, str]()
        for name, options in self.contenders.items():
            try:
                context = Context(rule=rule, options=options, evaluator=InProcess(rule), monitor=Monitor())
                rerun = Rerun(Solver.asked_for(rule, options).design(context).using(rule), later, self.seed)
                played[name] = _played(rerun)
            except InputError as error:
                refusals[name] = str(error)
        if played:
            best = rerun.evaluation.hindsight
            played[HINDSIGHT] = Played(best.value, best.payments, float(best.most_paid.max()))
        jobs = [
            sum(len(each.work.lists[number]) for number in lists)
            for each, lists in ((history, self.profiles.lists[after]), (later.problem, later.profiles.lists))
        ]
        return Window(played, refusals, jobs[0] - jobs[1])

    def _rounds(self, history: Problem, part: slice, known: Bools) -> LaterRounds:
        """Those rounds, with only the jobs whose kinds are known and that some agent quotes for in one of them."""
        quotes = history.vectors[self.profiles.types[part]]
        known = known & np.isfinite(quotes).any(axis=(0, 1))
        lists = [history.work.lists[number].of_kinds(known) for number in self.profiles.lists[part]]
        return LaterRounds.of(self.names[part], quotes, lists, history)


def _played(rerun: Rerun) -> Played:
    later, truthful = rerun.later, rerun.truthfully(_PLAYS)
    work, lists = later.problem.work, later.profiles.lists
    rows = np.unique(np.linspace(0, len(lists) - 1, _ROUNDS_OF_LIES).astype(np.int64))
    lies = informed_lies(rerun.scheme, rerun.truths[rows], rerun.quotes[rows], lists[rows], work)
    loss, gain = -float(truthful.utilities.min()), max(lie.gain for lie in lies)
    return Played(
        values=truthful.figures.value,
        payments=truthful.figures.payments,
        worst_payments=float(truthful.figures.most_paid.max()),
        worst_loss=loss if loss > truthful.float_error else 0.0,
        best_lie=gain if gain > truthful.float_error else 0.0,
        undone_jobs=truthful.undone_jobs,
    )
