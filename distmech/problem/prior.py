"""Who the agents are and how likely each of their types is."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, quoted, suggestion
from distmech.limits import check_size
from distmech.problem.profiles import Profiles

_SUM_TOLERANCE = 1e-6  # Wide enough for single precision, and too narrow to hide a mistake.
_NUMBERS = (float, int, Real, Decimal)  # The first two are tested far more quickly than the rest.


class Prior:
    """Independent agents with finitely many types each, and the chance of each job list.

    Types are numbered through all agents, so a profile is one such number per agent and the number of a list. A *pair*
    is a true type and a report of the same agent. Pairs are numbered report by report, and the truthful ones are among
    them.
    """

    def __init__(
        self,
        agents: Sequence[str],
        types: Sequence[Sequence[str]],
        probabilities: Sequence[Iterable[object]],
        lists: Sequence[float] = (1.0,),
    ) -> None:
        self.agents = checked_names(agents, "agent")
        check_size("agents", len(self.agents))
        for what, given in (("type names", types), ("probabilities", probabilities)):
            if len(given) != len(self.agents):
                raise InputError(f"there are {len(self.agents)} agents, but {what} for {len(given)}")
        places = [f"agent {quoted(agent)}: " for agent in self.agents]
        self.types = tuple(checked_names(names, "type", place) for names, place in zip(types, places, strict=True))
        self.counts: Ints = np.array([len(names) for names in self.types], np.int64)
        check_size("types of one agent", int(self.counts.max()))
        self.probability: Floats = np.concatenate(
            [checked_chances(*entry) for entry in zip(probabilities, self.types, places, strict=True)]
        )
        self.list_probability: Floats = np.array(lists)
        self.first_type: Ints = np.cumsum(self.counts) - self.counts
        self.agent_of: Ints = np.repeat(np.arange(len(self.agents)), self.counts)

    @property
    def support(self) -> int:
        """The number of profiles."""
        return math.prod(self.counts.tolist()) * len(self.list_probability)

    @cached_property
    def quantile_edges(self) -> list[Floats]:
        """For each agent and then for the lists: where a uniform draw passes from one choice to the next."""
        sums = map(np.cumsum, [*np.split(self.probability, self.first_type[1:]), self.list_probability])
        return [each[:-1] / each[-1] for each in sums]

    @cached_property
    def first_pair(self) -> Ints:
        """For each report, the number of its pair with the agent's first type."""
        rivals = self.counts[self.agent_of]
        return np.cumsum(rivals) - rivals

    @cached_property
    def pair_report(self) -> Ints:
        return np.repeat(np.arange(len(self.agent_of)), self.counts[self.agent_of])

    @cached_property
    def pair_type(self) -> Ints:
        report = self.pair_report
        return np.arange(len(report)) - self.first_pair[report] + self.first_type[self.agent_of[report]]

    @cached_property
    def truths(self) -> Ints:
        """For each type, the pair in which it reports itself."""
        return np.flatnonzero(self.pair_type == self.pair_report)

    @cached_property
    def lies(self) -> Ints:
        return np.flatnonzero(self.pair_type != self.pair_report)

    def types_of(self, agent: int) -> slice:
        return slice(int(self.first_type[agent]), int(self.first_type[agent] + self.counts[agent]))

    def square(self, by_pair: Floats, agent: int) -> Floats:
        """One agent's part of an array over pairs, as a view indexed [type, report]."""
        start, count = self.first_pair[self.first_type[agent]], self.counts[agent]
        return by_pair[start : start + count * count].reshape(count, count).T

    def names(self, type_number: int) -> tuple[str, str]:
        """The agent's name and the type's."""
        agent = self.agent_of[type_number]
        return self.agents[agent], self.types[agent][type_number - self.first_type[agent]]

    def describe(self, profile: Iterable[int]) -> str:
        return ", ".join("{!r}: {!r}".format(*self.names(number)) for number in profile).join("{}")

    def number(self, agent: int, name: str) -> int:
        try:
            return int(self.first_type[agent]) + self.types[agent].index(name)
        except ValueError:
            choices = suggestion(name, self.types[agent])
            raise InputError(f"agent {quoted(self.agents[agent])} has no type {quoted(name)}; {choices}") from None

    def some_profiles(self, count: int) -> Profiles:
        """A few profiles, always the same ones, with every type and every list equally likely."""
        generator = np.random.default_rng(0)
        types = self.first_type + generator.integers(self.counts, size=(count, len(self.agents)))
        return Profiles(types, generator.integers(len(self.list_probability), size=count))

    def places_in(self, other: "Prior") -> Ints:
        """Each type's number in `other`, which must have the same agents and types in any order."""
        ours, theirs = ({each.names(number): number for number in range(len(each.agent_of))} for each in (self, other))
        if ours.keys() != theirs.keys():
            agent, name = min(ours.keys() ^ theirs.keys())
            fault = "is missing; give it a probability of 0" if (agent, name) in ours else "is new, so solve again"
            raise InputError(f"agent {quoted(agent)}, type {quoted(name)} {fault}")
        return np.array([theirs[names] for names in ours])

    def with_probabilities(self, probability: Floats) -> "Prior":
        return Prior(
            self.agents, self.types, np.split(probability, self.first_type[1:]), self.list_probability.tolist()
        )


def check_entries(counts: Ints) -> None:
    """The limits on the types that a mechanism tells apart, since its LP has a row for each pair."""
    check_size("types of one agent to tell apart", int(counts.max()))
    check_size("pairs of types", int((counts**2).sum()))


def checked_names(names: Iterable[object], what: str, place: str = "") -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{place}the {what} names must be a list, not {quoted(names)}")
    checked = []
    for position, name in enumerate(names, 1):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{place}{what} {position} needs a name that is text, not {quoted(name)}")
        if name.encode(errors="replace").decode() != name:
            raise InputError(f"{place}the name of {what} {position} is not valid Unicode")
        checked.append(str(name))
    if not checked:
        raise InputError(f"{place}there must be at least one {what}")
    name, uses = Counter(checked).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{place}duplicate {what} name {quoted(name)}")
    return tuple(checked)


def checked_number(value: object, what: str) -> float:
    """`value` as a finite float of 0 or more."""
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}")
    if number < 0:
        raise InputError(f"{what} must not be negative, but is {number:g}")
    return number + 0.0


def checked_chances(given: Iterable[object], types: tuple[str, ...], place: str, what: str = "type") -> Floats:
    given = list(given) if isinstance(given, Iterable) else [given]
    if len(given) != len(types):
        raise InputError(f"{place}there are {len(types)} types, but {len(given)} probabilities")
    chances = [
        checked_number(chance, f"{place}the probability of {what} {quoted(name)}")
        for chance, name in zip(given, types, strict=True)
    ]
    total = math.fsum(min(chance, 1e300) for chance in chances)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"{place}the probabilities sum to {total:.8g}, not 1")
    # A prior that is stored and read again must keep its bits, so rounding error is left alone.
    return np.array(chances if abs(total - 1) < 1e-12 else [chance / total for chance in chances])
