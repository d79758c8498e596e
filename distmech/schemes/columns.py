"""Arrays and priors as Arrow columns, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from distmech.problem.prior import Prior


def type_columns(prior: Prior) -> dict[str, pa.Array]:
    agents, types = zip(*map(prior.names, range(len(prior.agent_of))), strict=True)
    return {"agent": pa.array(agents), "type": pa.array(types), "probability": pa.array(prior.probability)}


def read_prior(table: pa.Table, lists: Sequence[float] = (1.0,)) -> Prior:
    agents: dict[str, dict[str, float]] = {}
    for agent, name, chance in zip(*(table[key].to_pylist() for key in ("agent", "type", "probability")), strict=True):
        agents.setdefault(agent, {})[name] = chance
    return Prior(
        list(agents), [list(each) for each in agents.values()], [each.values() for each in agents.values()], lists
    )


def as_lists(rows: NDArray[Any] | Sequence[NDArray[Any]]) -> pa.Array:
    """The rows may differ in length."""
    if isinstance(rows, np.ndarray):
        return pa.LargeListArray.from_arrays(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())
    return pa.LargeListArray.from_arrays(np.cumsum([0, *map(len, rows)]), np.concatenate([np.empty(0), *rows]))


def read_rows(table: pa.Table, name: str) -> list[NDArray[Any]]:
    lists = table[name].combine_chunks()
    return np.split(_copied(lists.values), _copied(lists.offsets)[1:-1]) if len(lists) else []


def read_column(table: pa.Table, name: str) -> NDArray[Any]:
    return _copied(table[name].combine_chunks())


def read_matrix(table: pa.Table, name: str) -> NDArray[Any]:
    lists = table[name].combine_chunks()
    values = _copied(lists.values)
    return values.reshape(len(lists), len(values) // len(lists))


def _copied(array: pa.Array) -> NDArray[Any]:
    """Straight from the buffer: `to_numpy` imports pandas where it is installed, which triples the time to load."""
    dtype = {pa.float64(): np.float64, pa.int64(): np.int64}[array.type]
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), 8 * array.offset).copy()
