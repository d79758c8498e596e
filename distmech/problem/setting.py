"""A problem of the user's own: any outcomes, any types, any objective."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from distmech.errors import InputError, quoted
from distmech.problem.prior import Prior


class Setting:
    """Agents whose types, outcomes and objective are whatever the caller's functions make of them.

    - `agents` maps each agent's name to its types, as {name: (probability, type)}.
    - `worth(agent, type, outcome)` is what the outcome is worth to the named agent, in money: negative for a cost.
    - `objective(types, outcome)`, where `types` is {agent: type}, is minimised unless `maximise` is set.
    - `outcomes` lists every feasible outcome, and lets `solve` try them all. Without it, `solve` needs an
      `Algorithm`, and `feasible(outcome)` to check its answers.
    - `worth_range` and `objective_range` are (least, most) over all outcomes. Confidence bounds rest on them, so they
      are needed when the prior is sampled.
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
            entries = [[(chance, kind) for chance, kind in types.values()] for types in agents.values()]
        except (AttributeError, TypeError, ValueError):
            raise InputError("agents must map each name to its types, as {name: (probability, type)}") from None
        chances = [[chance for chance, _ in agent] for agent in entries]
        self.prior = Prior(list(agents), [list(types) for types in agents.values()], chances)
        self.kinds = tuple(kind for agent in entries for _, kind in agent)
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
        return self.prior.agents

    @property
    def types(self) -> tuple[tuple[str, ...], ...]:
        return self.prior.types

    def feasible(self, outcome: object) -> bool:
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
