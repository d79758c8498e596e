"""Plays rounds as arrays: from reports to types, from types to outcomes, and from outcomes to payments."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.limits import check_size
from distmech.oracles.protocol import NOBODY
from distmech.problem.profiles import AWAY, Profiles
from distmech.problem.work import Work
from distmech.rules.direction import Lottery
from distmech.rules.loads import own_loads
from distmech.rules.payments import PaymentRule
from distmech.rules.rule import Allocations, Allocator, Rule, allocate_drawn
from distmech.schemes.menu.menu import Menu


class Played(NamedTuple):
    """Some rounds' outcomes. All but the first are [round, agent]."""

    outcomes: NDArray[Any]
    payments: Floats
    loads: Floats  # by the agent's own report
    types: Ints  # what the report was taken as, or AWAY


@dataclass(frozen=True, eq=False)
class Game(ABC):
    """`reports` has a row for each round and a column for each agent. `lists` are numbers in `work`."""

    rule: Rule
    lottery: Lottery

    def play(self, reports: NDArray[Any], lists: Ints, draws: Floats, work: Work) -> Played:
        """Each round under the direction that its uniform draw picks."""
        types, chances = self.pick(reports, draws)
        profiles = Profiles(types, lists)
        allocations = allocate_drawn(self._allocators, self.lottery.pick(draws), profiles, work)
        return self._settle(reports, chances, profiles, allocations, work)

    def every_way(self, reports: NDArray[Any], lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        """All that `play` can give: for each outcome its round, its probability, and the outcome itself."""
        rounds, types, chances = self._spread(reports)
        check_size("outcomes of a lottery", len(rounds) * len(self._allocators) // len(lists))
        profiles = Profiles(types, lists[rounds])
        parts = [
            self._settle(reports[rounds], chances, profiles, each(profiles, work), work) for each in self._allocators
        ]
        probabilities = np.outer(self.lottery.probabilities, chances.prod(axis=1)).ravel()
        return np.tile(rounds, len(parts)), probabilities, Played(*map(np.concatenate, zip(*parts, strict=True)))

    @abstractmethod
    def pick(self, reports: NDArray[Any], draws: Floats) -> tuple[Ints, Floats]:
        """The type that each report is taken as, and the chance of that."""

    @abstractmethod
    def _spread(self, reports: NDArray[Any]) -> tuple[Ints, Ints, Floats]:
        """Every result of `pick`, each with its round."""

    @abstractmethod
    def _settle(
        self, reports: NDArray[Any], chances: Floats, profiles: Profiles, allocations: Allocations, work: Work
    ) -> Played:
        """Adds the payments."""

    @cached_property
    def _allocators(self) -> list[Allocator]:
        return [self.rule.allocator(direction) for direction in self.lottery.directions]


@dataclass(frozen=True, eq=False)
class ByType(Game):
    """Each report is the number of a type."""

    payment_rule: PaymentRule

    def pick(self, reports: Ints, draws: Floats) -> tuple[Ints, Floats]:
        return reports, np.ones(reports.shape)

    def _spread(self, reports: Ints) -> tuple[Ints, Ints, Floats]:
        return np.arange(len(reports)), reports, np.ones(reports.shape)

    def _settle(
        self, reports: Ints, chances: Floats, profiles: Profiles, allocations: Allocations, work: Work
    ) -> Played:
        worth = profiles.at_types(allocations.worth)
        loads = np.abs(worth) if self.rule.assigns_jobs else worth
        return Played(
            allocations.outcomes,
            self.payment_rule.paid(reports, np.minimum(worth, self.rule.agent_budgets)),
            loads,
            reports,
        )


@dataclass(frozen=True, eq=False)
class ByQuote(Game):
    """Each report is a rate for each kind, and the rule's types are the menu's entries."""

    menu: Menu

    def pick(self, reports: Floats, draws: Floats) -> tuple[Ints, Floats]:
        types, chances = np.full(reports.shape[:2], AWAY), np.ones(reports.shape[:2])
        for agent, first in enumerate(self.rule.prior.first_type.tolist()):
            each = self.menu.choose(agent, reports[:, agent]).chances
            edges = np.cumsum(each, axis=1)
            rounds = np.flatnonzero(edges[:, -1])
            chosen = (edges[rounds] > (_for_agent(draws[rounds], agent) * edges[rounds, -1])[:, None]).argmax(axis=1)
            types[rounds, agent], chances[rounds, agent] = first + chosen, each[rounds, chosen]
        return types, chances

    def _spread(self, reports: Floats) -> tuple[Ints, Ints, Floats]:
        rounds, types, chances = (
            np.arange(len(reports)),
            np.empty((len(reports), 0), np.int64),
            np.empty((len(reports), 0)),
        )
        for agent, first in enumerate(self.rule.prior.first_type.tolist()):
            each = self.menu.choose(agent, reports[:, agent]).chances
            each = np.column_stack([each, each.sum(axis=1) == 0]).astype(np.float64)[rounds]
            check_size("outcomes of a lottery", int(np.count_nonzero(each)) // len(reports))
            rows, chosen = np.nonzero(each)
            rounds, chances = rounds[rows], np.column_stack([chances[rows], each[rows, chosen]])
            types = np.column_stack([types[rows], np.where(chosen == each.shape[1] - 1, AWAY, first + chosen)])
        return rounds, types, chances

    def _settle(
        self, reports: Floats, chances: Floats, profiles: Profiles, allocations: Allocations, work: Work
    ) -> Played:
        menu, entries = self.menu, profiles.types
        owners = self._without_barred_jobs(reports, profiles, allocations.outcomes, work)
        payments, refunded = np.empty(entries.shape), np.empty(reports.shape)
        for agent in range(entries.shape[1]):
            expected, refunded[:, agent] = menu.terms(agent, reports[:, agent], entries[:, agent], chances[:, agent])
            payments[:, agent] = expected - (refunded[:, agent] * menu.amounts[entries[:, agent]]).sum(axis=1)
        payments += loads_by_quote(refunded, profiles.lists, owners, work)
        loads = loads_by_quote(reports, profiles.lists, owners, work)
        return Played(owners, np.where(entries == AWAY, 0.0, payments), loads, entries)

    def _without_barred_jobs(self, reports: Floats, profiles: Profiles, owners: Ints, work: Work) -> Ints:
        """A quote may take an entry that was never seen to get the jobs which it bars. Should such a job come to it
        after all, as in a new list, the job goes to the best quote that can take it."""
        if np.isfinite(reports).all():
            return owners
        kinds, owners = work.kinds[profiles.lists], owners.copy()
        for row, job in np.argwhere(
            (owners != NOBODY) & np.isinf(reports[np.arange(len(owners))[:, None], owners, kinds])
        ):
            rates = reports[row, :, kinds[row, job]]
            takers = np.flatnonzero(np.isfinite(rates) & (profiles.types[row] != AWAY))
            owners[row, job] = takers[(self.rule.worth_sign * rates[takers]).argmax()] if len(takers) else NOBODY
        return owners


def loads_by_quote(quotes: Floats, lists: Ints, owners: Ints, work: Work) -> Floats:
    """[round, agent], from rates that are [round, agent, kind]."""
    rows = np.arange(quotes.shape[0] * quotes.shape[1]).reshape(quotes.shape[:2])
    return own_loads(quotes.reshape(rows.size, -1), Profiles(rows, lists), owners, work)


def _for_agent(draws: Floats, agent: int) -> Floats:
    """A uniform draw of the agent's own, from the round's, by SplitMix64's mixing."""
    bits = (draws * 2.0**53).astype(np.uint64) + np.uint64((agent + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return as_uniform(bits ^ (bits >> np.uint64(31)))


def as_uniform(bits: NDArray[np.uint64]) -> Floats:
    """A draw from [0, 1) for each 64 random bits."""
    return (bits >> np.uint64(11)) / 2.0**53
