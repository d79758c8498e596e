"""Column generation: query near the restricted LP's duals, smoothed towards the best multipliers so far."""

from distmech.reduction.search import Search

_STEP = 0.1


class Smoother:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._step = _STEP

    def probe(self) -> None:
        search = self._search
        value, _, duals, _ = search.mixture
        level = search.level
        search.probe(search.best_multipliers + self._step * (duals - search.best_multipliers))
        # A probe that gains all that it could has met no new limit, so the next may be bolder.
        unhindered = search.level >= level + 0.99 * self._step * (value - level)
        self._step = min(1.0, 2 * self._step) if unhindered else _STEP


def run(search: Search) -> None:
    smoother = Smoother(search)
    while not search.finished:
        smoother.probe()
