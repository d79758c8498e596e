"""From shares of jobs to whole jobs, by a uniform draw that gives each share its chance.

An outcome's pieces are one for each job in order, and then extra ones that hold shares of those jobs.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.oracles.protocol import PIECE, Owners
from distmech.problem.work import Work


def whole_jobs(pieces: Owners, draws: Floats, work: Work) -> Ints:
    """[round, job]: the owners under each round's draw."""
    if pieces.dtype != PIECE:
        return pieces
    (starts, ends), extra = _intervals(pieces, work), pieces[:, work.longest :]
    rounds, places = np.nonzero((starts <= draws[:, None]) & (draws[:, None] < ends))
    owners = pieces["owner"][:, : work.longest].copy()
    owners[rounds, extra["job"][rounds, places]] = extra["owner"][rounds, places]
    return owners


def distinct_draws(pieces: Owners, work: Work) -> tuple[Ints, Floats, Floats]:
    """For each outcome that `whole_jobs` can give: its round, a draw that gives it, and its chance."""
    starts = np.sort(np.pad(_intervals(pieces, work)[1], ((0, 0), (1, 0))), axis=1)
    lengths = np.diff(starts, axis=1, append=1.0)
    return np.nonzero(lengths > 0)[0], starts[lengths > 0], lengths[lengths > 0]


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
