"""An oracle for makespan or fairness, with each of its bounds raised by the configuration LP."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.bounds.knapsacks import Schedule, raise_bounds
from distmech.oracles.kernels.instance import peak_and_virtual
from distmech.oracles.local_search_v1.prices import find_prices, fit_slopes
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, Oracle

_PRICE_STEPS = 200  # of the prices on loads, from which those on jobs start
_COARSE, _FINE = Schedule(60, 1.5, 3.0), Schedule(60, 0.3, 2.2)
# Rounding loses half a cell for each job of a bundle. More cells lose less, in proportionally more time.
_CELLS_A_JOB, _FEWEST_CELLS, _MOST_CELLS, _FINER = 50, 128, 512, 20
_ITEMS_A_JOB, _MORE_ITEMS, _MOST_ITEMS = 2, 12, 100  # in a knapsack. The rest are a fluid, which is a little weaker.
_REACHES = (1.001, 1.02, 1.05, 1.1, 1.2, 1.5, 2.0, 4.0)  # times the best assignment's peak, where the grid may end
_SCALES = np.array([0.05, 0.1, 0.2, 0.4, 0.7, 1.0])  # by which the loads' prices are changed to bound peaks beyond it


@dataclass(frozen=True)
class Tightened:
    """It gives the same assignments, a few hundred times more slowly."""

    oracle: Oracle

    @property
    def identity(self) -> Identity:
        return self.oracle.identity

    @property
    def approximation(self) -> Approximation:
        return self.oracle.approximation

    def solve(self, batch: Batch) -> Answers:
        answers = self.oracle.solve(batch)
        for number, profile in enumerate(batch.profiles):
            known, owner = float(answers.bounds[number]), answers.owners[number]
            answers.bounds[number] = self._bound(
                batch.costs[profile], batch.virtuals[profile], batch.optional, owner, known
            )
        return answers

    def _bound(self, cost: Floats, virtual: Floats, goods: bool, owner: Ints, known: float) -> float:
        agents, jobs = cost.shape
        peak, total = peak_and_virtual(cost, virtual, agents, owner)
        if known >= peak + total - 1e-12 * (abs(peak) + abs(total)):
            return known
        least = np.minimum(virtual.min(axis=0), 0.0 if goods else np.inf)
        offset, virtual, unassigned = float(least.sum()), virtual - least, -least if goods else np.full(jobs, np.inf)
        best = peak + total - offset
        tables = (np.vstack([cost, np.zeros(jobs)]), np.vstack([virtual, unassigned])) if goods else (cost, virtual)
        on_loads = np.zeros(len(tables[0]))
        by_loads, level = find_prices(tables[0], tables[1], fit_slopes(cost, virtual), _PRICE_STEPS, on_loads)
        priced = on_loads[:, None] * tables[0]

        for reach in _REACHES:
            end = reach * max(abs(peak), abs(level))
            factors = np.append(1 / _SCALES, 1 + _SCALES / 4) if goods else np.append(1 - _SCALES, 1 - _SCALES / 4)
            tails = (factors[:, None, None] * priced + tables[1]).min(axis=1).sum(axis=1) + np.abs(1 - factors) * end
            # Without virtual costs, no assignment is fairer than the bound from the loads.
            beyond = (
                np.inf if goods and not np.isfinite(tables[1][tables[1] > 0]).any() and end > -by_loads else tails.max()
            )
            if beyond >= best:
                break
        bound = by_loads
        quantum = _quantum(cost)
        if end > 0:
            prices = np.column_stack([(priced + tables[1]).min(axis=0), unassigned])
            bound = max(bound, min(self._within(end, cost, virtual, prices, best), beyond))
        bound = max(bound, known - offset)
        if quantum and not np.isfinite(tables[1][tables[1] > 0]).any():
            bound = max(bound, np.ceil(bound / quantum - 1e-6 - 1e-12 * abs(bound / quantum)) * quantum)
        return float(min(bound, best) + offset)

    def _within(self, end: float, cost: Floats, virtual: Floats, prices: Floats, best: float) -> float:
        """A bound on the assignments whose peak is at most `end` in size. A coarse grid finds prices for a fine one."""
        (agents, jobs), quantum = cost.shape, _quantum(cost)
        goods, sign = (True, -1) if prices[0, 1] < np.inf else (False, 1)
        coarse = min(max(_CELLS_A_JOB * jobs // agents, _FEWEST_CELLS), _MOST_CELLS)
        fine = _FINER * coarse
        cell = quantum if quantum and end / quantum <= 1.5 * fine else end / fine
        finer = max(round(end / cell / coarse), 1)
        items = min(_ITEMS_A_JOB * jobs // agents + _MORE_ITEMS, _MOST_ITEMS, jobs)
        cell, prices = finer * cell, prices / (finer * cell)
        proved = np.zeros(int(end / cell) + 2)
        raise_bounds(cost / cell, virtual / cell, prices, best / cell, proved, items, _COARSE)
        cell, prices, proved = cell / finer, prices * finer, finer * np.repeat(proved, finer)[(finer - 1) * goods :]
        levels = sign * np.arange(len(proved))
        if len(doubtful := np.flatnonzero(levels + proved < best / cell)):
            raise_bounds(cost / cell, virtual / cell, prices, best / cell, proved[: doubtful[-1] + 1], items, _FINE)
        return float(cell * (levels + proved).min())


def _quantum(cost: Floats) -> float:
    """The largest of 1, 0.1 and 0.01 of which every cost is a multiple, so that every load is too; or else 0."""
    for quantum in (1.0, 0.1, 0.01):
        multiples = cost / quantum
        if (np.abs(multiples - multiples.round()) <= 1e-14 * np.abs(multiples)).all():
            return quantum
    return 0.0
