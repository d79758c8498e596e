"""What the reduction and a mechanism know of a problem and its oracle, whatever the objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Bools, Floats, Ints
from distmech.oracles.protocol import Approximation, Identity
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior
from distmech.problem.profiles import Profiles, distinct_rows, groups_of
from distmech.problem.setting import Setting
from distmech.problem.work import JobList, Work
from distmech.rules.direction import Direction
from distmech.rules.loads import Holdings


class Allocations(NamedTuple):
    """What one direction gives on some profiles."""

    outcomes: NDArray[Any]  # [profile, ...]
    objective: Floats  # [profile]
    worth: Floats  # [profile, type]: to every type, reported or not
    bounds: Floats  # [profile]: no outcome does better in this direction


class Ranges(NamedTuple):
    """What no outcome goes beyond, each as [least, most]."""

    objective: Floats
    difference: Floats  # [2, pair], as in `differences_of`, were there no budgets
    excess: Floats  # [type]: the most value that it can receive beyond its budget


class Allocator(Protocol):
    """One direction's way to choose outcomes."""

    def __call__(self, profiles: Profiles, work: Work | None = None, /) -> Allocations:
        """`work` holds the lists that the profiles name, if those are not the problem's own."""


class Hindsight(NamedTuple):
    """The best outcome that is found for each profile if nobody lies, with every agent left a utility of 0."""

    objective: Floats
    payments: Floats  # in all
    bounds: Floats  # no outcome has a smaller total of the objective, as it is minimised, and the weighted payments


class Rule(ABC):
    """A problem with its oracle: all that the reduction knows of either. The defaults assume nothing of outcomes."""

    given: Problem | Setting  # the problem as the user gave it
    prior: Prior  # the types that differ
    jobs: tuple[str, ...] = ()  # the kinds of job
    work = Work((JobList.one_of_each(()),), (1.0,))  # the lists that a round may bring
    objective_name: str
    maximise: bool
    price_weight = 0.0  # what each unit of money that the agents pay adds to the objective
    worth_sign: float  # 1 if no outcome is worth less than 0 to anyone, -1 if none is worth more, else 0
    assigns_jobs = False  # If not, an outcome is an object of the user's own.
    divides_jobs = False  # whether outcomes are made of pieces, and the objective scores each agent's mean load
    has_budgets = False
    has_own_bars = False  # whether some type has a bar that another type of its agent lacks
    agent_budgets: Floats  # [agent]: the most that it can be charged in a round. Any worth beyond that is its *excess*.
    runs_users_code: bool
    identity: Identity
    approximation: Approximation

    @abstractmethod
    def allocator(self, direction: Direction) -> Allocator:
        """The function from profiles to their outcomes in this direction."""

    @abstractmethod
    def in_hindsight(self, profiles: Profiles, payment_weight: float) -> Hindsight:
        """What the oracle finds if it takes the reports on trust."""

    @abstractmethod
    def ranges(self, cap: float = np.inf) -> Ranges:
        """What no outcome goes beyond, if `cap` is a `largest_objective`. Confidence bounds rest on it."""

    @abstractmethod
    def under(self, other: Problem | Setting) -> "Rule":
        """The same rule, with the probabilities that `other` gives the same types."""

    @abstractmethod
    def type_number(self, agent: int, report: object) -> int:
        """The type that an agent's report names."""

    def least_score(self, direction: Direction) -> float:
        """No outcome does better in this direction. It is minus infinity if `ranges` says all that is known."""
        return -np.inf

    def largest_objective(self, direction: Direction) -> float:
        """What the oracle's answers in this direction do not pass, or infinity."""
        return np.inf

    def chance_past_cap(self) -> float:
        """The chance of a profile on which they pass `largest_objective` after all, given any one agent's report."""
        return 0.0

    def barred_lie_slack(self) -> Floats:
        """[pair]: what a lie may seem to gain in a truthful mechanism, as it risks a job that the liar cannot do."""
        return np.zeros(len(self.prior.pair_type))

    def deterred(self, amounts: Floats) -> Bools:
        """[pair]: whether the report, which was seen to get these amounts [type, kind], risks such a job."""
        return np.zeros(len(self.prior.pair_type), np.bool_)

    def with_fine(self, fine: float | None) -> "Rule":
        """The same rule, if that is what a liar pays for each job that it takes and cannot do."""
        return self

    def strongest(self) -> "Rule":
        """The same problem with the best oracle at hand, for baselines and bounds."""
        return self

    def tightest(self, quickly: bool = False) -> "Rule | None":
        """The strongest rule with slower and tighter bounds, or None if its own cannot be improved."""
        return None

    def assignment(self, outcome: Any, jobs: JobList) -> Any:
        """The outcome as the user knows it."""
        return outcome

    def holdings(self, outcomes: NDArray[Any], lists: Ints) -> Holdings:
        """Who gets which job."""
        owners = outcomes if self.assigns_jobs else np.empty((len(outcomes), 0), np.int64)
        return Holdings.of(owners, lists, self.work)

    def score(self, worth: Floats) -> Floats:
        """If it assigns jobs: the objective, from each agent's load or the worth of its jobs [profile, agent]."""
        assert isinstance(self.given, Problem)
        return self.given.objective.definition.score(np.abs(worth), self.worth_sign)


def allocate_drawn(
    allocators: Sequence[Allocator], picks: Ints, profiles: Profiles, work: Work | None = None
) -> Allocations:
    """Allocate each profile with the allocator that it picked. A repeated pair is worked out once."""
    if len(profiles) == 1:
        return allocators[picks[0]](profiles, work)
    first, inverse = distinct_rows(np.column_stack([picks, profiles.types, profiles.lists]))
    groups = groups_of(picks[first])
    parts = [allocators[picks[first[group[0]]]](profiles[first[group]], work) for group in groups]
    place = np.argsort(np.concatenate(groups))[inverse]
    return Allocations(*(np.concatenate(field)[place] for field in zip(*parts, strict=True)))
