"""An oracle for makespan or fairness, with each of its bounds raised by the configuration LP."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.bounds.knapsacks import Schedule, raise_bounds
from distmech.oracles.kernels.instance import peak_and_virtual
from distmech.oracles.local_search_v1.prices import find_prices, fit_slopes
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, Oracle


@dataclass(frozen=True)
class TighteningTuning:
    """The grids and the steps. More of any gives a tighter bound, in more time."""

    price_steps: int = 200  # of the prices on loads, from which those on jobs start
    coarse: tuple[int, float, float] = (60, 1.5, 3.0)  # the `Schedule` of the coarse grid
    fine: tuple[int, float, float] = (60, 0.3, 2.2)  # and of the fine one
    most_fine_work: float = 1.3e8  # steps × agents × items × cells. A larger instance gets fewer steps,
    fewest_fine_steps: int = 20  # down to so many.
    cells_a_job: int = 50  # in the coarse grid. Rounding loses half a cell for each job of a bundle.
    fewest_cells: int = 128  # in the coarse grid, however short the bundles
    most_cells: int = 512  # and however long
    finer: int = 20  # cells of the fine grid for each of the coarse one
    items_a_job: int = 2  # in a knapsack, for each job of an even share. The rest are a fluid, which is weaker.
    more_items: int = 12  # beside those
    most_items: int = 100  # in all
    reaches: tuple[float, ...] = (1.001, 1.02, 1.05, 1.1, 1.2, 1.5, 2.0, 4.0)  # times the peak, where the grid may end
    scales: tuple[float, ...] = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0)  # of the loads' prices, to bound the peaks beyond it


THOROUGH = TighteningTuning()
QUICK = TighteningTuning(coarse=(30, 1.5, 3.0), fine=(18, 0.3, 2.2), finer=6)  # for thousands of profiles


@dataclass(frozen=True)
class Tightened:
    """An oracle with tighter bounds. It gives the same assignments, a few hundred times more slowly."""

    oracle: Oracle
    tuning: TighteningTuning = THOROUGH

    @property
    def identity(self) -> Identity:
        return self.oracle.identity

    @property
    def approximation(self) -> Approximation:
        return self.oracle.approximation

    def solve(self, batch: Batch) -> Answers:
        answers = self.oracle.solve(batch)
        quantum = _quantum(batch.costs)
        for number, profile in enumerate(batch.profiles):
            cost, virtual, known = batch.costs[profile], batch.virtuals[profile], float(answers.bounds[number])
            answers.bounds[number] = self._bound(cost, virtual, batch.optional, answers.owners[number], known, quantum)
        return answers

    def _bound(self, cost: Floats, virtual: Floats, goods: bool, owner: Ints, known: float, quantum: float) -> float:
        (agents, jobs), tuning = cost.shape, self.tuning
        peak, total = peak_and_virtual(cost, virtual, agents, owner)
        if known >= peak + total - 1e-12 * (abs(peak) + abs(total)):
            return known
        least = np.minimum(virtual.min(axis=0), 0.0 if goods else np.inf)
        offset, virtual, unassigned = float(least.sum()), virtual - least, -least if goods else np.full(jobs, np.inf)
        best = peak + total - offset
        tables = (np.vstack([cost, np.zeros(jobs)]), np.vstack([virtual, unassigned])) if goods else (cost, virtual)
        on_loads = np.zeros(len(tables[0]))
        by_loads, level = find_prices(tables[0], tables[1], fit_slopes(cost, virtual), tuning.price_steps, on_loads)
        priced, scales = on_loads[:, None] * tables[0], np.array(tuning.scales)
        has_virtuals = np.isfinite(tables[1][tables[1] > 0]).any()
        factors = np.append(1 / scales, 1 + scales / 4) if goods else np.append(1 - scales, 1 - scales / 4)
        for reach in tuning.reaches:
            end = reach * max(abs(peak), abs(level))
            tails = (factors[:, None, None] * priced + tables[1]).min(axis=1).sum(axis=1) + np.abs(1 - factors) * end
            # Without virtual costs, no assignment is fairer than the bound from the loads.
            beyond = np.inf if goods and not has_virtuals and end > -by_loads else tails.max()
            if beyond >= best:
                break
        bound = by_loads
        if end > 0:
            prices = np.column_stack([(priced + tables[1]).min(axis=0), unassigned])
            bound = max(bound, min(self._within(end, cost, virtual, prices, best, quantum), beyond))
        bound = max(bound, known - offset)
        if quantum and not has_virtuals:
            bound = max(bound, np.ceil(bound / quantum - 1e-6 - 1e-12 * abs(bound / quantum)) * quantum)
        return float(min(bound, best) + offset)

    def _within(self, end: float, cost: Floats, virtual: Floats, prices: Floats, best: float, quantum: float) -> float:
        """A bound on the assignments whose peak is at most `end` in size. A coarse grid finds prices for a fine one."""
        (agents, jobs), tuning = cost.shape, self.tuning
        goods, sign = (True, -1) if prices[0, 1] < np.inf else (False, 1)
        coarse = min(max(tuning.cells_a_job * jobs // agents, tuning.fewest_cells), tuning.most_cells)
        fine = tuning.finer * coarse
        cell = quantum if quantum and end / quantum <= 1.5 * fine else end / fine
        finer = max(round(end / cell / coarse), 1)
        items = min(tuning.items_a_job * jobs // agents + tuning.more_items, tuning.most_items, jobs)
        cell, prices = finer * cell, prices / (finer * cell)
        proved = np.zeros(int(end / cell) + 2)
        raise_bounds(cost / cell, virtual / cell, prices, best / cell, proved, items, Schedule(*tuning.coarse))
        cell, prices, proved = cell / finer, prices * finer, finer * np.repeat(proved, finer)[(finer - 1) * goods :]
        levels = sign * np.arange(len(proved))
        if len(doubtful := np.flatnonzero(levels + proved < best / cell)):
            unsettled = proved[: doubtful[-1] + 1]
            affordable = max(int(tuning.most_fine_work / (agents * items * len(unsettled))), tuning.fewest_fine_steps)
            schedule = Schedule(min(tuning.fine[0], affordable), *tuning.fine[1:])
            raise_bounds(cost / cell, virtual / cell, prices, best / cell, unsettled, items, schedule)
        return float(cell * (levels + proved).min())


def _quantum(cost: Floats) -> float:
    """The largest of 1, 0.1 and 0.01 of which every cost is a multiple, so that every load is too; or else 0."""
    for quantum in (1.0, 0.1, 0.01):
        multiples = cost / quantum
        if (np.abs(multiples - multiples.round()) <= 1e-14 * np.abs(multiples)).all():
            return quantum
    return 0.0
