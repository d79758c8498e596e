"""The best quote wins each job, at the price of the second-best."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.options import Options, Payments
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.objectives import Cells
from distmech.problem.work import Work
from distmech.rules.rule import Rule
from distmech.rules.second_price import auction
from distmech.schemes.columns import read_column, read_directions, read_matrix
from distmech.schemes.protocol import Played, Scheme, Stored
from distmech.schemes.words import Words


@dataclass(frozen=True, eq=False, kw_only=True)
class Auction(Scheme):
    """Nothing is drawn, and no quote sets its own price, so the truth is best whatever the others quote."""

    name = "vcg"

    reserves: Floats  # [kind]: the most that one unit is paid. With values it is 0.
    with_shares: bool = False  # whether its outcomes have shares whatever the objective, as `--dominant` promises
    # Format 2 stored an auction as a menu. Its digest covers these numbers, with the reserves in place of each NaN.
    as_menu: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        if reason := super().refusal(rule, options):
            return reason
        if not rule.assigns_jobs:
            return "VCG auctions jobs, which a setting does not have"
        if rule.has_budgets:
            return "VCG's prices could pass an agent's budget"
        return "VCG's payments do not sum to 0" if options.payments is Payments.BALANCED else None

    @staticmethod
    def is_optimal(rule: Rule, options: Options) -> bool:
        """Whether no mechanism does better. That is so for welfare, if money is no object."""
        is_welfare = isinstance(rule.given, Problem) and bool(rule.given.objective.definition.worth_weight)
        return is_welfare and not options.payment_weight and options.budget is None

    @classmethod
    def made_for(cls, problem: Problem, options: Options) -> Self:
        highest = problem.rates.max(axis=0) * (problem.cells is Cells.COSTS)
        return cls(takes_quotes=options.quotes, reserves=options.headroom * highest, with_shares=options.dominant)

    def play(self, reports: Floats, lists: Ints, draws: Floats, work: Work) -> Played:
        bids = np.where(reports < np.inf, -self.rule.worth_sign * reports, np.inf)
        owners, paid = auction(bids, self.reserves, lists, work)
        payments, (rounds, jobs) = np.zeros(bids.shape[:2]), np.nonzero(owners != NOBODY)
        np.add.at(payments, (rounds, owners[rounds, jobs]), paid[rounds, jobs])
        return self._played(reports, lists, work, owners, payments, (bids <= self.reserves).any(axis=2))

    @property
    def gives_shares(self) -> bool:
        return self.with_shares or self.rule.divides_jobs

    @property
    def numbers(self) -> list[Any]:
        numbers, gaps = self.as_menu.copy(), np.isnan(self.as_menu)
        numbers[gaps] = np.resize(self.reserves, gaps.sum())
        return [numbers] if len(numbers) else super().numbers

    @classmethod
    def load(cls, stored: Stored) -> Self:
        if "menu" not in stored.tables:
            return super().load(stored)
        menu, lottery = stored.tables["menu"], stored.tables["lottery"]
        reserves, agents = read_matrix(menu, "ceiling")[0], len(menu["agent"].unique())
        numbers: list[Any] = [
            read_column(lottery, "probability"),
            read_column(menu, "price"),
            *(read_matrix(menu, name) for name in ("amounts", "planned")),
            np.full(agents * len(reserves), np.nan),
            np.ones(agents),  # the temperatures
            2 + (stored.summary["payments"] is Payments.PROPORTIONAL),
            *(direction.numbers for direction in read_directions(lottery)),
        ]
        return cls(takes_quotes=True, reserves=reserves, as_menu=np.concatenate(numbers, axis=None))

    @classmethod
    def words(cls, summary: Mapping[str, Any]) -> Words:
        return Words(
            title="VCG",
            rule="this is VCG: the best quote wins, at the price of the second-best",
            promise="Each job or good goes to the best quote, at the price of the second-best. So your own quote never "
            "sets your price, and a true one never loses.",
        )

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"auction": self.takes_quotes}

    def ceilings(self, agent: int) -> Floats:
        return self.reserves
