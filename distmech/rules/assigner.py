"""Turns rates for each kind into an oracle's instance for each round's jobs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.oracles.protocol import NOBODY, PIECE, Answers, Batch, Budgets, Oracle, Owners
from distmech.problem.profiles import AWAY, Profiles, distinct_rows, groups_of
from distmech.problem.work import JobList, Work
from distmech.rules.loads import as_pieces


@dataclass(frozen=True, eq=False, kw_only=True)
class Assigner:
    """Agents who are away are left out of the instance, and so are jobs that none of the others can take."""

    costs: Floats  # [type, kind], negated if the objective is maximised
    virtuals: Floats  # [type, kind], infinite for a bar
    optional: bool
    oracle_for: Callable[[JobList], Oracle]
    seed: int = 0
    down_is_away: bool = False  # Otherwise an agent that is down still counts, with a load of 0.
    divides_jobs: bool = False  # Then it answers with pieces: one for each job in order, and one more for each agent.
    budgets: Budgets | None = None
    most_kept: int = 0  # jobs of a list whose tables may be kept for the next call
    _last: dict[str, tuple[JobList, Ints, Batch]] = field(default_factory=dict, init=False)

    def __call__(self, profiles: Profiles, work: Work) -> Answers:
        """The owners are filled up with NOBODY beyond the end of a short list."""
        answers = Answers(self._unassigned(profiles, work), np.zeros(len(profiles)))
        present, takeable = self._present_and_takeable(profiles.types)
        flags = [np.packbits(each, axis=1) for each in (present, takeable) if not each.all()]
        labels = distinct_rows(np.column_stack([profiles.lists, *flags]))[1] if flags else profiles.lists
        for rows in groups_of(labels) if len(profiles) else ():
            number, agents = profiles.lists[rows[0]], np.flatnonzero(present[rows[0]])
            jobs = work.lists[number]
            places = np.flatnonzero(takeable[rows[0]][work.kinds[number, : len(jobs)]])
            if len(places):
                batch = self._tables(work, number, places).of(owned(profiles.types[rows].take(agents, axis=1)))
                owners, answers.bounds[rows] = self.oracle_for(jobs).solve(batch)
                if self.divides_jobs:
                    owners = as_pieces(owners).copy()
                    owners["owner"], owners["job"] = np.append(agents, NOBODY)[owners["owner"]], places[owners["job"]]
                    places = np.append(places, work.longest + np.arange(owners.shape[1] - len(places)))
                elif len(agents) < present.shape[1]:
                    owners = np.append(agents, NOBODY)[owners]
                answers.owners[rows if len(places) == answers.owners.shape[1] else np.ix_(rows, places)] = owners
        return answers

    def _tables(self, work: Work, number: int, places: Ints) -> Batch:
        """A batch without profiles, for these jobs of a list. The last is kept, with what was prepared from it."""
        jobs, last = work.lists[number], self._last.get("batch")
        if last and last[0] is jobs and np.array_equal(last[1], places):
            return last[2]
        kinds, sizes = work.kinds[number, places], work.sizes[number, places]
        names = jobs.names if len(places) == len(jobs) else [jobs.names[place] for place in places]
        costs, virtuals = owned(self.costs), owned(self.virtuals)
        if (sizes != 1).any() or not np.array_equal(kinds, np.arange(costs.shape[1])):
            costs, virtuals = np.empty((2, len(costs), len(places)))
            _for_each_job(owned(self.costs), kinds, sizes, costs)
            _for_each_job(owned(self.virtuals), kinds, sizes, virtuals)
        batch = Batch(costs, virtuals, places[:0], self.optional, self.seed, names, self.budgets, kinds, sizes)
        if len(places) <= self.most_kept:
            self._last["batch"] = jobs, places, batch
        return batch

    def _unassigned(self, profiles: Profiles, work: Work) -> Owners:
        owners = np.full((len(profiles), work.longest), NOBODY)
        if not self.divides_jobs or not work.longest:
            return owners
        return np.hstack([as_pieces(owners), np.full(profiles.types.shape, np.array((NOBODY, 0, 0.0), PIECE))])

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


@kernel_in_place
def _for_each_job(by_kind: Floats, kinds: Ints, sizes: Floats, by_job: Floats) -> None:
    for row in range(len(by_kind)):
        for job in range(len(kinds)):
            rate = by_kind[row, kinds[job]]
            by_job[row, job] = rate if rate == np.inf else rate * sizes[job]
