"""Sets of profiles, each made of chunks that any worker can rebuild from the seed alone."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.problem.prior import Prior
from distmech.problem.profiles import Profiles
from distmech.rules.rule import Rule
from distmech.sampling import streams

EVERYONE = -1
# A type that never occurs can still be reported, so it needs a mass to divide by. This one changes no figure.
LEAST_MASS = 1e-30
DRAWS_IN_A_CHUNK = 2048  # Larger chunks have less overhead, and keep fewer workers busy.
# Rare types get rows of their own, up to this part of an even share. More measures them better, and takes longer.
_OVERSAMPLING = 1 / 8


class Rows(NamedTuple):
    """One chunk's profiles."""

    profiles: Profiles
    weights: Floats
    forced: Ints  # The agent whose type was set rather than drawn, for whom alone the row counts; else EVERYONE.
    draws: Floats | None = None  # Uniform numbers for the lottery; without them a row stands for all its directions.


class Source(Protocol):
    """Any set of profiles that comes in chunks."""

    @property
    def chunks(self) -> int: ...

    def rows(self, prior: Prior, chunks: range) -> Iterator[Rows]: ...


@dataclass(frozen=True)
class Support:
    """Every profile, weighted by its probability."""

    size: int
    name = "support"

    @property
    def chunks(self) -> int:
        return _chunk_count(self.size)

    def rows(self, prior: Prior, chunks: range) -> Iterator[Rows]:
        for chunk in chunks:
            # Strided, so that no chunk gets all the profiles of one slow type.
            numbers = np.arange(chunk, self.size, self.chunks)
            profiles = np.empty((len(numbers), len(prior.agents)), np.int64)
            for agent, count in enumerate(prior.counts):
                numbers, profiles[:, agent] = np.divmod(numbers, count)
            profiles += prior.first_type
            weights = masses_of(prior)[profiles].prod(axis=1) * prior.list_probability[numbers]
            yield Rows(Profiles(profiles, numbers), weights, np.full(len(profiles), EVERYONE))


@dataclass(frozen=True)
class Sobol:
    """Scrambled Sobol points. The last few are given to rare types, and the weights undo that."""

    size: int
    seed: int

    @property
    def name(self) -> str:
        return f"sobol-{self.size}"

    @property
    def chunks(self) -> int:
        return _chunk_count(self.size)

    @classmethod
    def covering(cls, prior: Prior, size: int, seed: int) -> "Sobol":
        """About `size` points: more only if that is too few to hold every type."""
        return cls(max(size, 2 * len(prior.agent_of)), seed)

    def rows(self, prior: Prior, chunks: range) -> Iterator[Rows]:
        from scipy.stats import qmc  # Slow to import, and an enumerated problem never needs it.

        own = _own_sobol_rows(prior, self.size)
        common = self.size - int(own.sum())
        ends, boost = np.cumsum(own), own / masses_of(prior)
        engine = qmc.Sobol(_coordinates(prior), rng=streams.generator(self.seed, streams.Use.SOBOL))
        position = 0
        for chunk in chunks:
            start, stop = (self.size * edge // self.chunks for edge in (chunk, chunk + 1))
            if start > position:
                engine.fast_forward(start - position)
            with warnings.catch_warnings(action="ignore"):  # It objects to any count but a power of 2.
                profiles, position = _profiles_at(prior, engine.random(stop - start)), stop
            given = np.arange(max(start, common), stop)
            rare = np.searchsorted(ends, given - common, side="right")
            profiles.types[given - start, prior.agent_of[rare]] = rare
            # The balance heuristic: a profile's chance under the prior, over its expected count in this sample.
            yield Rows(profiles, 1 / (common + boost[profiles.types].sum(axis=1)), np.full(len(profiles), EVERYONE))


@dataclass(frozen=True)
class Draws:
    """Independent profiles, as confidence bounds need, and further ones for each rare type."""

    size: int
    seed: int
    stream: int  # from `Stream`
    oversampling: float = _OVERSAMPLING
    chunk_size: int = DRAWS_IN_A_CHUNK

    @property
    def chunks(self) -> int:
        return -(-self.size // self.chunk_size)

    def rows(self, prior: Prior, chunks: range) -> Iterator[Rows]:
        for chunk in chunks:
            common = min(self.chunk_size, self.size - chunk * self.chunk_size)
            rare = np.repeat(np.arange(len(prior.agent_of)), _own_rows(prior, common, common, self.oversampling))
            generator = streams.generator(self.seed, streams.Use.DRAWS, self.stream, chunk)
            profiles = _profiles_at(prior, generator.random((common + len(rare), _coordinates(prior))))
            forced = np.concatenate([np.full(common, EVERYONE), prior.agent_of[rare]])
            profiles.types[np.arange(common, len(profiles)), forced[common:]] = rare
            yield Rows(profiles, np.ones(len(profiles)), forced, generator.random(len(profiles)))


@dataclass(frozen=True, eq=False)
class Listed:
    """Given rounds, such as real ones, each with a draw for the lottery."""

    profiles: Profiles
    seed: int
    chunk_size: int = 256  # Smaller chunks keep more workers busy, and have more overhead.
    repeats: int = 1  # Each round comes so many times in a row, under other draws.

    @property
    def size(self) -> int:
        return len(self.profiles) * self.repeats

    @property
    def chunks(self) -> int:
        return -(-self.size // self.chunk_size)

    def rows(self, prior: Prior, chunks: range) -> Iterator[Rows]:
        draws = streams.generator(self.seed, streams.Use.LISTED_ROUNDS).random(self.size)
        for chunk in chunks:
            rows = np.arange(chunk * self.chunk_size, min((chunk + 1) * self.chunk_size, self.size))
            yield Rows(
                self.profiles[rows // self.repeats], np.ones(len(rows)), np.full(len(rows), EVERYONE), draws[rows]
            )


Sample = Support | Sobol


def usual_samples(rule: Rule) -> int:
    return 2048 if rule.runs_users_code else 16384


def has_quick_rounds(rule: Rule) -> bool:
    """Whether the oracle takes about 0.1 ms at most, so that more draws are a cheap way to precision."""
    return len(rule.prior.agents) * rule.work.longest < 1000 and not rule.runs_users_code


def small_chunk(rule: Rule) -> int:
    """The draws in a chunk of a few milliseconds' work, for passes that are short but should keep the workers busy."""
    return 128 if has_quick_rounds(rule) else min(32, usual_chunk(rule) // 4)


def cautious_chunk(rule: Rule) -> int:
    """For passes that may have to stop at once. Where rounds are slow, their size says little about how slow."""
    return DRAWS_IN_A_CHUNK if has_quick_rounds(rule) else small_chunk(rule)


def usual_chunk(rule: Rule) -> int:
    """The draws in a chunk of at most about a second's work."""
    return min(max(2**23 // max(len(rule.prior.agents) * rule.work.longest, 1), 8), DRAWS_IN_A_CHUNK)


def in_blocks(rule: Rule, chunks: Iterable[Rows], most_cells: int) -> Iterator[list[Rows]]:
    """Runs of chunks to allocate together, since each call of an oracle has a cost of its own.

    A row has a cell for each type and job. A run has at most `most_cells`, unless it is a single chunk.
    """
    cells_a_row = len(rule.prior.agent_of) + rule.work.longest * (1 + 3 * rule.divides_jobs)
    block: list[Rows] = []
    cells = 0
    for rows in chunks:
        more = cells_a_row * len(rows.weights)
        if block and cells + more > most_cells:
            yield block
            block, cells = [], 0
        block.append(rows)
        cells += more
    if block:
        yield block


def masses_of(prior: Prior) -> Floats:
    return np.maximum(prior.probability, LEAST_MASS)


def rows_per_type(prior: Prior, sample: Sobol | Draws) -> Floats:
    """About how many of the sample's rows count for each type."""
    if isinstance(sample, Sobol):
        own = _own_sobol_rows(prior, sample.size)
        return np.asarray(own + prior.probability * (sample.size - own.sum()))
    common = min(sample.size, sample.chunk_size)
    return (_own_rows(prior, common, common, sample.oversampling) / common + prior.probability) * sample.size


def _own_rows(prior: Prior, size: int, spare: int, oversampling: float) -> Ints:
    """The rows that lift each rare type to that part of an even share, within about `spare` in all."""
    missing = np.maximum(size * oversampling / prior.counts[prior.agent_of] - size * prior.probability, 0.0)
    return np.ceil(missing * min(1.0, spare / max(missing.sum(), 1.0))).astype(np.int64)


def _own_sobol_rows(prior: Prior, size: int) -> Ints:
    # Sobol points are so even that a type with 16 expected rows cannot be missed.
    return np.maximum(_own_rows(prior, size, size // 4, _OVERSAMPLING), size * prior.probability < 16)


def _coordinates(prior: Prior) -> int:
    """One for each agent, and one for the list if there is a choice."""
    return len(prior.agents) + (len(prior.list_probability) > 1)


def _profiles_at(prior: Prior, points: Floats) -> Profiles:
    *types, lists = (
        np.searchsorted(edges, points[:, min(place, points.shape[1] - 1)], side="right")
        for place, edges in enumerate(prior.quantile_edges)
    )
    return Profiles(np.column_stack(types) + prior.first_type, lists)


def _chunk_count(size: int) -> int:
    return -(-size // min(max(size // 64, 16), 1024))
