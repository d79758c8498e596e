"""A problem of the user's own: any outcomes, any types, any objective."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from distmech.errors import InputError, quoted
from distmech.problem.prior import Prior


class Setting:
    """Agents whose types, outcomes and objective are whatever your functions make of them.

    Args:
        agents: For each agent's name, its types as {name: (probability, any object)}.
        worth: `worth(agent, type, outcome)` is what the outcome is worth to the agent, in money. A cost is negative.
        objective: `objective(types, outcome)`, where `types` is {agent: type}, scores an outcome.
        maximise: Whether a high score is better.
        name: What the summary calls the objective.
        outcomes: Every feasible outcome, so that `solve` can try them all. Without it, `solve` needs an `Algorithm`.
        feasible: `feasible(outcome)` checks that algorithm's answers.
        worth_range: (least, most) that any outcome is worth to any type. Confidence bounds rest on it, so it is
            needed when the prior is sampled.
        objective_range: The same for the objective.

    Attributes:
        prior: The agents and their types, with `prior.probability` for each type in order.
        type_objects: Each type's object, in that order.

    >>> import distmech
    >>> library = Setting(
    ...     agents={"north": {"near": (0.5, 2), "far": (0.5, 8)}, "south": {"usual": (1, -2)}},
    ...     outcomes=range(-2, 9),
    ...     worth=lambda agent, home, site: -abs(home - site),
    ...     objective=lambda homes, site: max(abs(home - site) for home in homes.values()),
    ... )
    >>> distmech.solve(library, workers=0).run({"north": "far", "south": "usual"}).assignment
    3
    """

    def __init__(
        self,
        *,
        agents: Mapping[str, Mapping[str, tuple[float, Any]]],
        worth: Callable[[str, Any, Any], float],
        objective: Callable[[Mapping[str, Any], Any], float],
        maximise: bool = False,
        name: str = "objective",
        outcomes: Iterable[Any] | None = None,
        feasible: Callable[[Any], bool] | None = None,
        worth_range: tuple[float, float] | None = None,
        objective_range: tuple[float, float] | None = None,
    ) -> None:
        try:
            entries = [[(chance, own_type) for chance, own_type in types.values()] for types in agents.values()]
        except (AttributeError, TypeError, ValueError):
            raise InputError("agents must map each name to its types, as {name: (probability, type)}") from None
        chances = [[chance for chance, _ in agent] for agent in entries]
        self.prior = Prior(list(agents), [list(types) for types in agents.values()], chances)
        self.type_objects = tuple(own_type for agent in entries for _, own_type in agent)
        if not callable(worth) or not callable(objective):
            raise InputError("worth and objective must be functions")
        self.worth, self.objective, self.maximise, self.name = worth, objective, bool(maximise), str(name)
        self.outcomes = None if outcomes is None else tuple(outcomes)
        if not self.outcomes and feasible is None:
            raise InputError("a setting needs a list of its outcomes, or a function that says which are feasible")
        self._feasible = feasible
        self.worth_range = _checked_range(worth_range, "worth_range")
        self.objective_range = _checked_range(objective_range, "objective_range")

    @property
    def agents(self) -> tuple[str, ...]:
        """The agents' names."""
        return self.prior.agents

    @property
    def types(self) -> tuple[tuple[str, ...], ...]:
        """For each agent, its types' names."""
        return self.prior.types

    @property
    def kinds(self) -> tuple[Any, ...]:
        """Another name for `type_objects`."""
        return self.type_objects

    def feasible(self, outcome: object) -> bool:
        """Whether `outcome` may be chosen."""
        return bool(self._feasible(outcome)) if self._feasible else outcome in (self.outcomes or ())


def _checked_range(given: tuple[float, float] | None, what: str) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        least, most = map(float, given)
    except (TypeError, ValueError):
        least = most = math.nan
    if not -math.inf < least <= most < math.inf:
        raise InputError(f"{what} must be two finite numbers, the least and the most, not {quoted(given)}")
    return least, most
