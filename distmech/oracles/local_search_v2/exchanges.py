"""The best move or swap for the agent in focus, among its own jobs and its shortlist.

So a step takes no longer in a larger pool. The loops list what is to be tried and count only what qualifies, since a
branch that the processor cannot foresee would cost more than the arithmetic.
"""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import inlined, kernel, signed
from distmech.oracles.local_search_v2.pairs import Instance, Pairs, choice_of
from distmech.oracles.local_search_v2.shortlists import Places, Shortlists
from distmech.oracles.local_search_v2.state import State, squared_overflow, turn_ring
from distmech.oracles.local_search_v2.tuning import Tuning

NONE = -1


class Exchange(NamedTuple):
    """One job leaves the focus for the partner, or one arrives from it, or both."""

    change: float  # of the stand-in
    leaving: int
    partner: int
    arriving: int


class Scratch(NamedTuple):
    """The arrivals form a chain for each agent who has them now. Arrival 0 ends every chain."""

    head: Places  # [agent]: the start of its chain
    link: Places  # [arrival]: the next in its chain
    kept: Places  # [arrival]: its place in the shortlists
    arrivals: Floats  # [arrival]: its change so far, then the focus's excess with it and the partner's without it
    swaps: Places  # [departure]: the job, the partner, and the next arrival to try in return
    departures: Floats  # [departure]: its change so far, then the job's cost to the focus and to the partner


@kernel
def blank_scratch(rows: int, tuning: Tuning) -> Scratch:
    arrivals, departures = tuning.most_arrivals + 2, (tuning.most_departures + 1) * rows + 1
    head, link, kept = np.empty(rows, np.uint32), np.empty(arrivals, np.uint32), np.empty(arrivals, np.uint32)
    head.fill(0)
    swaps = np.empty((departures, 3), np.uint32)
    return Scratch(head, link, kept, np.empty((arrivals, 3)), swaps, np.empty((departures, 3)))


@inlined
def best_exchange(
    instance: Instance,
    lists: Shortlists,
    pairs: Pairs,
    state: State,
    scratch: Scratch,
    focus: int,
    level: float,
    step: int,
    noise: int,
    looks_at_all: bool,
    most_departures: int,
) -> Exchange:
    """If it `looks_at_all`, the focus's longest job is offered to all agents, and not only to its kept ones."""
    arrivals, best = _list_arrivals(lists, instance.rows[focus], state, scratch, focus, level, step, noise)
    job, jobs, count, longest = signed(state.after[len(state.owner) + focus]), len(state.owner), 0, NONE
    for _ in range(most_departures):
        if job >= jobs:
            break
        if state.frozen[job] < step:
            count, best = _list_departures(instance, pairs, state, scratch, job, False, level, count, best)
            longest = job if longest == NONE or state.cost[job] > state.cost[longest] else longest
        job = signed(state.after[job])
    if job < jobs:  # The next step is to begin with the jobs that this one did not reach.
        turn_ring(state, focus, job)
    if looks_at_all and longest != NONE:
        count, best = _list_departures(instance, pairs, state, scratch, longest, True, level, count, best)
    best = _best_swap(lists, state, scratch, focus, count, best)
    for arrival in range(1, arrivals):
        scratch.head[state.owner[lists.job[scratch.kept[arrival]]]] = 0
    return best


@inlined
def _list_arrivals(
    lists: Shortlists, row: int, state: State, scratch: Scratch, focus: int, level: float, step: int, noise: int
) -> tuple[int, Exchange]:
    """Chain up the jobs that could come. Returns one more than their number, and the best to take alone."""
    most, count, terms = len(scratch.kept) - 2, 1, scratch.arrivals
    start, end = signed(lists.first[row]), signed(lists.first[row + 1])
    if end - start > most:
        start += noise % (end - start - most + 1)
    for kept in range(np.uint32(start), np.uint32(min(end, start + most))):
        job, scratch.kept[np.uint32(count)] = lists.job[kept], kept
        count += (state.frozen[job] < step) & (state.owner[job] != focus)
    here, rent, stiffness = state.load[focus] - level, state.rent[focus], state.stiffness[focus]
    least, best, penalty = np.inf, NONE, stiffness * squared_overflow(here)
    for arrival in range(1, count):
        kept = scratch.kept[arrival]
        job, cost = lists.job[kept], lists.cost[kept]
        other = state.owner[job]
        there = state.load[other] - level
        change = (lists.virtual[kept] - state.virtual[job]) + (rent * cost - state.rent[other] * state.cost[job])
        change -= penalty + state.stiffness[other] * squared_overflow(there)
        own, left = here + cost, there - state.cost[job]
        terms[arrival, 0], terms[arrival, 1], terms[arrival, 2] = change, own, left
        scratch.link[arrival], scratch.head[other] = scratch.head[other], arrival
        change += stiffness * squared_overflow(own) + state.stiffness[other] * squared_overflow(left)
        best, least = signed(job) if change < least else best, change if change < least else least
    return count, Exchange(least, NONE, focus, best)


@inlined
def _list_departures(
    instance: Instance,
    pairs: Pairs,
    state: State,
    scratch: Scratch,
    job: int,
    to_all: bool,
    level: float,
    count: int,
    best: Exchange,
) -> tuple[int, Exchange]:
    """Try moving the job, and list each partner who has a job to give in return. Returns the new count and best."""
    focus, freed, virtual, terms = state.owner[job], state.cost[job], state.virtual[job], scratch.departures
    here, refund, least, partner = state.load[focus] - level, state.rent[focus] * freed, best.change, NONE
    relief = state.stiffness[focus] * (squared_overflow(here - freed) - squared_overflow(here))
    for number in range(len(instance.rows) if to_all else signed(pairs.first[job + 1] - pairs.first[job])):
        agent, cost, charged = choice_of(instance, pairs, job, number, to_all)
        other, place = np.uint32(agent), np.uint32(count)
        there, moved = state.load[other] - level, (charged - virtual) + (state.rent[other] * cost - refund)
        change = moved + relief + state.stiffness[other] * (squared_overflow(there + cost) - squared_overflow(there))
        change = np.inf if other == focus else change
        partner, least = agent if change < least else partner, change if change < least else least
        scratch.swaps[place, 0], scratch.swaps[place, 1], scratch.swaps[place, 2] = job, other, scratch.head[other]
        terms[place, 0], terms[place, 1], terms[place, 2] = moved, freed, cost
        count += scratch.head[other] != 0
    return count, best if partner == NONE else Exchange(least, job, partner, NONE)


@inlined
def _best_swap(lists: Shortlists, state: State, scratch: Scratch, focus: int, count: int, best: Exchange) -> Exchange:
    """Try each listed departure with the next arrival of its partner's chain, until all chains end."""
    swaps, departures, arrivals, stiffness = scratch.swaps, scratch.departures, scratch.arrivals, state.stiffness[focus]
    while count > 0:
        left = 0
        for place in range(count):
            job, other, arrival = swaps[place, 0], swaps[place, 1], swaps[place, 2]
            moved, freed, cost = departures[place, 0], departures[place, 1], departures[place, 2]
            change = moved + arrivals[arrival, 0] + stiffness * squared_overflow(arrivals[arrival, 1] - freed)
            change += state.stiffness[other] * squared_overflow(arrivals[arrival, 2] + cost)
            if change < best.change:
                best = Exchange(change, signed(job), signed(other), signed(lists.job[scratch.kept[arrival]]))
            again = np.uint32(left)
            swaps[again, 0], swaps[again, 1], swaps[again, 2] = job, other, scratch.link[arrival]
            departures[again, 0], departures[again, 1], departures[again, 2] = moved, freed, cost
            left += scratch.link[arrival] != 0
        count = left
    return best
