"""Column generation: query near the restricted LP's duals, smoothed towards the best multipliers so far."""

import math
from dataclasses import dataclass

from distmech.reduction.lp.search import Search


@dataclass(frozen=True)
class ColumnsTuning:
    """The length of a step, as a share of the way to the duals."""

    first_length: float = 0.1  # Longer steps go further when right, and waste queries when wrong.
    # A query that gains this share of all that it could has met no new limit, so the next is twice as long.
    full_gain: float = 0.99  # Less lengthens the steps sooner.


TUNING = ColumnsTuning()


class Smoother:
    """Steps from the best multipliers towards the LP's duals, which jump about too much to be queried as they are."""

    def __init__(self, search: Search, tuning: ColumnsTuning = TUNING) -> None:
        self._search, self._tuning, self._length = search, tuning, tuning.first_length

    def run(self, steps: float = math.inf) -> None:
        """Take so many steps, or fewer if the search finishes."""
        while steps > 0 and not self._search.finished:
            self.step()
            steps -= 1

    def step(self) -> None:
        search = self._search
        value, _, duals, _ = search.mixture
        level = search.level
        search.try_multipliers(search.best_multipliers + self._length * (duals - search.best_multipliers))
        unhindered = search.level >= level + self._tuning.full_gain * self._length * (value - level)
        self._length = min(1.0, 2 * self._length) if unhindered else self._tuning.first_length


def run(search: Search) -> None:
    Smoother(search).run()
