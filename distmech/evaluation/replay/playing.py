"""Later rounds as the scheme takes them, and what each agent is left with."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.errors import listed, located, quoted
from distmech.evaluation.evaluation import Evaluation, Figures, figures_of, is_quoted
from distmech.monitor import Monitor
from distmech.oracles import registry
from distmech.oracles.protocol import NOBODY
from distmech.problem.io.later_rounds import LaterRounds
from distmech.problem.profiles import Profiles
from distmech.rules.job_rule import JobRule
from distmech.rules.loads import loads_by_quote
from distmech.sampling.evaluator import InProcess
from distmech.sampling.samples import Listed
from distmech.schemes.protocol import Played, Scheme

_MOST_REPEATS = 32  # draws under which a round is played. More leave less of the lottery's luck.
_FLOAT_ERROR = 1e-9  # of the largest payment


class Truthful(NamedTuple):
    """What rounds with true reports gave. The figures and the arrays have a row for each round."""

    figures: Figures
    utilities: Floats  # [round, agent]: the least under any of the round's draws
    types: Ints  # [round, agent], as in `Played`
    unassigned_jobs: int  # that should have been done, and went to nobody
    undone_jobs: int  # those of them that some agent had quoted for
    float_error: float  # in a payment


@dataclass(frozen=True, eq=False)
class Rerun:
    """A scheme with its rule, and the rounds to play on it."""

    scheme: Scheme
    later: LaterRounds
    seed: int

    @cached_property
    def quotes(self) -> Floats:
        """[round, agent, kind]"""
        return self.later.problem.vectors[self.later.profiles.types]

    @cached_property
    def truths(self) -> NDArray[Any]:
        """[round, agent]: the truthful reports."""
        if self.scheme.takes_quotes:
            return self.quotes
        # A known agent that is missing may be there under a new name.
        reports, new = [], self.later.new_agents
        cause = f", for which the mechanism knows no agent {listed(new)}" if new else ""
        for name, quotes in zip(self.later.names, self.quotes, strict=True):
            with located(f"round {quoted(name)}{cause}"):
                reports.append([self.scheme.report(agent, quote.tolist()) for agent, quote in enumerate(quotes)])
        return np.array(reports)

    def truthfully(self, plays: int) -> Truthful:
        """Every round with true reports. If the scheme draws, about so many plays are spread over its draws."""
        scheme, later, count = self.scheme, self.later, len(self.later.names)
        work, lists = later.problem.work, later.profiles.lists
        is_drawn = len(scheme.directions) != 1 or scheme.gives_shares
        repeats = min(max(plays // count, 1), _MOST_REPEATS) if is_drawn else 1
        played, utilities = self.play(np.arange(count), self.draws(repeats))
        if scheme.rule.divides_jobs:
            figures = figures_of(scheme, self.truths, lists, None, work)
        else:
            figures = Figures.of(
                scheme, np.repeat(self.truths, repeats, axis=0), played, np.repeat(lists, repeats), work
            )
        means = Figures._make(each.reshape(count, -1).mean(axis=1) for each in figures)
        unassigned = later.problem.assigns_every_job & work.is_job[lists] & (played.outcomes[::repeats] == NOBODY)
        return Truthful(
            figures=means._replace(most_paid=figures.most_paid.reshape(count, -1).max(axis=1)),
            utilities=utilities.reshape(count, repeats, -1).min(axis=1),
            types=played.types[::repeats],
            unassigned_jobs=int(unassigned.sum()),
            undone_jobs=int((unassigned & is_quoted(self.quotes, lists, work)).sum()),
            float_error=_FLOAT_ERROR * float(np.abs(played.payments).max()),
        )

    @cached_property
    def evaluation(self) -> Evaluation:
        """For other schemes on the same rounds, in this process. Its hindsight takes its time over each round."""
        rule, profiles = JobRule(self.later.problem, registry.for_few_rounds), self.later.profiles
        rounds = Listed(Profiles(rule.merged[profiles.types], profiles.lists), self.seed)
        return Evaluation(InProcess(rule), Monitor(), rounds, rule.price_weight)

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
        for run in self.scheme.parts(len(rows), work):
            part = rows[run]
            lists = self.later.profiles.lists[rounds[part]]
            played = self.scheme.play(reports[part], lists, flat[run], work)
            loads = loads_by_quote(self.quotes[rounds[part]], lists, played.outcomes, work)
            parts.append((*played, played.payments + sign * loads))
        *played_parts, utilities = map(np.concatenate, zip(*parts, strict=True))
        return Played._make(played_parts), utilities
