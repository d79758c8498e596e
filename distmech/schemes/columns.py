"""Arrays, priors and directions as Arrow columns, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from distmech.problem.prior import Prior
from distmech.rules.direction import Direction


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


def direction_columns(directions: Sequence[Direction]) -> dict[str, Any]:
    return {
        "objective_weight": [float(direction.objective) for direction in directions],
        "weights": as_lists([direction.weights for direction in directions]),
        "seed": [direction.seed for direction in directions],
        "fixed": pa.array([direction.fixed for direction in directions], pa.bool_()),
        "excess_weights": as_lists([direction.excess_weights for direction in directions]),
    }


def read_directions(table: pa.Table) -> tuple[Direction, ...]:
    weights = read_rows(table, "weights")
    later = [table[name].to_pylist() for name in ("seed", "fixed") if name in table.column_names]
    later += [read_rows(table, "excess_weights")] if "excess_weights" in table.column_names else []
    return tuple(map(Direction, table["objective_weight"].to_pylist(), weights, *later))


def array_columns(arrays: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
    """A row for each array, with its name, its shape and its numbers."""
    shapes = pa.array([list(each.shape) for each in arrays.values()], pa.list_(pa.int64()))
    return {"name": list(arrays), "shape": shapes, "numbers": as_lists([each.ravel() for each in arrays.values()])}


def read_arrays(table: pa.Table) -> dict[str, Any]:
    rows = zip(table["name"].to_pylist(), table["shape"].to_pylist(), read_rows(table, "numbers"), strict=True)
    return {name: numbers.reshape(shape) for name, shape, numbers in rows}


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
