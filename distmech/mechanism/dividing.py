"""The game of a fractional objective. Its directions give shares, and a round draws whole jobs with those chances."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.limits import check_size
from distmech.mechanism.game import ByType, Played
from distmech.oracles.protocol import PIECE, Owners
from distmech.problem.profiles import Profiles
from distmech.problem.work import Work
from distmech.rules.job_rule import JobRule
from distmech.rules.loads import own_loads
from distmech.rules.rule import allocate_drawn


@dataclass(frozen=True, eq=False)
class Dividing(ByType):
    """A round's one draw picks the direction, and its place within that direction's chance picks the whole jobs."""

    rule: JobRule

    def play(self, reports: Ints, lists: Ints, draws: Floats, work: Work) -> Played:
        profiles, picks, chances = Profiles(reports, lists), self.lottery.pick(draws), self.lottery.probabilities
        pieces = allocate_drawn(self._allocators, picks, profiles, work).outcomes
        within = (draws - np.append(0.0, np.cumsum(chances))[picks]) / chances[picks]
        return self._whole(profiles, pieces, np.minimum(within, np.nextafter(1.0, 0.0)), work)

    def every_way(self, reports: Ints, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        check_size("outcomes of a lottery", len(self._allocators) * (reports.shape[1] + 1))
        profiles, parts = Profiles(reports, lists), []
        for chance, allocate in zip(self.lottery.probabilities, self._allocators, strict=True):
            pieces = allocate(profiles, work).outcomes
            starts = np.sort(np.pad(_intervals(pieces, work)[1], ((0, 0), (1, 0))), axis=1)
            lengths = np.diff(starts, axis=1, append=1.0)
            rounds, places = np.nonzero(lengths > 0)
            played = self._whole(profiles[rounds], pieces[rounds], starts[rounds, places], work)
            parts.append((rounds, chance * lengths[rounds, places], *played))
        rounds, probabilities, *fields = map(np.concatenate, zip(*parts, strict=True))
        return rounds, probabilities, Played(*fields)

    def divide(self, reports: Ints, lists: Ints, work: Work) -> Played:
        """The means over the whole lottery. Its outcomes are the shares, as [round, job, agent]."""
        profiles, rounds = Profiles(reports, lists), np.arange(len(reports))[:, None]
        shares, worth = np.zeros((len(reports), work.longest, reports.shape[1] + 1)), np.zeros(reports.shape)
        for chance, allocate in zip(self.lottery.probabilities, self._allocators, strict=True) if work.longest else ():
            found = allocate(profiles, work)
            np.add.at(
                shares, (rounds, found.outcomes["job"], found.outcomes["owner"]), chance * found.outcomes["share"]
            )
            worth += chance * profiles.at_types(found.worth)
        shares = np.minimum(shares[:, :, :-1], 1.0)  # The last column was nobody's.
        return Played(shares, self.payment_rule.paid(reports, worth), np.abs(worth), reports)

    def _whole(self, profiles: Profiles, pieces: Owners, draws: Floats, work: Work) -> Played:
        owners = pieces
        if pieces.dtype == PIECE:
            (starts, ends), extra = _intervals(pieces, work), pieces[:, work.longest :]
            rounds, places = np.nonzero((starts <= draws[:, None]) & (draws[:, None] < ends))
            owners = pieces["owner"][:, : work.longest].copy()
            owners[rounds, extra["job"][rounds, places]] = extra["owner"][rounds, places]
        loads = own_loads(self.rule.problem.rates, profiles, owners, work)
        return Played(
            owners, self.payment_rule.paid(profiles.types, self.rule.worth_sign * loads), loads, profiles.types
        )


def _intervals(pieces: Owners, work: Work) -> tuple[Floats, Floats]:
    """[round, extra piece]: the draws that give it its job. The job's first piece has all later ones."""
    extra = pieces[:, work.longest :]
    starts, ends = np.zeros((2, *extra.shape))
    taken, rounds = np.zeros((len(pieces), work.longest)), np.arange(len(pieces))
    for place in range(extra.shape[1]):
        jobs = extra["job"][:, place]
        starts[:, place] = taken[rounds, jobs]
        ends[:, place] = taken[rounds, jobs] = np.minimum(starts[:, place] + extra["share"][:, place], 1.0)
    return starts, ends
