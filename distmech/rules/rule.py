"""What the reduction and a mechanism know of a problem and its oracle, whatever the objective."""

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


class Rule(Protocol):
    """A problem with its oracle: all that the reduction and a mechanism know of either."""

    @property
    def given(self) -> Problem | Setting:
        """The problem as the user gave it."""

    @property
    def prior(self) -> Prior:
        """The types that the mechanism tells apart."""

    @property
    def runs_users_code(self) -> bool: ...

    @property
    def objective_name(self) -> str: ...

    @property
    def maximise(self) -> bool: ...

    @property
    def price_weight(self) -> float:
        """What each unit of money that the agents pay adds to the objective."""

    @property
    def worth_sign(self) -> float:
        """1 if no outcome is worth less than 0 to anyone, -1 if none is worth more, else 0."""

    @property
    def assigns_jobs(self) -> bool:
        """Whether an outcome gives each job to an agent. If not, it is an object of the user's own."""

    @property
    def divides_jobs(self) -> bool:
        """Whether outcomes are made of pieces, and the objective scores each agent's mean worth over the lottery."""

    @property
    def has_budgets(self) -> bool: ...

    @property
    def agent_budgets(self) -> Floats:
        """[agent]: the most that it can be charged in a round, or infinity. Any worth beyond that is its *excess*."""

    @property
    def jobs(self) -> tuple[str, ...]:
        """The kinds of job. A setting has none."""

    @property
    def work(self) -> Work:
        """The lists that a round may bring. A setting has one, which is empty."""

    @property
    def identity(self) -> Identity: ...

    @property
    def approximation(self) -> Approximation: ...

    def allocator(self, direction: Direction) -> Allocator:
        """The function from profiles to their outcomes in this direction."""

    def ranges(self, cap: float = np.inf) -> Ranges:
        """What no outcome goes beyond, if `cap` is a `largest_objective`. Confidence bounds rest on it."""

    def least_score(self, direction: Direction) -> float:
        """No outcome does better in this direction. It is minus infinity if `ranges` says all that is known."""

    def largest_objective(self, direction: Direction) -> float:
        """What the oracle's answers in this direction do not pass, or infinity."""

    def chance_past_cap(self) -> float:
        """The chance of a profile on which they may pass it after all, given any one agent's report."""

    def standbys(self) -> list[tuple[Direction, Floats]]:
        """VCG's rule and a fixed split, where they apply, each with its exact worth for each pair."""

    def barred_lie_slack(self) -> Floats:
        """[pair]: what a lie may seem to gain in a truthful mechanism, as it risks a job that the liar cannot do."""

    def deterred(self, amounts: Floats) -> Bools:
        """[pair]: whether the report, which was seen to get these amounts [type, kind], risks such a job."""

    def strongest(self) -> "Rule":
        """The same problem with the best oracle at hand, for baselines and bounds."""

    def tightest(self) -> "Rule | None":
        """The strongest rule with slower and tighter bounds, or None if its own cannot be improved."""

    def under(self, other: Problem | Setting) -> "Rule":
        """The same rule, with the probabilities that `other` gives the same types."""

    def vcg(self, profiles: Profiles) -> tuple[Floats, Floats] | None:
        """The objective and the total payment of the VCG mechanism, where that is known."""

    def type_number(self, agent: int, report: object) -> int:
        """The type that an agent's report names."""

    def assignment(self, outcome: Any, jobs: JobList) -> Any:
        """The outcome as the user knows it."""

    def holdings(self, outcomes: NDArray[Any], lists: Ints) -> Holdings:
        """Who gets which job."""

    def score(self, worth: Floats) -> Floats:
        """If it divides jobs: the objective, from what each agent's own jobs are worth to it [profile, agent]."""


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
