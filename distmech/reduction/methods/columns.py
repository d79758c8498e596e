"""Column generation: query near the restricted LP's duals, smoothed towards the best multipliers so far."""

from distmech.reduction.lp.search import Search

_FIRST_LENGTH = 0.1  # Of the way to the duals. Longer steps go further when right, and waste queries when wrong.


class Smoother:
    """Steps from the best multipliers towards the LP's duals, which jump about too much to be queried as they are."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._length = _FIRST_LENGTH

    def step(self) -> None:
        search = self._search
        value, _, duals, _ = search.mixture
        level = search.level
        search.try_multipliers(search.best_multipliers + self._length * (duals - search.best_multipliers))
        # A query that gains all that it could has met no new limit, so the next may be bolder.
        unhindered = search.level >= level + 0.99 * self._length * (value - level)
        self._length = min(1.0, 2 * self._length) if unhindered else _FIRST_LENGTH


def run(search: Search) -> None:
    smoother = Smoother(search)
    while not search.finished:
        smoother.step()
