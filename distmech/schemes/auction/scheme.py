"""The best quote wins each job, at the price of the second-best."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, quoted, suggestion
from distmech.options import Method, Options, Payments
from distmech.oracles.protocol import NOBODY
from distmech.problem.additive import Problem
from distmech.problem.derived import median_rates
from distmech.problem.objectives import Cells
from distmech.problem.work import Work
from distmech.rules.rule import Rule
from distmech.rules.second_price import Auctions, distinct_turns
from distmech.schemes.columns import read_column, read_directions, read_matrix
from distmech.schemes.protocol import Played, Scheme, Stored
from distmech.schemes.words import Words

_FEW_TIES, _PROFILES = 0.01, 128  # the share of the jobs that ties may decide unfairly, and the draws that measure it


@dataclass(frozen=True, eq=False, kw_only=True)
class Auction(Scheme):
    """No quote sets its own price, so the truth is best whatever the others quote."""

    name = "vcg"
    has_reserves = True

    reserves: Floats  # [kind]: the most that one unit is paid. With values, minus the least that it is sold for.
    with_shares: bool = False  # whether its outcomes have shares whatever the objective, as `--dominant` promises
    # Format 2 stored an auction as a menu. Its digest covers these numbers, with the reserves in place of each NaN.
    # Of those who tie, such an auction always lets the first start.
    as_menu: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        if reason := super().refusal(rule, options):
            return reason
        if not rule.assigns_jobs:
            return "VCG auctions jobs, which a setting does not have"
        if rule.has_budgets:
            return "VCG's prices could pass an agent's budget"
        if options.payments is Payments.BALANCED:
            return "VCG's payments do not sum to 0"
        return cls._refusal_of_fine(rule, options)

    @staticmethod
    def is_optimal(rule: Rule, options: Options) -> bool:
        """Whether no mechanism does better. That is so for welfare, if money is no object."""
        is_welfare = isinstance(rule.given, Problem) and bool(rule.given.objective.definition.worth_weight)
        return is_welfare and not options.payment_weight and options.budget is None

    @classmethod
    def suits(cls, rule: Rule, options: Options) -> bool:
        """Whether a solve should give VCG without a search.

        For named types a search finds lower payments. But it gives every tie to the first agent, and VCG draws them.
        """
        if options.reserve is not None:
            return True
        if not cls.is_optimal(rule, options) or options.quotes:
            return cls.is_optimal(rule, options)
        assert isinstance(rule.given, Problem)
        return options.method is Method.AUTO and not cls.refusal(rule, options) and _often_ties(rule.given)

    @classmethod
    def made_for(cls, problem: Problem, options: Options) -> Self:
        prices = problem.rates.max(axis=0) * (problem.cells is Cells.COSTS)
        if options.quotes:  # Every named type must take part, but in a history one outlier must not set the price.
            prices = np.minimum(prices, options.ceiling * median_rates(problem.vectors, problem.prior.probability))
        prices *= options.headroom
        asked = options.reserve
        by_kind = asked if isinstance(asked, Mapping) else {} if asked is None else dict.fromkeys(problem.jobs, asked)
        for kind, price in by_kind.items():
            if kind not in problem.jobs:
                raise InputError(f"--reserve names no kind: {quoted(kind)}; {suggestion(kind, problem.jobs)}")
            prices[problem.jobs.index(kind)] = price
        return cls(
            takes_quotes=options.quotes, reserves=-problem.cells.sign * prices + 0.0, with_shares=options.dominant
        )

    def play(self, reports: Floats, lists: Ints, draws: Floats, work: Work) -> Played:
        auctions = self._auctions(reports, lists, work)
        owners = auctions.winners(0.0 * draws if len(self.as_menu) else draws)
        payments, (rounds, jobs) = np.zeros(reports.shape[:2]), np.nonzero(owners != NOBODY)
        np.add.at(payments, (rounds, owners[rounds, jobs]), auctions.paid[rounds, jobs])
        return self._played(reports, lists, work, owners, payments, (auctions.bids <= self.reserves).any(axis=2))

    def every_way(self, reports: Floats, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        rounds, draws, chances = distinct_turns(self._auctions(reports, lists, work).ties * (not len(self.as_menu)))
        return rounds, chances, self.play(reports[rounds], lists[rounds], draws, work)

    def _auctions(self, reports: Floats, lists: Ints, work: Work) -> Auctions:
        bids = np.where(reports < np.inf, -self.rule.worth_sign * reports, np.inf)
        return Auctions.of(bids, self.reserves, lists, work)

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
            limit="one unit is paid at most {}. A sole bidder gets that, and if every quote is higher, the "
            "job goes to nobody",
            floor="one unit is sold for at least {}. A sole bidder pays that, and if every bid is lower, it "
            "stays unsold",
        )

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"auction": self.takes_quotes}

    def ceilings(self, agent: int) -> Floats:
        return np.abs(self.reserves)


def _often_ties(problem: Problem) -> bool:
    """Whether ties decide enough of the jobs to matter. Rounded rates always give a few, by chance."""
    profiles = problem.prior.some_profiles(_PROFILES)
    bids = np.where(problem.able, -problem.cells.sign * problem.rates, np.inf)
    auctions = Auctions.of(bids[profiles.types], np.full(len(problem.jobs), np.inf), profiles.lists, problem.work)
    is_tied = (auctions.ties > 1) & np.isfinite(auctions.best) & (auctions.best != 0)
    return bool(is_tied.sum() > _FEW_TIES * problem.work.is_job[profiles.lists].sum())
