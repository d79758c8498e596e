"""What the agents hold in some outcomes, whether whole jobs or pieces, and the loads that this comes to."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.oracles.protocol import NOBODY, PIECE, Owners
from distmech.problem.profiles import Profiles
from distmech.problem.work import Work


class Holdings(NamedTuple):
    """Outcomes as kernels take them. A piece counts as a smaller job, in a list of the outcome's own."""

    lists: Ints  # [outcome]: its row of the next two
    kinds: Ints
    sizes: Floats
    owners: Ints  # [outcome, job or piece]

    @classmethod
    def of(cls, owners: Owners, lists: Ints, work: Work) -> "Holdings":
        if owners.dtype != PIECE:
            return cls(owned(lists), owned(work.kinds), owned(work.sizes), owned(owners))
        places = lists[:, None], owners["job"]
        return cls(
            np.arange(len(lists)), work.kinds[places], work.sizes[places] * owners["share"], owned(owners["owner"])
        )


def own_loads(rates: Floats, profiles: Profiles, owners: Owners, work: Work) -> Floats:
    """[profile, agent]: each agent's load, by its own row of `rates`."""
    loads = np.zeros(profiles.types.shape)
    _add_own_loads(owned(rates), owned(profiles.types), *Holdings.of(owners, profiles.lists, work), loads)
    return loads


def loads_by_quote(quotes: Floats, lists: Ints, owners: Ints, work: Work) -> Floats:
    """[round, agent]: each agent's load, by its rates in that round [round, agent, kind]."""
    rows = np.arange(quotes.shape[0] * quotes.shape[1]).reshape(quotes.shape[:2])
    return own_loads(quotes.reshape(rows.size, -1), Profiles(rows, lists), owners, work)


def loads_of_every_type(rates: Floats, first_type: Ints, lists: Ints, owners: Owners, work: Work) -> Floats:
    """[profile, type]: the load that the agent's jobs would be to each of its types, by `rates` [kind, type]."""
    loads, edges = np.zeros((len(lists), rates.shape[1])), np.append(first_type, rates.shape[1])
    _add_loads(owned(rates), edges, *Holdings.of(owners, lists, work), loads)
    return loads


def as_pieces(owners: Owners) -> Owners:
    if owners.dtype == PIECE:
        return owners
    pieces = np.empty(owners.shape, PIECE)
    pieces["owner"], pieces["job"], pieces["share"] = owners, np.arange(owners.shape[1]), 1.0
    return pieces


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
                    loads[row, number] += rates[kind, number] * size
