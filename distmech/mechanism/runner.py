"""From a round as its user gives it to the outcome as its user reads it."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, listed, quoted, suggestion
from distmech.mechanism.contents import Contents
from distmech.mechanism.outcome import Outcome, SatOut, outcome_of
from distmech.problem.additive import Problem
from distmech.problem.profiles import AWAY
from distmech.problem.setting import Setting
from distmech.problem.work import JobList, Work
from distmech.rules.rule import Rule
from distmech.schemes.protocol import Played, Scheme

Reports = Mapping[str, Any]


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
        return self.rule.given

    @cached_property
    def scheme(self) -> Scheme:
        return self.contents.scheme.using(self.rule)

    @property
    def digest(self) -> bytes:
        return self.contents.digest

    @property
    def version(self) -> str:
        return self.digest.hex()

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
        checked = [self.scheme.report(number, reports[agent]) for number, agent in enumerate(agents)]
        return Round(checked, self.job_list(jobs))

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
        longest = max((each.jobs for each in rounds), key=len, default=self.rule.work.lists[0])
        for part in self.scheme.parts(len(rounds), Work((longest,), (1.0,))):
            reports, jobs = np.array([each.reports for each in rounds[part]]), [each.jobs for each in rounds[part]]
            work, lists = self._work(jobs)
            played = self.scheme.play(reports, lists, draws[part], work)
            outcomes += self._outcomes(played, reports, jobs, self._shares(reports, lists, work, jobs))
        return outcomes

    def lottery(self, asked: Round) -> list[tuple[float, Outcome]]:
        (work, lists), reports = self._work([asked.jobs]), np.array([asked.reports])
        _, probabilities, played = self.scheme.every_way(reports, lists, work)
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
        shares = self._shares(reports, lists, work, [asked.jobs])
        outcomes = self._outcomes(kept, [reports[0]] * len(chances), [asked.jobs] * len(chances), shares * len(chances))
        return list(zip(chances.values(), outcomes, strict=True))

    def _shares(self, reports: Ints, lists: Ints, work: Work, jobs: list[JobList]) -> list[dict[str, Any]]:
        """For each round, the fields that shares add to its outcome."""
        if not self.scheme.gives_shares:
            return [{}] * len(jobs)
        agents, divided = self.rule.prior.agents, self.scheme.expected(reports, lists, work)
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

    def _outcomes(
        self, played: Played, reports: Any, lists: list[JobList], shares: list[dict[str, Any]]
    ) -> Iterator[Outcome]:
        agents, by_agent = self.rule.prior.agents, (played.payments, played.loads, played.types)
        rows = zip(played.outcomes, reports, lists, shares, *(each.tolist() for each in by_agent), strict=True)
        for outcome, quotes, jobs, own_shares, payments, loads, types in rows:
            fields = {
                "assignment": self.rule.assignment(outcome, jobs),
                "payments": dict(zip(agents, payments, strict=True)),
                "loads": dict(zip(agents, loads, strict=True)),
            }
            if self.scheme.takes_quotes:
                fields["sat_out"] = self._sat_out(quotes, types)
            yield outcome_of(fields | own_shares)

    def _sat_out(self, quotes: Floats, types: list[int]) -> SatOut:
        agents, out = self.rule.prior.agents, [number for number, taken in enumerate(types) if taken == AWAY]
        found = SatOut(agents[number] for number in out)
        if there := [number for number in out if quotes[number].min() < np.inf]:
            found.reasons = {agents[number]: self.scheme.why_out(number, quotes[number]) for number in there}
        return found
