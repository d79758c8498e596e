"""The jobs are split as suits the usual rates of the agents who are there, and each is paid for at a fixed price."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.options import Options, Payments
from distmech.oracles.protocol import NOBODY, Owners
from distmech.problem.additive import Problem
from distmech.problem.derived import median_rates, usual_rates
from distmech.problem.profiles import AWAY, Profiles, distinct_rows, groups_of
from distmech.problem.work import Work
from distmech.rules.loads import own_loads
from distmech.rules.pieces import distinct_draws, whole_jobs
from distmech.rules.rule import Rule
from distmech.rules.second_price import distinct_turns
from distmech.schemes.protocol import Played, Scheme
from distmech.schemes.words import Words


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedSplit(Scheme):
    """A job that its agent bars, or quotes worse than its price for, goes to the usually best of those who take it.

    So a report only says which kinds the agent takes at their prices, and taking one changes nothing about the others.
    The truth takes just those that pay, which makes it best whatever the others report.
    """

    name = "fixed-split"

    usual: Floats  # [agent, kind]: the mean rates, with infinity for a kind that the agent always barred
    prices: Floats  # [agent, kind]: the worst rates, since a fixed price must cover those

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        own_code = "a fixed split is made by the built-in oracles, so it takes no oracle or setting of your own"
        return super().refusal(rule, options) or (
            own_code if rule.runs_users_code else cls._refusal_of_fine(rule, options)
        )

    @classmethod
    def made_for(cls, problem: Problem, options: Options) -> Self:
        sign = problem.cells.sign
        costs = np.maximum.reduceat(np.where(problem.able, -sign * problem.rates, -np.inf), problem.prior.first_type)
        if options.quotes and sign < 0:  # Every named type must take part, but one outlier must not set a price.
            edges = problem.prior.first_type[1:]
            medians = map(median_rates, np.split(problem.vectors, edges), np.split(problem.prior.probability, edges))
            costs = np.minimum(costs, options.ceiling * np.array(list(medians)))
        is_priced = problem.allowed & (options.payments is not Payments.BALANCED)  # Goods that are free sum to 0.
        prices = np.where(is_priced, np.abs(costs) * options.headroom**-sign, 0.0)
        return cls(takes_quotes=options.quotes, usual=usual_rates(problem), prices=prices)

    def play(self, reports: Floats, lists: Ints, draws: Floats, work: Work) -> Played:
        return self._settle(reports, lists, draws, whole_jobs(self._planned(reports, lists, work), draws, work), work)

    def every_way(self, reports: Floats, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        pieces, present = self._planned(reports, lists, work), self._present(reports)
        if self.rule.divides_jobs:
            rounds, draws, chances = distinct_draws(pieces, work)
        else:
            counts = [np.ones(len(lists), np.int64), *(present[:, seats].sum(axis=1) for seats in self._twins)]
            rounds, draws, chances = distinct_turns(np.column_stack(counts))
        seats = whole_jobs(pieces[rounds], draws, work)
        return rounds, chances, self._settle(reports[rounds], lists[rounds], draws, seats, work)

    @cached_property
    def _order(self) -> Ints:
        """[seat]: the agents by their usual rates and names. The split is made for seats, so no row's place matters."""
        keys = list(zip(np.sort(self.usual).tolist(), self.rule.prior.agents, strict=True))
        return np.array(sorted(range(len(keys)), key=keys.__getitem__))

    @cached_property
    def _twins(self) -> list[Ints]:
        """The groups of seats whose agents are alike. With shares none is needed, since the split is even already."""
        alike = np.column_stack([self.usual, self.rule.agent_budgets])[self._order]
        groups = groups_of(distinct_rows(alike.view(np.int64))[1])
        return [seats for seats in groups if len(seats) > 1 and not self.rule.divides_jobs]

    def _present(self, reports: Floats) -> Bools:
        """[round, seat]"""
        return np.asarray(np.isfinite(reports).any(axis=2))[:, self._order]

    def _planned(self, reports: Floats, lists: Ints, work: Work) -> Owners:
        """Each job's seat, or the pieces that the seats hold."""
        seats = np.where(self._present(reports), np.arange(len(self.usual)), AWAY)
        return self.job_rule.fixed_split(self.usual[self._order], self._order)(Profiles(seats, lists), work).owners

    def _seated(self, reports: Floats, draws: Floats) -> Ints:
        """[round, seat]: its agent. Twins who are there move round their seats by the draw, which favours none."""
        agents, present = np.tile(self._order, (len(draws), 1)), self._present(reports)
        for seats in self._twins:
            there, counts = present[:, seats], present[:, seats].sum(axis=1, keepdims=True)
            turns = (np.cumsum(there, axis=1) + (draws[:, None] * counts).astype(np.int64)) % np.maximum(counts, 1)
            others = np.take_along_axis(np.argsort(~there, axis=1, kind="stable"), turns, axis=1)
            agents[:, seats] = self._order[np.where(there, seats[others], seats)]
        return agents

    def _settle(self, reports: Floats, lists: Ints, draws: Floats, seats: Ints, work: Work) -> Played:
        sign, takes, agents = self.rule.worth_sign, self._takes(reports), self._seated(reports, draws)
        owners, kinds = np.where(seats == NOBODY, NOBODY, np.take_along_axis(agents, seats, axis=1)), work.kinds[lists]
        rounds, jobs = np.nonzero((owners != NOBODY) & ~takes[np.arange(len(lists))[:, None], owners, kinds])
        offered, kind = agents[rounds], kinds[rounds, jobs, None]
        bids = np.where(takes[rounds[:, None], offered, kind], -sign * self.usual[offered, kind], np.inf)
        takers = offered[np.arange(len(rounds)), bids.argmin(axis=1)]
        owners[rounds, jobs] = np.where(bids.min(axis=1) < np.inf, takers, NOBODY)
        everyone = Profiles(np.tile(np.arange(len(self.usual)), (len(lists), 1)), lists)
        priced = np.minimum(own_loads(self.prices, everyone, owners, work), self.rule.agent_budgets)
        return self._played(reports, lists, work, owners, -sign * priced + 0.0, takes.any(axis=2))

    def _takes(self, reports: Floats) -> Bools:
        """[round, agent, kind]: whether the agent takes the kind. Without quotes, only a bar turns one down."""
        able = np.isfinite(reports) & np.isfinite(self.usual)
        return able & (self.rule.worth_sign * (reports - self.prices) >= 0) if self.takes_quotes else able

    @classmethod
    def words(cls, summary: Mapping[str, Any]) -> Words:
        return Words(
            title="a fixed split",
            rule="this is a fixed split: the jobs go by the agents' usual rates, at prices that no report changes",
            promise="The split and the prices are fixed beforehand. A true report only turns down what you cannot take "
            "at its price, so it never loses.",
            limit="one unit is paid at most {}. A job that nobody takes at its price goes to nobody",
        )

    def why_out(self, agent: int, quote: Floats) -> str:
        is_known = (np.isfinite(quote) & np.isfinite(self.usual[agent])).any()
        return super().why_out(agent, quote) if is_known else "quoted only for kinds that it has no price for"

    def ceilings(self, agent: int) -> Floats:
        return self.prices[agent]
