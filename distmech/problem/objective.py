"""What a mechanism is judged by, and what a type's numbers mean."""

from enum import StrEnum
from typing import Self

from distmech.errors import InputError, quoted, suggestion


class Choice(StrEnum):
    """One of a few words that a user types."""

    @classmethod
    def parse(cls, word: object) -> Self:
        try:
            return cls(word.strip().lower() if isinstance(word, str) else "")
        except ValueError:
            choices = suggestion(word, [choice.value for choice in cls])
            raise InputError(f"unknown {cls.__name__.lower()} {quoted(word)}; {choices}") from None


class Cells(Choice):
    COSTS = "costs"
    VALUES = "values"

    @property
    def sign(self) -> float:
        """What one unit of load is worth to the agent who bears it."""
        return -1.0 if self is Cells.COSTS else 1.0


class Objective(Choice):
    MAKESPAN = "makespan"
    FAIRNESS = "fairness"
    WELFARE = "welfare"
    REVENUE = "revenue"

    @property
    def usual_cells(self) -> Cells:
        return Cells.COSTS if self is Objective.MAKESPAN else Cells.VALUES

    def assigns_every_job(self, cells: Cells) -> bool:
        return self is Objective.MAKESPAN or (self is Objective.WELFARE and cells is Cells.COSTS)
