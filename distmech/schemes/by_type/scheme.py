"""A lottery over directions, with a payment for each named type."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.limits import check_size
from distmech.options import Options, Payments
from distmech.oracles.protocol import Owners
from distmech.problem.additive import Problem
from distmech.problem.derived import merge_identical_types
from distmech.problem.profiles import Profiles
from distmech.problem.work import Work
from distmech.rules.loads import own_loads
from distmech.rules.payments import PaymentRule
from distmech.rules.pieces import distinct_draws, whole_jobs
from distmech.rules.rule import Allocations, Rule
from distmech.schemes.columns import read_column
from distmech.schemes.lottery import LotteryScheme, assumptions, read_lottery
from distmech.schemes.protocol import Played, Stored
from distmech.schemes.words import Words


@dataclass(frozen=True, eq=False, kw_only=True)
class ByType(LotteryScheme):
    """Each report is the number of a type."""

    name = "types"
    solver = "distmech.schemes.by_type.solving.solver:TypesSolver"
    datasets = ("lottery", "probes")

    takes_quotes: bool = False
    payment_rule: PaymentRule

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        if reason := super().refusal(rule, options):
            return reason
        if options.payments is Payments.BALANCED and len(rule.prior.agents) == 1 and rule.prior.counts[0] > 1:
            return "balanced payments pass between agents, so they need at least two"
        return "--scheme types takes only the problem's own types, and no --quotes" if options.quotes else None

    def using(self, rule: Rule) -> Any:
        return (Dividing if rule.divides_jobs else ByType)(**self._fields(), rule=rule)

    def truths(self, types: Ints) -> Ints:
        return types

    @property
    def allocating(self) -> Rule:
        return self.rule

    def _pick(self, reports: Ints, draws: Floats) -> tuple[Ints, Floats]:
        return reports, np.ones(reports.shape)

    def _spread(self, reports: Ints) -> tuple[Ints, Ints, Floats]:
        return np.arange(len(reports)), reports, np.ones(reports.shape)

    def _settle(self, reports: Ints, chances: Floats, profiles: Profiles, found: Allocations, work: Work) -> Played:
        worth = profiles.at_types(found.worth)
        payments = self.payment_rule.paid(reports, np.minimum(worth, self.rule.agent_budgets))
        return Played(
            found.outcomes, found.objective, payments, abs(worth) if self.rule.assigns_jobs else worth, reports
        )

    @property
    def numbers(self) -> list[Any]:
        return self._numbers(*vars(self.payment_rule).values())

    def stored(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        terms = {name: column for name, column in vars(self.payment_rule).items() if len(column)}
        return {}, {**self._lottery_columns(), "payments": terms}

    @classmethod
    def load(cls, stored: Stored) -> Self:
        table = stored.tables["payments"]
        terms = (read_column(table, name) for name in ("bonus", "share", "passed_on") if name in table.column_names)
        return cls(**read_lottery(stored), payment_rule=PaymentRule(*terms))

    @classmethod
    def words(cls, summary: Mapping[str, Any]) -> Words:
        return Words(
            title="a lottery for named types",
            rule="",
            promise="If you tell the truth, you never lose in any round.",
            no_lie="",
            assumption="on average, if the others tell the truth, and are independent and as expected",
            assumes=assumptions(summary),
            row="type",
            rows="A row is an agent's true type, which is one way that it can be.",
        )

    def told_apart(self, problem: Problem) -> Problem:
        return merge_identical_types(problem)[0]

    def earnings(self, problem: Problem | None, payments: Floats, amounts: Floats) -> Floats:
        terms, worth = self.payment_rule, super().earnings(problem, payments, amounts) - payments
        if not (problem and problem.agent_budget):
            # The amounts may come from a few draws, and a payment that follows the worth tells that more exactly.
            np.divide(terms.bonus - payments, terms.share, out=worth, where=terms.share > 1e-6)
        return payments + worth


class Dividing(ByType):
    """For a fractional objective, whose directions give shares.

    A round's one draw picks the direction, and its place within that direction's chance picks the whole jobs.
    """

    def play(self, reports: Ints, lists: Ints, draws: Floats, work: Work) -> Played:
        profiles, picks, chances = Profiles(reports, lists), self.lottery.pick(draws), self.lottery.probabilities
        within = (draws - np.append(0.0, np.cumsum(chances))[picks]) / chances[picks]
        pieces = self.allocate(profiles, draws, work).outcomes
        return self._whole(profiles, pieces, np.minimum(within, np.nextafter(1.0, 0.0)), work)

    def every_way(self, reports: Ints, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        check_size("outcomes of a lottery", len(self._allocators) * (reports.shape[1] + 1))
        profiles, parts = Profiles(reports, lists), []
        for chance, allocate in zip(self.lottery.probabilities, self._allocators, strict=True):
            pieces = allocate(profiles, work).outcomes
            rounds, draws, chances = distinct_draws(pieces, work)
            parts.append((rounds, chance * chances, *self._whole(profiles[rounds], pieces[rounds], draws, work)))
        rounds, probabilities, *fields = map(np.concatenate, zip(*parts, strict=True))
        return rounds, probabilities, Played(*fields)

    def expected(self, reports: Ints, lists: Ints, work: Work) -> Played:
        profiles, rounds = Profiles(reports, lists), np.arange(len(reports))[:, None]
        shares, worth = np.zeros((len(reports), work.longest, reports.shape[1] + 1)), np.zeros(reports.shape)
        for chance, allocate in zip(self.lottery.probabilities, self._allocators, strict=True) if work.longest else ():
            found = allocate(profiles, work)
            np.add.at(
                shares, (rounds, found.outcomes["job"], found.outcomes["owner"]), chance * found.outcomes["share"]
            )
            worth += chance * profiles.at_types(found.worth)
        shares = np.minimum(shares[:, :, :-1], 1.0)  # The last column was nobody's.
        return Played(shares, self.rule.score(worth), self.payment_rule.paid(reports, worth), np.abs(worth), reports)

    def _whole(self, profiles: Profiles, pieces: Owners, draws: Floats, work: Work) -> Played:
        owners = whole_jobs(pieces, draws, work)
        loads = own_loads(self.job_rule.problem.rates, profiles, owners, work)
        payments = self.payment_rule.paid(profiles.types, self.rule.worth_sign * loads)
        return Played(owners, self.rule.score(loads), payments, loads, profiles.types)
