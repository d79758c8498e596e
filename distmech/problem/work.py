"""The jobs that a round brings. A problem's columns are kinds of job, and its rates are for one unit of each."""

import itertools
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.errors import InputError, located, quoted, suggestion
from distmech.limits import LARGEST_SIZE, check_size
from distmech.problem.prior import checked_chances, checked_names, checked_number

_KEYS = ("name", "kind", "size", "count")
_LONGEST_IN_A_HINT = 80


class Order(NamedTuple):
    """So many jobs of one kind and size, as a user asks for them."""

    name: str | None
    kind: int
    size: float
    copies: int


@dataclass(frozen=True)
class JobList:
    """One round's jobs. Each has a name, the number of its kind, and a size in units of that kind."""

    names: tuple[str, ...]
    kinds: tuple[int, ...]
    sizes: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def one_of_each(cls, kinds: Sequence[str]) -> "JobList":
        return cls(tuple(kinds), tuple(range(len(kinds))), (1.0,) * len(kinds))

    @classmethod
    def of(cls, orders: Sequence[Order], kinds: Sequence[str]) -> "JobList":
        """The jobs of some orders. One without a name is called after its kind, and namesakes are numbered."""
        check_size("jobs in a list", sum(order.copies for order in orders))
        given = [order.name for order in orders if order.name is not None and order.copies]
        taken = set(checked_names(given, "job") if given else ())
        unnamed = Counter(order.kind for order in orders if order.name is None and order.copies)
        names, numbers = [], Counter[str]()
        for order in orders:
            stem = kinds[order.kind] if order.name is None else order.name
            alone = order.copies == 1 and (order.name is not None or (unnamed[order.kind] == 1 and stem not in taken))
            for _ in range(order.copies):
                name = stem
                while not alone and (name == stem or name in taken):
                    numbers[stem] += 1
                    name = f"{stem}-{numbers[stem]}"
                names.append(name)
                taken.add(name)
        each = [order for order in orders for _ in range(order.copies)]
        return cls(tuple(names), tuple(order.kind for order in each), tuple(order.size for order in each))

    @classmethod
    def parse(cls, jobs: object, kinds: Sequence[str]) -> "JobList":
        """Read a list of {"kind": …}, each with a "name", "size" and "count" if it needs them."""
        if not isinstance(jobs, list | tuple):
            raise InputError(f'the jobs must be a list such as [{{"kind": "{kinds[0]}"}}], not {quoted(jobs)}')
        check_size("jobs in a list", len(jobs))
        numbers = {kind: number for number, kind in enumerate(kinds)}
        orders: list[Order] = []
        try:
            orders.extend(parse_order(job, numbers) for job in jobs)
        except InputError as error:
            job = jobs[len(orders)]
            name = job.get("name") if isinstance(job, Mapping) else None
            raise InputError(f"job {len(orders) + 1 if name is None else quoted(name)}: {error}") from None
        return cls.of(orders, kinds)

    def of_kinds(self, kept: Bools) -> "JobList":
        """The list without the jobs of the other kinds."""
        flags = kept[list(self.kinds)].tolist()
        columns: list[Any] = [tuple(itertools.compress(each, flags)) for each in (self.names, self.kinds, self.sizes)]
        return JobList(*columns)

    def as_plain(self, kinds: Sequence[str]) -> list[dict[str, Any]]:
        """The lists and dictionaries that `parse` reads."""
        each = zip(self.names, self.kinds, self.sizes, strict=True)
        return [{"name": name, "kind": kinds[kind], "size": size} for name, kind, size in each]


def parse_order(job: object, kinds: Mapping[str, int]) -> Order:
    if not isinstance(job, dict | Mapping):
        raise InputError(f"a job has a kind, and may have a name, a size and a count; {quoted(job)} is no such mapping")
    if unknown := [key for key in job if key not in _KEYS]:
        raise InputError(f"unknown key {quoted(unknown[0])}; {suggestion(unknown[0], _KEYS)}")
    if "kind" not in job:
        raise InputError("the key 'kind' is missing")
    name, kind = (str(each) if type(each) is int else each for each in (job.get("name"), job["kind"]))
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"unknown kind {quoted(kind)}; {suggestion(kind, kinds)}{_way_to_add(kind, kinds)}")
    size, count = (checked_number(job.get(key, 1), f"the {key}") for key in ("size", "count"))
    if size > LARGEST_SIZE:
        raise InputError(f"the size is {size:g}, where the limit is {LARGEST_SIZE:g}")
    if not count.is_integer():
        raise InputError(f"the count must be a whole number, not {count:g}")
    return Order(name, kinds[kind], size, int(count))


def _way_to_add(kind: object, kinds: Mapping[str, int]) -> str:
    known = next(iter(kinds), "")
    if not isinstance(kind, str) or not 0 < len(kind) <= _LONGEST_IN_A_HINT:
        return ""
    option = shlex.quote(f"{kind}={known}")
    return f". A new kind can take the costs of a known one: solve or fit with, say, --like {option}"


@dataclass(frozen=True)
class Work:
    """Job lists with their probabilities. Which one a round brings does not depend on the agents' types."""

    lists: tuple[JobList, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        check_size("job lists", len(self.lists))
        check_size("job lists × the longest's jobs", len(self.lists) * self.longest)

    @classmethod
    def even(cls, lists: Iterable[JobList]) -> tuple["Work", Ints]:
        """Equally likely rounds with each list kept once, and each round's place among those."""
        numbers: dict[JobList, int] = {}
        places = np.array([numbers.setdefault(jobs, len(numbers)) for jobs in lists], np.int64)
        return cls(tuple(numbers), tuple((np.bincount(places) / len(places)).tolist())), places

    @classmethod
    def parse(cls, lists: object, kinds: Sequence[str]) -> "Work":
        """Read a list of {"probability": …, "jobs": […]}. Without probabilities the lists are equally likely."""
        if not isinstance(lists, list | tuple) or not lists:
            raise InputError(f"the work must be a list of at least one job list, not {quoted(lists)}")
        check_size("job lists", len(lists))
        entries = [entry if isinstance(entry, Mapping) else {"jobs": entry} for entry in lists]
        parsed = []
        for number, entry in enumerate(entries, 1):
            with located(f"job list {number}"):
                if "jobs" not in entry or entry.keys() - {"probability", "jobs", "name"}:
                    raise InputError(f"it must have the keys 'jobs' and 'probability', not {quoted(list(entry))}")
                parsed.append(JobList.parse(entry["jobs"], kinds))
        if not any("probability" in entry for entry in entries):
            return cls.even(parsed)[0]
        names = tuple(map(str, range(1, len(entries) + 1)))
        chances = checked_chances([entry.get("probability") for entry in entries], names, "the work: ", "job list")
        return cls(tuple(parsed), tuple(chances.tolist()))

    def as_plain(self, kinds: Sequence[str]) -> list[dict[str, Any]]:
        """The lists and dictionaries that `parse` reads."""
        each = zip(self.probabilities, self.lists, strict=True)
        return [{"probability": chance, "jobs": jobs.as_plain(kinds)} for chance, jobs in each]

    @cached_property
    def longest(self) -> int:
        return max(map(len, self.lists))

    @cached_property
    def kinds(self) -> Ints:
        """[list, job]: the job's kind, and 0 beyond a list's end."""
        return np.array([jobs.kinds + (0,) * (self.longest - len(jobs)) for jobs in self.lists], np.int64)

    @cached_property
    def sizes(self) -> Floats:
        """[list, job]: the job's size, and 0 beyond a list's end."""
        return np.array([jobs.sizes + (0.0,) * (self.longest - len(jobs)) for jobs in self.lists], np.float64)

    @cached_property
    def is_job(self) -> Bools:
        """[list, job]: False beyond a list's end."""
        return np.arange(self.longest) < np.array([len(jobs) for jobs in self.lists])[:, None]

    def amounts(self, kinds: int) -> tuple[Floats, Floats]:
        """The mean and the most, over the lists, of each kind's total size."""
        mean, most = np.zeros(kinds), np.zeros(kinds)
        for chance, each, sizes in zip(self.probabilities, self.kinds, self.sizes, strict=True):
            amounts = np.bincount(each, sizes, kinds)
            mean, most = mean + chance * amounts, np.maximum(most, amounts)
        return mean, most
