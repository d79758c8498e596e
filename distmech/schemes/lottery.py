"""What the kinds share that take each report as a type, and then draw a direction in which to ask the oracle."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.profiles import Profiles
from distmech.problem.work import Work
from distmech.rules.direction import Direction, Lottery
from distmech.rules.probes import Probes
from distmech.rules.rule import Allocations, Allocator, Rule, allocate_drawn
from distmech.schemes.columns import as_lists, direction_columns, read_column, read_directions, read_matrix
from distmech.schemes.protocol import Played, Reports, Scheme, Stored


@dataclass(frozen=True, eq=False, kw_only=True)
class LotteryScheme(Scheme):
    """A subclass says which type each report is taken as, and what is paid."""

    hides_jobs = True

    lottery: Lottery
    probes: Probes | None = None  # None while it is being solved

    @property
    @abstractmethod
    def allocating(self) -> Rule:
        """The rule whose types the reports are taken as."""

    @abstractmethod
    def _pick(self, reports: Reports, draws: Floats) -> tuple[Ints, Floats]:
        """The type that each report is taken as, and the chance of that."""

    @abstractmethod
    def _spread(self, reports: Reports) -> tuple[Ints, Ints, Floats]:
        """Every result of `_pick`, each with its round."""

    @abstractmethod
    def _settle(self, reports: Reports, chances: Floats, profiles: Profiles, found: Allocations, work: Work) -> Played:
        """Add the payments to what the oracle found."""

    def play(self, reports: Reports, lists: Ints, draws: Floats, work: Work) -> Played:
        types, chances = self._pick(reports, draws)
        profiles = Profiles(types, lists)
        return self._settle(reports, chances, profiles, self.allocate(profiles, draws, work), work)

    def allocate(self, profiles: Profiles, draws: Floats, work: Work) -> Allocations:
        """Each profile in the direction that its uniform draw picks."""
        return allocate_drawn(self._allocators, self.lottery.pick(draws), profiles, work)

    def every_way(self, reports: Reports, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        rounds, types, chances = self._spread(reports)
        check_size("outcomes of a lottery", len(rounds) * len(self._allocators) // len(lists))
        profiles = Profiles(types, lists[rounds])
        parts = [
            self._settle(reports[rounds], chances, profiles, each(profiles, work), work) for each in self._allocators
        ]
        probabilities = np.outer(self.lottery.probabilities, chances.prod(axis=1)).ravel()
        return np.tile(rounds, len(parts)), probabilities, Played(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def directions(self) -> tuple[Direction, ...]:
        return self.lottery.directions

    def parts(self, rounds: int, work: Work, cells: int = 0) -> list[slice]:
        return super().parts(rounds, work, cells + len(self.allocating.prior.agent_of))

    def fine_needed(self, problem: Problem, payments: Floats, amounts: Floats) -> float:
        """The largest gain of any lie that risks such a job, over the number of them that it can expect."""
        rows, needed = self.told_apart(problem), 0.0
        largest = np.zeros(len(problem.jobs))
        np.maximum.at(largest, problem.work.kinds, problem.work.sizes)
        jobs = amounts / np.where(largest > 0, largest, 1.0)  # at least so many, if sizes differ
        for own in map(rows.prior.types_of, range(len(problem.agents))):
            utilities = payments[own] + rows.cells.sign * np.einsum("tk,rk->tr", rows.rates[own], amounts[own])
            gains, risks = utilities - np.diag(utilities)[:, None], np.einsum("tk,rk->tr", ~rows.able[own], jobs[own])
            gains[gains <= 1e-7 * np.abs(payments).max()] = 0.0  # what is left of a tie after rounding
            needed = max(needed, float((gains[risks > 0] / risks[risks > 0]).max(initial=0.0)))
        return needed

    def probed(self, rule: Rule) -> Self:
        """The scheme with a record of the oracle's answers, for `verify`."""
        return replace(self, probes=Probes.of(self.using(rule).allocating, self.lottery))

    def verify(self) -> None:
        assert self.probes is not None
        self.probes.verify(self.allocating, self.lottery)

    @cached_property
    def _allocators(self) -> list[Allocator]:
        return [self.allocating.allocator(direction) for direction in self.lottery.directions]

    def _numbers(self, *terms: Any) -> list[Any]:
        return [self.lottery.probabilities, *terms, *(each.numbers for each in self.directions)]

    def _lottery_columns(self) -> dict[str, dict[str, Any]]:
        probes = self.probes
        assert probes is not None
        return {
            "lottery": {"probability": self.lottery.probabilities, **direction_columns(self.directions)},
            "probes": {
                "direction": probes.directions,
                "profile": as_lists(probes.profiles.types),
                "list": probes.profiles.lists,
                "owners": as_lists(probes.owners),
                "figures": as_lists(probes.figures),
            },
        }


def assumptions(summary: Mapping[str, Any]) -> str:
    """What the truthfulness of such a kind rests on, given the fields of its summary."""
    unknown = "each other's reports or the round's jobs" if summary["lists"] > 1 else "each other's reports"
    return f"the agents are independent and as the table says, and report without knowing {unknown}"


def read_lottery(stored: Stored) -> dict[str, Any]:
    """The fields of a `LotteryScheme`."""
    lottery, probes = stored.tables["lottery"], stored.tables["probes"]
    directions = read_column(probes, "direction")
    has_lists = "list" in probes.column_names  # Format 1 has none.
    profiles = Profiles(read_matrix(probes, "profile"), read_column(probes, "list") if has_lists else 0 * directions)
    return {
        "lottery": Lottery(read_directions(lottery), read_column(lottery, "probability")),
        "probes": Probes(directions, profiles, read_matrix(probes, "owners"), read_matrix(probes, "figures")),
    }
