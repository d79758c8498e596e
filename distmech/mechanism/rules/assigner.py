"""Turns rates for each kind into an oracle's instance for each round's jobs, and adds up the loads that result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.oracles.protocol import NOBODY, Answers, Batch, Oracle
from distmech.problem.profiles import AWAY, Profiles, distinct_rows, groups_of
from distmech.problem.work import JobList, Work


@dataclass(frozen=True, eq=False, kw_only=True)
class Assigner:
    """Agents who are away are left out of the instance, and so are jobs that none of the others can take."""

    costs: Floats  # [type, kind], negated if the objective is maximised
    virtuals: Floats  # [type, kind], infinite for a bar
    optional: bool
    oracle_for: Callable[[JobList], Oracle]
    seed: int = 0
    down_is_away: bool = False  # Otherwise an agent that is down still counts, with a load of 0.

    def __call__(self, profiles: Profiles, work: Work) -> Answers:
        """The owners are filled up with NOBODY beyond the end of a short list."""
        answers = Answers(np.full((len(profiles), work.longest), NOBODY), np.zeros(len(profiles)))
        present, takeable = self._present_and_takeable(profiles.types)
        flags = [np.packbits(each, axis=1) for each in (present, takeable) if not each.all()]
        labels = distinct_rows(np.column_stack([profiles.lists, *flags]))[1] if flags else profiles.lists
        for rows in groups_of(labels) if len(profiles) else ():
            number, agents = profiles.lists[rows[0]], np.flatnonzero(present[rows[0]])
            jobs = work.lists[number]
            places = np.flatnonzero(takeable[rows[0]][work.kinds[number, : len(jobs)]])
            if len(places):
                kinds, sizes = work.kinds[number, places], work.sizes[number, places]
                names = jobs.names if len(places) == len(jobs) else [jobs.names[place] for place in places]
                costs, virtuals = np.empty((2, len(self.costs), len(places)))
                _for_each_job(owned(self.costs), kinds, sizes, costs)
                _for_each_job(owned(self.virtuals), kinds, sizes, virtuals)
                types = owned(profiles.types[rows].take(agents, axis=1))
                batch = Batch(costs, virtuals, types, self.optional, self.seed, names)
                owners, answers.bounds[rows] = self.oracle_for(jobs).solve(batch)
                if len(agents) < present.shape[1]:
                    owners = np.where(owners == NOBODY, NOBODY, agents[owners])
                answers.owners[rows if len(places) == work.longest else np.ix_(rows, places)] = owners
        return answers

    @cached_property
    def _able(self) -> Bools:
        return np.isfinite(self.virtuals)

    def _present_and_takeable(self, types: Ints) -> tuple[Bools, Bools]:
        """[profile, agent] and [profile, kind]"""
        able, present = self._able, types != AWAY
        if able.all():
            return present, np.broadcast_to(present.any(axis=1)[:, None], (len(types), able.shape[1]))
        if self.down_is_away:
            present &= np.asarray(able.any(axis=1))[types]
        takeable = np.zeros((len(types), able.shape[1]), np.bool_)
        for agent in range(types.shape[1]):
            takeable |= able[types[:, agent]] & present[:, agent, None]
        # A good may go to nobody in any case, so the oracle can be given it.
        return present, takeable | (self.optional & present.any(axis=1))[:, None]


def own_loads(rates: Floats, profiles: Profiles, owners: Ints, work: Work) -> Floats:
    """[profile, agent]: each agent's load, by its own row of `rates`."""
    loads = np.zeros(profiles.types.shape)
    _add_own_loads(
        owned(rates),
        owned(profiles.types),
        owned(profiles.lists),
        owned(work.kinds),
        owned(work.sizes),
        owned(owners),
        loads,
    )
    return loads


def loads_of_every_type(rates: Floats, first_type: Ints, lists: Ints, owners: Ints, work: Work) -> Floats:
    """[profile, type]: the load that the agent's jobs would be to each of its types."""
    loads, edges = np.zeros((len(lists), len(rates))), np.append(first_type, len(rates))
    _add_loads(owned(rates), edges, owned(lists), owned(work.kinds), owned(work.sizes), owners, loads)
    return loads


@kernel_in_place
def _for_each_job(by_kind: Floats, kinds: Ints, sizes: Floats, by_job: Floats) -> None:
    for row in range(len(by_kind)):
        for job in range(len(kinds)):
            rate = by_kind[row, kinds[job]]
            by_job[row, job] = rate if rate == np.inf else rate * sizes[job]


@kernel_in_place
def _add_own_loads(
    rates: Floats, types: Ints, lists: Ints, kinds: Ints, sizes: Floats, owners: Ints, loads: Floats
) -> None:
    for row in range(len(owners)):
        for job in range(owners.shape[1]):
            agent = owners[row, job]
            if agent != NOBODY:
                loads[row, agent] += rates[types[row, agent], kinds[lists[row], job]] * sizes[lists[row], job]


@kernel_in_place
def _add_loads(
    rates: Floats, edges: Ints, lists: Ints, kinds: Ints, sizes: Floats, owners: Ints, loads: Floats
) -> None:
    for row in range(len(owners)):
        for job in range(owners.shape[1]):
            agent, kind, size = owners[row, job], kinds[lists[row], job], sizes[lists[row], job]
            if agent != NOBODY:
                for number in range(edges[agent], edges[agent + 1]):
                    loads[row, number] += rates[number, kind] * size
