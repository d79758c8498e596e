"""Takes any quotes, and is truthful whatever the others do. `shares.py` has the rule and its proof."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, quoted
from distmech.options import Options
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.profiles import AWAY, distinct_rows
from distmech.problem.work import JobList, Work
from distmech.rules.loads import loads_by_quote
from distmech.rules.rule import Rule
from distmech.schemes.dominant.plan import Plan, plan_for
from distmech.schemes.dominant.references import filled_in, references_in, usual_bars
from distmech.schemes.dominant.rounding import draw
from distmech.schemes.dominant.shares import TOLERANCE, Division, divide, part_of
from distmech.schemes.protocol import Played, Scheme
from distmech.schemes.words import Words, figure

_PLANS_KEPT = 32  # Most rounds have the same agents and one of a few lists. A plan is as large as its round's quotes.


class _Round(NamedTuple):
    """A round that has an agent and a job."""

    present: Ints  # the agents who quote for any kind
    plan: Plan
    quotes: Floats  # [agent who is present, job]


@dataclass(frozen=True, eq=False, kw_only=True)
class Dominant(Scheme):
    """An agent is paid its profit, and the quoted cost of the jobs that it draws."""

    name = "dominant"
    solver = "distmech.schemes.dominant.solving.solver:DominantSolver"

    takes_quotes: bool = True
    references: Floats  # [agent, kind], with infinity for a kind that the agent has never quoted
    headroom: float
    ceiling: float

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        if not isinstance(rule.given, Problem) or rule.runs_users_code:
            return "--dominant assigns jobs by a rule of its own, so it takes no oracle or setting of yours"
        if options.fine is not None:
            return "--dominant takes no --fine. One of the most that a job can be paid, which --ceiling sets, is enough"
        if rule.maximise or rule.worth_sign > 0:
            return (
                "--dominant evens out the loads by giving less to whoever quotes a higher cost, so it is for makespan "
                f"and fractional-makespan with costs; welfare gets VCG. For {rule.objective_name} with "
                f"{rule.given.cells}, use --quotes, or --scheme vcg"
            )
        return super().refusal(rule, options) or (
            "--dominant has no menus, so it takes no --menu" if options.menu else None
        )

    @classmethod
    def made_for(cls, problem: Problem, options: Options) -> Self:
        return cls(references=references_in(problem), headroom=options.headroom, ceiling=options.ceiling)

    def play(self, reports: Floats, lists: Ints, draws: Floats, work: Work) -> Played:
        owners, profits = np.full((len(lists), work.longest), NOBODY), np.zeros(reports.shape[:2])
        for row, (present, plan, quotes), division in self._divided(reports, lists, work):
            owners[row, : quotes.shape[1]] = np.append(present, NOBODY)[draw(plan, division, quotes, draws[row])]
            profits[row, present] = division.profits
        payments = profits + loads_by_quote(reports, lists, owners, work)
        return self._played(reports, lists, work, owners, payments, np.isfinite(reports).any(axis=2))

    def every_way(self, reports: Floats, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        raise InputError(
            "a dominant-strategy mechanism draws each job's owner in turn, which has too many outcomes to list; "
            "an outcome's `shares` and `payments_for_shares` give the chances and the expected payments"
        )

    def expected(self, reports: Floats, lists: Ints, work: Work) -> Played:
        shares, (profits, loads) = (
            np.zeros((len(lists), work.longest, reports.shape[1])),
            np.zeros((2, *reports.shape[:2])),
        )
        for row, (present, _, quotes), division in self._divided(reports, lists, work):
            shares[row][: quotes.shape[1], present] = division.shares.T
            profits[row, present], loads[row, present] = division.profits, _cost_of(division.shares, quotes)
        types = np.where(np.isfinite(reports).any(axis=2), np.arange(reports.shape[1]), AWAY)
        return Played(shares, self.rule.score(loads), profits + loads, loads, types)

    def expected_by(self, agent: int, reports: Floats, lists: Ints, work: Work) -> tuple[Floats, Floats]:
        chances, payments = np.zeros((len(lists), work.longest)), np.zeros(len(lists))
        for row in np.flatnonzero(np.isfinite(reports[:, agent]).any(axis=1)):
            if asked := self._round(reports[row], work.lists[lists[row]]):
                place = int(np.searchsorted(asked.present, agent))
                shares, profit = part_of(asked.plan, asked.quotes, self.headroom, self.ceiling, place)
                chances[row, : len(shares)], payments[row] = shares, profit + _cost_of(shares, asked.quotes[place])
        return chances, payments

    @property
    def gives_shares(self) -> bool:
        return True

    def regret_bound(self, jobs: JobList) -> float:
        """The most that numerical error lets a lie gain, in a round with these jobs in which everyone is present."""
        return TOLERANCE * self._plan(jobs, tuple(range(len(self.references)))).reference_cost if jobs else 0.0

    def _divided(self, reports: Floats, lists: Ints, work: Work) -> Iterator[tuple[int, _Round, Division]]:
        """Each round that has an agent and a job, with its division. Rounds that are the same are solved once."""
        first, places = distinct_rows(np.column_stack([reports.reshape(len(lists), -1).view(np.int64), lists]))
        rounds = [self._round(reports[row], work.lists[lists[row]]) for row in first]
        divisions = [each and divide(each.plan, each.quotes, self.headroom, self.ceiling) for each in rounds]
        for row, place in enumerate(places.tolist()):
            if (asked := rounds[place]) and (division := divisions[place]):
                yield row, asked, division

    def _round(self, quotes: Floats, jobs: JobList) -> _Round | None:
        # To be present is the only thing about a report that the plan may know. An agent gains nothing by being away.
        present = np.flatnonzero(np.isfinite(quotes).any(axis=1))
        if not len(present) or not jobs:
            return None
        return _Round(present, self._plan(jobs, tuple(present.tolist())), _by_job(quotes[present], jobs))

    @functools.cached_property
    def _plan(self) -> Callable[[JobList, tuple[int, ...]], Plan]:
        references, bars, kinds = filled_in(self.references), usual_bars(self.references), self.rule.jobs

        @functools.lru_cache(_PLANS_KEPT)
        def plan(jobs: JobList, present: tuple[int, ...]) -> Plan:
            if unknown := [kinds[kind] for kind in set(jobs.kinds) if references[0, kind] == np.inf]:
                raise InputError(
                    f"kind {quoted(min(unknown))} has no reference cost, since no agent quoted for it in the history; "
                    "add a row with its cost, and solve again"
                )
            return plan_for(_by_job(references[list(present)], jobs), bars[np.ix_(present, jobs.kinds)])

        return plan

    @classmethod
    def words(cls, summary: Mapping[str, Any]) -> Words:
        sole = f"about {figure(summary['ceiling'])} times its usual cost"
        return Words(
            title="the dominant-strategy rule",
            headline="Truthful whatever the others do",
            proved="in every round, whatever the costs, the jobs and the others' quotes: no lie pays, on average over "
            f"the rule's own draw, and no truthful agent loses. Numerical error gains a lie at most {TOLERANCE:g} of "
            "the round's usual cost",
            assumes="the agents do not collude, and none takes a job that it cannot do",
            rule=f"an agent that is {figure(summary['headroom'], 3)} times slower than the rest loses its usual work "
            f"(--headroom). A job that only one agent quotes for is paid {sole}, and goes to nobody if it costs more "
            "(--ceiling)",
            promise="You are paid what you quoted for the jobs that you get, and a profit that is never negative. The "
            "profit is what you save the pool, so a false quote can only lower what you earn. A job goes to nobody "
            f"if every quote for it is above {sole}.",
            assumption="on average over the rule's own draw, whatever the others report and even if the jobs are known",
        )

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"headroom": self.headroom}


def _by_job(rates: Floats, jobs: JobList) -> Floats:
    """[agent, job], from [agent, kind]. A bar stays one even if the job's size is 0."""
    by_job = rates[:, jobs.kinds]
    return np.multiply(by_job, jobs.sizes, out=by_job, where=by_job < np.inf)


def _cost_of(shares: Floats, quotes: Floats) -> Any:
    """Summed along the jobs in one fixed order, which `sum` does not promise."""
    return np.add.accumulate(shares * np.where(shares > 0, quotes, 0.0), axis=-1)[..., -1]
