"""What a mechanism is judged by. All that is particular to an objective stands in its record here.

The commands' help is built from these records, so this file must not import numpy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from distmech.checks import Choice

if TYPE_CHECKING:
    from distmech.arrays import Floats


class Cells(Choice):
    """Whether a type's numbers are what jobs cost the agent, or what they are worth to it."""

    COSTS = "costs"
    VALUES = "values"

    @property
    def sign(self) -> float:
        """What one unit of load is worth to the agent who bears it."""
        return -1.0 if self is Cells.COSTS else 1.0


@dataclass(frozen=True, kw_only=True)
class Definition:
    """One objective. Its oracles are listed in `oracles/registry.py`."""

    question: str  # that the report answers with it
    meaning: str  # in words for a newcomer
    maximise: bool
    usual_cells: Cells  # what a table is taken to hold
    assigns_every_job: tuple[Cells, ...] = ()  # With other cells, a job may go to nobody.
    # Each profile's objective, from the loads [profile, agent] and `Cells.sign`.
    score: Callable[["Floats", float], "Floats"]
    # The end of the score's range that is not 0; confidence bounds rest on it. It is given the most that each agent's
    # load can be, the most that all loads can add up to, and `Cells.sign`.
    extreme: Callable[["Floats", float, float], float]
    # If the score is this multiple of the agents' total worth, each job simply goes to its best taker.
    worth_weight: float | None = None
    is_peak: bool = False  # whether it is the worst load
    divides_jobs: bool = False  # whether it scores each agent's expected load, as if its jobs came in shares
    price_weight: float = 0.0  # what each unit of money that the agents pay adds to the objective
    refusal_of_costs: str | None = None  # the message for a problem with costs, if it needs values


_MAKESPAN = Definition(
    question="How long?",
    meaning="the time until the last machine finishes",
    maximise=False,
    usual_cells=Cells.COSTS,
    assigns_every_job=(Cells.COSTS, Cells.VALUES),
    score=lambda loads, sign: loads.max(axis=1),
    extreme=lambda each, together, sign: each.max(),
    is_peak=True,
)
_FAIRNESS = Definition(
    question="How fair?",
    meaning="what the worst-off agent gets",
    maximise=True,
    usual_cells=Cells.VALUES,
    score=lambda loads, sign: loads.min(axis=1),
    extreme=lambda each, together, sign: each.min(),
    is_peak=True,
)


class Objective(Choice):
    """An objective's name, which carries its `definition`."""

    definition: Definition

    def __new__(cls, name: str, definition: Definition | None = None) -> Self:
        member = str.__new__(cls, name)
        member._value_ = name
        vars(member)["definition"] = definition
        return member

    MAKESPAN = "makespan", _MAKESPAN
    FAIRNESS = "fairness", _FAIRNESS
    FRACTIONAL_MAKESPAN = (
        "fractional-makespan",
        replace(_MAKESPAN, divides_jobs=True, meaning="the time until the last machine finishes its shares"),
    )
    FRACTIONAL_FAIRNESS = (
        "fractional-fairness",
        replace(
            _FAIRNESS,
            divides_jobs=True,
            meaning="what the worst-off agent gets, in shares",
            extreme=lambda each, together, sign: min(each.min(), together / len(each)),
        ),
    )
    WELFARE = (
        "welfare",
        Definition(
            question="How much good does it do?",
            meaning="the agents' total value, or minus their total cost",
            maximise=True,
            usual_cells=Cells.VALUES,
            assigns_every_job=(Cells.COSTS,),
            score=lambda loads, sign: sign * loads.sum(axis=1),
            extreme=lambda each, together, sign: sign * together,
            worth_weight=1.0,
        ),
    )
    REVENUE = (
        "revenue",
        Definition(
            question="How much does it earn?",
            meaning="what the buyers pay in all",
            maximise=True,
            usual_cells=Cells.VALUES,
            score=lambda loads, sign: 0.0 * loads[:, 0],
            extreme=lambda each, together, sign: 0.0,
            worth_weight=0.0,
            price_weight=1.0,
            refusal_of_costs=(
                "revenue needs values, not costs; --cells values reads the numbers so. To pay as little as possible, "
                "use a payment weight"
            ),
        ),
    )

    @classmethod
    def usual_for(cls, cells: Cells) -> "Objective":
        return cls.MAKESPAN if cells is Cells.COSTS else cls.FAIRNESS
