"""The outer ellipsoid, over the multipliers that make a direction.

Every form met is a cut: multipliers at which its Lagrangian is below the level cannot be the best. The stored cuts are
tried first, so the oracle is asked only at a centre that none of them separates.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats
from distmech.problem.prior import Prior
from distmech.reduction.lp.program import WAIVER_PRICE, Program
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.columns import Smoother
from distmech.reduction.methods.ellipsoid import Ellipsoid, Verdict


@dataclass(frozen=True)
class EllipsoidTuning:
    """How the work is shared between cuts and queries."""

    first_radius: float = 0.25  # Too small a ball must be grown again; too large a one takes more cuts.
    steps_between_centres: int = 3  # of column generation. More improve the lottery sooner, and fewer the bound.
    cuts_per_dimension: int = 100  # Stored cuts between two queries. More spend the driver's time for the oracle's.


TUNING = EllipsoidTuning()


def dimension(prior: Prior, payments_are_free: bool) -> int:
    return int(((prior.counts - 1) ** 2).sum()) if payments_are_free else len(prior.lies) + 1


def run(search: Search, tuning: EllipsoidTuning = TUNING) -> None:
    if search.finished:
        return
    basis, domain, domain_limits = _domain(search.program)
    radius, smoother = tuning.first_radius, Smoother(search)
    ellipsoid = Ellipsoid(_times(search.best_multipliers[None], basis)[0], radius)
    while not search.finished:
        cuts, limits = _stored_cuts(search)
        verdict = ellipsoid.seek(
            np.vstack([domain, _times(cuts, basis)]),
            np.concatenate([domain_limits, limits]),
            tuning.cuts_per_dimension * basis.shape[1],
        )
        if verdict is Verdict.INSIDE:
            search.try_multipliers(np.maximum(_times(ellipsoid.centre[None], basis.T)[0], 0.0))
        elif verdict is Verdict.EMPTY:
            # The gap is open, so the LP's duals pass every cut: the ellipsoid was too small to hold them.
            best = search.best_multipliers
            radius = min(4 * radius, 2 * float(np.sqrt(((search.mixture.multipliers - best) ** 2).sum())) + radius)
            ellipsoid = Ellipsoid(_times(best[None], basis)[0], radius)
        smoother.run(tuning.steps_between_centres)


def _stored_cuts(search: Search) -> tuple[Floats, Floats]:
    """The cuts by which each form's Lagrangian must pass the level. Fixed waivers overstate it, so none is too deep."""
    program, waived = search.program, search.mixture.waived
    slopes = search.rows.copy()
    slopes[:, : len(program.margins)] += program.margins * (1 - waived[program.liars])
    return -slopes, search.costs + WAIVER_PRICE * waived.sum() - search.level - search.allowance / 2


def _domain(program: Program) -> tuple[Floats, Floats, Floats]:
    """An orthonormal basis of the multipliers' space, and the inequalities that bound them in it."""
    if not program.payments_are_free:
        identity, incidence = np.eye(program.size), program.dense_incidence()
        return identity, np.vstack([-identity, -incidence.T]), np.append(np.zeros(program.size), program.utility_cost)
    # With payments free, each agent's multipliers form a circulation on its types.
    prior = program.rule.prior
    basis = np.zeros((program.size, dimension(prior, True)))
    filled = 0
    for agent, count in enumerate(prior.counts.tolist()):
        if count > 1:
            rows, circulations = np.flatnonzero(program.liars == agent), _circulations(count)
            basis[rows, filled : filled + circulations.shape[1]] = circulations
            filled += circulations.shape[1]
    return basis, -basis, np.zeros(program.size)


def _circulations(count: int) -> Floats:
    """[lie, dimension]: an orthonormal basis of the circulations on so many types.

    It is written out, since LAPACK's would differ from one processor to the next. A circulation is a symmetric matrix
    plus a skew one whose rows sum to 0. Helmert's vectors sum to 0, so their wedge products span the latter.
    """
    types, steps = np.arange(count), np.arange(1, count)[:, None]
    helmert = ((types < steps) - steps * (types == steps)) / np.sqrt(steps * (steps + 1))
    matrices = [
        np.outer(one, other) + sign * np.outer(other, one)
        for vectors, sign in ((np.eye(count), 1), (helmert, -1))
        for one, other in itertools.combinations(vectors, 2)
    ]
    return np.array(matrices)[:, ~np.eye(count, dtype=bool)].T / np.sqrt(2)


def _times(left: Floats, right: Floats) -> Floats:
    """A product that, unlike BLAS's, does not depend on the number of threads."""
    return np.asarray(np.einsum("ij,jk->ik", left, right))
