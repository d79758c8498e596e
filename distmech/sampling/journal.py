"""The memory of a solve's queries, by which a stopped solve is resumed."""

from collections.abc import Callable, Iterable

from distmech.mechanism.evidence import Query
from distmech.rules.direction import Direction


class Journal:
    """Every query of a solve. A solve is deterministic, so one that is given an earlier journal retraces it at once."""

    def __init__(self, earlier: Iterable[Query] = (), record: Callable[[Query], None] | None = None) -> None:
        self._earlier = {(query.sample, query.direction.key): query for query in earlier}
        self._made: dict[object, Query] = {}
        self._record = record

    @property
    def queries(self) -> tuple[Query, ...]:
        return tuple(self._made.values())

    def __len__(self) -> int:
        return len(self._made)

    def recall(self, sample: str, direction: Direction, evaluate: Callable[[], Query]) -> Query:
        key = sample, direction.key
        if key in self._earlier:
            self._made.setdefault(key, self._earlier[key])
        elif key not in self._made:
            self._made[key] = evaluate()
            if self._record:
                self._record(self._made[key])
        return self._made[key]
