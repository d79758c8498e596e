"""Rounds by number: each agent's type, and the job list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distmech.arrays import Floats, Ints

AWAY = -1  # in place of a type, for an agent who sits the round out


@dataclass(frozen=True, eq=False)
class Profiles:
    """A row for each profile."""

    types: Ints  # [profile, agent]
    lists: Ints  # [profile]

    def __len__(self) -> int:
        return len(self.lists)

    def __getitem__(self, rows: Any) -> "Profiles":
        return Profiles(self.types[rows], self.lists[rows])

    @classmethod
    def joined(cls, parts: Sequence["Profiles"]) -> "Profiles":
        return cls(np.concatenate([part.types for part in parts]), np.concatenate([part.lists for part in parts]))

    def distinct(self) -> tuple["Profiles", Ints]:
        """Each profile once, and every row's place among those."""
        first, place = distinct_rows(np.column_stack([self.types, self.lists]))
        return self[first], place

    def at_types(self, by_type: Floats) -> Floats:
        """From [profile, type] to [profile, agent], each agent at its own type."""
        return by_type[np.arange(len(self))[:, None], self.types]


def distinct_rows(table: Ints) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and every row's place among those."""
    table = np.ascontiguousarray(table)
    as_bytes = table.view(np.dtype((np.void, table.itemsize * table.shape[1]))).ravel()
    return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]


def groups_of(labels: Ints) -> list[Ints]:
    """The rows that share each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
