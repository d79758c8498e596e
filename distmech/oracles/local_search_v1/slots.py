"""An assignment laid out so that swaps can be tried eight at a time.

Jobs sit in *slots*, and each block of eight slots belongs to one row. A vacant slot holds a job of no cost and no
virtual cost, so a move is a swap with a vacancy. The tables are in single precision: they only steer the
search, whose loads and virtual costs stay exact. They are scaled so that a row's penalty is its excess, if above 0,
squared.
"""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.simd import LANES, Singles, if_less, lane, read, repeat, spread, write

VACANT = -1
LARGEST = 1e12  # Its square must fit in single precision.
MOST_DEPARTURES = 24  # With all of them tried, a step would take time in the square of the jobs.


class Slots(NamedTuple):
    """The tables that one profile's search works on."""

    cost: Singles  # [row, slot]: of the slot's job, were it on that row
    virtual: Singles  # [row, slot]
    frozen: Singles  # [slot]: the last step at which the job may not move; VACANT without one
    job: Ints  # [slot]
    holder: Ints  # [block]: its row
    vacancies: Ints  # [row]
    departures: Ints  # scratch
    terms: Singles  # scratch


@kernel
def lay_out(cost: Floats, virtual: Floats, scale: Floats, rent: Floats, unit: float, owner: Ints) -> tuple[Slots, int]:
    """The slots, and how many blocks are in use.

    A row's costs are multiplied by its `scale`. Its virtual costs gain its `rent` for each unit of cost, and count
    in `unit`s.
    """
    rows, jobs = cost.shape
    width = LANES * (2 * rows + jobs // LANES + 1)
    near_cost, near_virtual = np.zeros((rows, width), np.float32), np.zeros((rows, width), np.float32)
    frozen, job_at = np.empty(width, np.float32), np.empty(width, np.int64)
    holder, vacancies = np.empty(width // LANES, np.int64), np.empty(rows, np.int64)
    cursor, slot_of = np.empty(rows, np.int64), np.empty(width, np.int64)
    for slot in range(width):
        frozen[slot], job_at[slot] = VACANT, VACANT
    for row in range(rows):
        holder[row], cursor[row], vacancies[row] = row, LANES * row, LANES
    blocks = rows
    for job in range(jobs):
        row = owner[job]
        slot = slot_of[job] = cursor[row]
        job_at[slot], frozen[slot] = job, 0
        cursor[row] += 1
        vacancies[row] -= 1
        if vacancies[row] == 0:
            holder[blocks], cursor[row], vacancies[row] = row, LANES * blocks, LANES
            blocks += 1
    for row in range(rows):
        by_cost, per_cost, by_virtual = scale[row], rent[row], 1.0 / unit
        for job in range(jobs):
            place = np.uint64(slot_of[job])  # Unsigned, which spares numba the test for a negative index.
            near_cost[row, place] = min(max(cost[row, job] * by_cost, -LARGEST), LARGEST)
            near_virtual[row, place] = (virtual[row, job] + per_cost * cost[row, job]) * by_virtual
    return Slots(
        near_cost, near_virtual, frozen, job_at, holder, vacancies, slot_of, np.empty(3 * width, np.float32)
    ), blocks


@kernel_in_place
def best_swap(slots: Slots, blocks: int, excess: Singles, focus: int, step: int, noise: int) -> tuple[float, int, int]:
    """The least change of penalty plus virtual cost by a swap with `focus`, its slot there, and the other slot."""
    cost, virtual, frozen, job_at, holder, _, departures, terms = slots
    width, count, vacancy = len(job_at), 0, VACANT
    here = repeat(excess, focus)
    penalty = if_less(0, here, here * here, 0)
    least, chosen, number = spread(np.inf), spread(-1), spread(0)
    for block in range(blocks):
        row, first = holder[block], LANES * block
        there = repeat(excess, row)
        fixed = read(virtual, focus * width + first) - read(virtual, row * width + first)
        fixed = fixed - (penalty + if_less(0, there, there * there, 0))
        fixed = if_less(read(frozen, first), step if row != focus else VACANT, fixed, np.inf)
        own, other = here + read(cost, focus * width + first), there - read(cost, row * width + first)
        write(terms, 3 * first, fixed)
        write(terms, 3 * first + LANES, own)
        write(terms, 3 * first + 2 * LANES, other)
        own, other = if_less(0, own, own, 0), if_less(0, other, other, 0)
        change = if_less(VACANT, read(frozen, first), fixed + (own * own + other * other), np.inf)
        chosen, least = if_less(change, least, number, chosen), if_less(change, least, change, least)
        number = number + 1
        if row == focus:
            for slot in range(first, first + LANES):
                state = frozen[np.uint64(slot)]
                departures[np.uint64(count + 1)] = slot
                count += (state != VACANT) & (state < step)
                vacancy = slot if state == VACANT else vacancy
    if vacancy == VACANT:
        least, chosen = spread(np.inf), spread(-1)
    skipped = noise % (count - MOST_DEPARTURES + 1) if count > MOST_DEPARTURES else 0
    departures[skipped] = vacancy
    for place in range(min(count, MOST_DEPARTURES)):
        slot = departures[skipped + place + 1]
        freed, refund = repeat(cost, focus * width + slot), repeat(virtual, focus * width + slot)
        for block in range(blocks):
            first, arrival = 3 * LANES * block, holder[block] * width + slot
            own, other = read(terms, first + LANES) - freed, read(terms, first + 2 * LANES) + repeat(cost, arrival)
            own, other = if_less(0, own, own, 0), if_less(0, other, other, 0)
            change = read(terms, first) + (repeat(virtual, arrival) - refund) + (own * own + other * other)
            chosen, least = if_less(change, least, number, chosen), if_less(change, least, change, least)
            number = number + 1
    best, lowest = 0, lane(least, 0)
    for place in range(1, LANES):
        best = place if lane(least, place) < lowest else best
        lowest = min(lowest, lane(least, place))
    found = max(int(lane(chosen, best)), 0)
    return lowest, departures[skipped + found // blocks], LANES * (found % blocks) + best


@kernel_in_place
def swap(slots: Slots, blocks: int, one: int, other: int, frozen_until: int) -> int:
    """Returns how many blocks are then in use: a row left without a vacancy gets a spare one, while they last."""
    cost, virtual, frozen, job_at, holder, vacancies, _, _ = slots
    left, right = np.uint64(one), np.uint64(other)
    for row in range(len(cost)):
        cost[row, left], cost[row, right] = cost[row, right], cost[row, left]
        virtual[row, left], virtual[row, right] = virtual[row, right], virtual[row, left]
    job_at[left], job_at[right] = job_at[right], job_at[left]
    for slot, before in ((left, right), (right, left)):
        row = holder[slot // np.uint64(LANES)]
        frozen[slot] = VACANT if job_at[slot] == VACANT else frozen_until
        vacancies[row] += int(job_at[slot] == VACANT) - int(job_at[before] == VACANT)
        if vacancies[row] == 0 and blocks < len(holder):
            holder[blocks], vacancies[row] = row, LANES
            blocks += 1
    return blocks
