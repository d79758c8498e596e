"""From a round as its user gives it to the outcome as its user reads it."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, listed, quoted, suggestion
from distmech.mechanism.auction import game_for_quotes
from distmech.mechanism.contents import Contents
from distmech.mechanism.dividing import Dividing
from distmech.mechanism.game import ByQuote, ByType, Game, Played
from distmech.mechanism.outcome import DividedOutcome, Outcome, QuotedOutcome
from distmech.problem.additive import Problem
from distmech.problem.profiles import AWAY
from distmech.problem.setting import Setting
from distmech.problem.work import JobList, Work
from distmech.rules.job_rule import JobRule
from distmech.rules.rule import Rule
from distmech.rules.vectors import AWAY_WORD, read_vector
from distmech.schemes.menu.menu import Menu

Reports = Mapping[str, Any]
_CELLS_AT_ONCE = 2**21  # Rounds are played in parts. Larger ones have less overhead, and take more memory.


class Round(NamedTuple):
    """A round that has been checked."""

    reports: list[Any]  # for each agent, its type's number or its quote
    jobs: JobList

    @property
    def fingerprint(self) -> bytes:
        """The same however the reports were spelt."""
        return hashlib.sha256((np.array(self.reports) + 0.0).tobytes() + repr(self.jobs).encode()).digest()


@dataclass(frozen=True, eq=False)
class Runner:
    """A mechanism's data joined to its rule, which together can play a round."""

    contents: Contents
    rule: Rule

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.contents, self.rule)

    @property
    def given(self) -> Problem | Setting:
        """What was solved. With a menu that is the history, and not the rule's entries."""
        return self.contents.problem or self.rule.given

    @cached_property
    def game(self) -> Game:
        lottery, terms = self.contents.lottery, self.contents.payment_rule
        if isinstance(terms, Menu):
            return game_for_quotes(self.rule, lottery, terms)
        if isinstance(self.rule, JobRule) and self.rule.divides_jobs:
            return Dividing(self.rule, lottery, terms)
        return ByType(self.rule, lottery, terms)

    @property
    def digest(self) -> bytes:
        return self.contents.digest

    @property
    def version(self) -> str:
        return self.digest.hex()

    def verify(self) -> None:
        self.contents.probes.verify(self.rule, self.contents.lottery)

    def report(self, agent: int, report: object) -> Any:
        """One agent's report as the game takes it."""
        history = self.contents.problem
        if history is None or not isinstance(self.game, ByQuote):
            return self.rule.type_number(agent, report)
        if isinstance(report, str) and (report != AWAY_WORD or report in history.types[agent]):
            if report not in history.types[agent]:
                raise InputError(
                    f"agent {quoted(history.agents[agent])} has no type {quoted(report)}; a report is {AWAY_WORD}, "
                    f"the name of a past round, or its {history.cells} for {listed(history.jobs)}"
                )
            number = history.prior.number(agent, report)
            return np.where(history.able[number], history.rates[number], np.inf)
        return read_vector(history, agent, None if isinstance(report, str) else report)

    def job_list(self, jobs: object) -> JobList:
        """From a list as users give it, or from None if the problem has only one."""
        lists = self.rule.work.lists
        if isinstance(jobs, JobList):
            return jobs
        if jobs is None and len(lists) > 1:
            raise InputError(
                f"the mechanism was solved for {len(lists):,} job lists, so a round needs its jobs: "
                "give `jobs`, or --work to a command"
            )
        if jobs is not None and not self.rule.assigns_jobs:
            raise InputError("a mechanism for a setting of your own takes no jobs")
        return lists[0] if jobs is None else JobList.parse(jobs, self.rule.jobs)

    def round(self, reports: Reports, jobs: object = None) -> Round:
        agents = self.rule.prior.agents
        if not isinstance(reports, Mapping):
            raise InputError(f"reports must map each agent's name to its report, not be {quoted(reports)}")
        if len(reports) != len(agents) or not all(agent in reports for agent in agents):
            for name in reports:
                if name not in agents:
                    raise InputError(f"unknown agent {quoted(name)}; {suggestion(name, agents)}")
            raise InputError(f"no report from {listed(agent for agent in agents if agent not in reports)}")
        return Round([self.report(number, reports[agent]) for number, agent in enumerate(agents)], self.job_list(jobs))

    def rounds(self, reports: Sequence[Reports], jobs: Sequence[object]) -> list[Round]:
        rounds: list[Round] = []
        try:
            rounds.extend(map(self.round, reports, jobs))
        except InputError as error:
            raise InputError(f"round {len(rounds) + 1}: {error}") from None
        return rounds

    def draw(self, rounds: Sequence[Round], draws: Floats) -> list[Outcome]:
        """Each round's outcome under its uniform number."""
        outcomes: list[Outcome] = []
        prior, longest = self.rule.prior, max((len(each.jobs) for each in rounds), default=0)
        width = longest * (1 + len(prior.agents) * self.rule.divides_jobs) + len(prior.agent_of)
        step = max(1, _CELLS_AT_ONCE // (width + (np.size(rounds[0].reports) if rounds else 0)))
        for start in range(0, len(rounds), step):
            part = rounds[start : start + step]
            work, lists = self._work([each.jobs for each in part])
            reports, jobs = np.array([each.reports for each in part]), [each.jobs for each in part]
            played = self.game.play(reports, lists, draws[start : start + step], work)
            outcomes += map(_with_shares, self._outcomes(played, jobs), self._shares(reports, lists, work, jobs))
        return outcomes

    def lottery(self, asked: Round) -> list[tuple[float, Outcome]]:
        work, lists = self._work([asked.jobs])
        _, probabilities, played = self.game.every_way(np.array([asked.reports]), lists, work)
        chances: dict[int, float] = {}
        first_with: dict[object, int] = {}
        for place, chance in enumerate(probabilities.tolist()):
            # A setting's outcomes may have no equality, so only assignments of jobs are merged.
            key = (
                (played.outcomes[place].tobytes(), played.payments[place].tobytes())
                if self.rule.assigns_jobs
                else place
            )
            first = first_with.setdefault(key, place)
            chances[first] = chances.get(first, 0.0) + chance
        kept = Played._make(each[list(chances)] for each in played)
        (shares,) = self._shares(np.array([asked.reports]), lists, work, [asked.jobs])
        outcomes = (_with_shares(each, shares) for each in self._outcomes(kept, [asked.jobs] * len(chances)))
        return list(zip(chances.values(), outcomes, strict=True))

    def _shares(self, reports: Ints, lists: Ints, work: Work, jobs: list[JobList]) -> list[dict[str, Any]]:
        """For each round, the fields that a fractional objective adds to its outcome."""
        if not isinstance(self.game, Dividing):
            return [{}] * len(jobs)
        agents, divided = self.rule.prior.agents, self.game.divide(reports, lists, work)
        return [
            {
                "shares": {
                    job: {agent: share for agent, share in zip(agents, row, strict=True) if share}
                    for job, row in zip(own.names, shares.tolist(), strict=False)
                },
                "payments_for_shares": dict(zip(agents, payments.tolist(), strict=True)),
            }
            for own, shares, payments in zip(jobs, divided.outcomes, divided.payments, strict=True)
        ]

    def _work(self, lists: list[JobList]) -> tuple[Work, Ints]:
        own = self.rule.work
        if all(jobs is own.lists[0] for jobs in lists):
            return own, np.zeros(len(lists), np.int64)
        return Work.even(lists)

    def _outcomes(self, played: Played, lists: list[JobList]) -> list[Outcome]:
        agents, outcomes = self.rule.prior.agents, list[Outcome]()
        for outcome, jobs, payments, loads, types in zip(
            played.outcomes, lists, *(each.tolist() for each in played[1:]), strict=True
        ):
            common = (
                self.rule.assignment(outcome, jobs),
                dict(zip(agents, payments, strict=True)),
                dict(zip(agents, loads, strict=True)),
            )
            if isinstance(self.game, ByQuote):
                outcomes.append(
                    QuotedOutcome(*common, [agent for agent, taken in zip(agents, types, strict=True) if taken == AWAY])
                )
            else:
                outcomes.append(Outcome(*common))
        return outcomes


def _with_shares(outcome: Outcome, shares: dict[str, Any]) -> Outcome:
    return DividedOutcome(**vars(outcome), **shares) if shares else outcome
