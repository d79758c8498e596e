"""The jobs are split as suits the usual rates of the agents who are there, and each is paid for at a fixed price."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.limits import LARGEST_NUMBER
from distmech.options import Options, Payments
from distmech.oracles.protocol import NOBODY, Owners
from distmech.problem.additive import Problem
from distmech.problem.derived import usual_rates
from distmech.problem.profiles import AWAY, Profiles
from distmech.problem.work import Work
from distmech.rules.loads import own_loads
from distmech.rules.pieces import distinct_draws, whole_jobs
from distmech.rules.rule import Rule
from distmech.rules.second_price import auction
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
        return super().refusal(rule, options) or (own_code if rule.runs_users_code else None)

    @classmethod
    def made_for(cls, problem: Problem, options: Options) -> Self:
        sign = problem.cells.sign
        costs = np.maximum.reduceat(np.where(problem.able, -sign * problem.rates, -np.inf), problem.prior.first_type)
        is_priced = problem.allowed & (options.payments is not Payments.BALANCED)  # Goods that are free sum to 0.
        prices = np.where(is_priced, np.abs(costs) * options.headroom**-sign, 0.0)
        return cls(takes_quotes=options.quotes, usual=usual_rates(problem), prices=prices)

    def play(self, reports: Floats, lists: Ints, draws: Floats, work: Work) -> Played:
        return self._settle(reports, lists, whole_jobs(self._planned(reports, lists, work), draws, work), work)

    def every_way(self, reports: Floats, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        pieces = self._planned(reports, lists, work)
        rounds, draws, chances = distinct_draws(pieces, work)
        owners = whole_jobs(pieces[rounds], draws, work)
        return rounds, chances, self._settle(reports[rounds], lists[rounds], owners, work)

    def _planned(self, reports: Floats, lists: Ints, work: Work) -> Owners:
        present = np.where(np.isfinite(reports).any(axis=2), np.arange(len(self.usual)), AWAY)
        return self.job_rule.fixed_split(self.usual)(Profiles(present, lists), work).owners

    def _settle(self, reports: Floats, lists: Ints, owners: Ints, work: Work) -> Played:
        sign, takes = self.rule.worth_sign, self._takes(reports)
        declined = (owners != NOBODY) & ~takes[np.arange(len(lists))[:, None], owners, work.kinds[lists]]
        rows = np.flatnonzero(declined.any(axis=1))
        bids = np.where(takes[rows], -sign * self.usual, np.inf)
        takers = auction(bids, np.full(bids.shape[2], LARGEST_NUMBER), lists[rows], work)[0]
        owners[declined] = takers[declined[rows]]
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
            sitting_out="would lose money on every kind at its fixed price",
        )

    def ceilings(self, agent: int) -> Floats:
        return self.prices[agent]
