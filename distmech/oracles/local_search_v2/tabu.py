"""A good assignment from the kept pairs, by greedy and then tabu search over moves and swaps."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place, signed
from distmech.oracles.local_search_v2.exchanges import NONE, best_exchange, blank_scratch
from distmech.oracles.local_search_v2.pairs import Instance, Pairs, choice_of
from distmech.oracles.local_search_v2.shortlists import Shortlists, next_noise
from distmech.oracles.local_search_v2.state import State, give, level_under, squared_overflow, take
from distmech.oracles.local_search_v2.tuning import Tuning


@kernel_in_place
def fill_greedily(
    instance: Instance, pairs: Pairs, order: Ints, prices: Floats, level: float, tuning: Tuning, state: State
) -> None:
    """Assign the jobs in that order, by price and a slight push from agents who are beyond the level."""
    filling = -1.0 if instance.goods else 1.0
    for job in order:
        least, agent, cost, virtual, of_all = np.inf, 0, 0.0, 0.0, False
        while True:
            for number in range(len(instance.rows) if of_all else signed(pairs.first[job + 1] - pairs.first[job])):
                other, added, charged = choice_of(instance, pairs, job, number, of_all)
                before = filling * (state.load[other] - level)
                push = state.stiffness[other] * (squared_overflow(before + abs(added)) - squared_overflow(before))
                push = min(tuning.greedy_stiffness * push, abs(added) * (prices[other] if instance.goods else 1.0))
                score = prices[other] * added + charged + push
                if score < least:
                    least, agent, cost, virtual = score, other, added, charged
            if of_all or filling * (state.load[agent] + cost - level) <= tuning.overflow * state.typical:
                break
            of_all = True
        give(state, job, agent, cost, virtual)


@kernel
def improve(
    instance: Instance,
    lists: Shortlists,
    pairs: Pairs,
    state: State,
    bound: float,
    steps: int,
    tuning: Tuning,
    best: Ints,
) -> None:
    """Fill `best` with the best assignment met in so many steps, or with the first that meets the bound."""
    agents, load, scratch = len(instance.rows), state.load, blank_scratch(len(state.load), tuning)
    trail = np.empty((2 * steps, 2), np.int64)  # each move since the best assignment: the job, and where it was
    best_value, virtual, level, moves, noise, is_stuck, next_look = np.inf, 0.0, 0.0, 0, 1, False, 0
    for charged in state.virtual:
        virtual += charged
    for step in range(1, steps + 2):
        top, peak = 0, load[0]
        for agent in range(1, agents):
            top, peak = agent if load[agent] > peak else top, load[agent] if load[agent] > peak else peak
        if peak + virtual < best_value:
            best_value, moves = peak + virtual, 0
        if step > steps or best_value <= bound:
            break
        # Most steps relieve the peak, even uphill. The others look for a gain anywhere else.
        turn, phase = divmod(step, tuning.roam_every)
        focus, noise = top if phase else turn % agents, next_noise(noise)
        if phase == 1:
            level = level_under(peak, state, agents, tuning.priced_share)
        looks_at_all = is_stuck and phase > 0 and step >= next_look
        next_look = step + tuning.look_every if looks_at_all else next_look
        change, leaving, partner, arriving = best_exchange(
            instance, lists, pairs, state, scratch, focus, level, step, noise >> 8, looks_at_all, tuning.most_departures
        )
        is_stuck = change >= 0 and phase > 0
        if change >= (np.inf if phase else 0.0):
            continue
        frozen_until = step + 1 + (0 if change < 0 else (noise >> 12) % tuning.longest_tenure)
        for job, agent in ((leaving, partner), (arriving, focus)):
            if job != NONE:
                trail[moves, 0], trail[moves, 1], state.frozen[job] = job, state.owner[job], frozen_until
                _, cost, charged = choice_of(instance, pairs, job, agent, True) if agent < agents else (0, 0.0, 0.0)
                moves, virtual = moves + 1, virtual + (charged - state.virtual[job])
                take(state, job)
                give(state, job, agent, cost, charged)
    for job in range(len(best)):
        best[job] = state.owner[job]
    for move in range(moves - 1, -1, -1):
        best[trail[move, 0]] = trail[move, 1]
