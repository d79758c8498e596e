"""Later rounds as the scheme takes them, and what each agent is left with."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.errors import located, quoted
from distmech.mechanism.runner import Runner
from distmech.problem.io.later_rounds import LaterRounds
from distmech.rules.loads import loads_by_quote
from distmech.schemes.protocol import Played


@dataclass(frozen=True, eq=False)
class Rerun:
    """A mechanism and the rounds to play on it."""

    runner: Runner
    later: LaterRounds
    seed: int

    @cached_property
    def quotes(self) -> Floats:
        """[round, agent, kind]"""
        return self.later.problem.vectors[self.later.profiles.types]

    @cached_property
    def truths(self) -> NDArray[Any]:
        """[round, agent]: the truthful reports."""
        if self.runner.scheme.takes_quotes:
            return self.quotes
        reports = []
        for name, quotes in zip(self.later.names, self.quotes, strict=True):
            with located(f"round {quoted(name)}"):
                reports.append([self.runner.scheme.report(agent, quote.tolist()) for agent, quote in enumerate(quotes)])
        return np.array(reports)

    def draws(self, repeats: int) -> Floats:
        """[round, repeat], spread evenly over the lottery."""
        return (
            np.arange(repeats) + np.random.default_rng(self.seed).random((len(self.later.names), repeats))
        ) / repeats

    def play(self, rounds: Ints, draws: Floats, reports: NDArray[Any] | None = None) -> tuple[Played, Floats]:
        """Each round once for each of its `draws`, and every agent's true utility in those plays."""
        work, sign, parts = self.later.problem.work, self.later.problem.cells.sign, []
        reports = self.truths[rounds] if reports is None else reports
        rows, flat = np.repeat(np.arange(len(rounds)), draws.shape[1]), draws.ravel()
        for run in self.runner.scheme.parts(len(rows), work):
            part = rows[run]
            lists = self.later.profiles.lists[rounds[part]]
            played = self.runner.scheme.play(reports[part], lists, flat[run], work)
            loads = loads_by_quote(self.quotes[rounds[part]], lists, played.outcomes, work)
            parts.append((*played, played.payments + sign * loads))
        *played_parts, utilities = map(np.concatenate, zip(*parts, strict=True))
        return Played._make(played_parts), utilities
