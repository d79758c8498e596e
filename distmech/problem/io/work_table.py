"""Job lists as a table: a row for each job, or for several alike."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from distmech.errors import InputError, listed, located, note, quoted, suggestion
from distmech.problem.additive import Problem
from distmech.problem.derived import like
from distmech.problem.work import JobList, Order, Work, parse_order
from distmech.tables.column import Cell, as_name, note_look_alikes
from distmech.tables.numerals import Numerals
from distmech.tables.reader import Table, read_table
from distmech.tables.sheet import RowLimit
from distmech.tables.source import Source, TableSource, is_source
from distmech.tables.writer import table_bytes

WorkSource: TypeAlias = TableSource  # or lists as `Problem` takes them
ONLY_ROUND = ""  # the name of the one round of a table without a column for it
_OPTIONAL = ("round", "job", "size", "count")


def with_work(problem: Problem, work: WorkSource, encoding: str | None = None, decimal: str | None = None) -> Problem:
    """The problem with the job lists of a table, or with lists as `Problem` takes them."""
    if is_source(work):
        return like(problem, work=Work.even(read_work(work, problem.jobs, encoding, decimal).values())[0])
    return like(problem, work=Work.parse(work, problem.jobs))


def read_work(
    path: TableSource, kinds: Sequence[str], encoding: str | None = None, decimal: str | None = None
) -> dict[str, JobList]:
    """Each round's list, by the round's name."""
    source, numbers = Source.of(path, encoding, decimal), {kind: number for number, kind in enumerate(kinds)}
    with located(source.name):
        table = read_table(source, ["kind"], RowLimit("job lists × the longest's jobs"))
        places = {name: place for name in ("kind", *_OPTIONAL) if (place := table.find(name)) is not None}
        if spare := [name for place, name in enumerate(table.header) if name and place not in places.values()]:
            note(
                f"{source.name}: a work table has the columns kind, {', '.join(_OPTIONAL)}; {listed(spare)} went unused"
            )
        counted = (table.body.columns[places[name]].distinct() for name in ("size", "count") if name in places)
        numerals = Numerals(itertools.chain.from_iterable(counted), table.start.delimiter, decimal)
        orders: dict[str, list[Order]] = {}
        name = ONLY_ROUND
        for row, cells in table.rows(list(places.values())):
            by_name = dict(zip(places, cells, strict=True))
            # As in a problem's table, an empty cell repeats the one above.
            if "round" in places and not (name := as_name(by_name["round"]) or name):
                raise InputError(f"{table.place(row, places['round'])}: the cell is empty")
            orders.setdefault(name, []).append(_order(table, row, by_name, numerals, numbers))
        note_look_alikes(orders)
        lists = {}
        for name, each in orders.items():
            with located(f"round {quoted(name)}" if name else "the list"):
                lists[name] = JobList.of(each, kinds)
        return lists


def lists_for(rounds: Sequence[Cell], lists: Mapping[str, JobList]) -> list[JobList]:
    """Each round's list, by its name. A table with only one list serves for every round."""
    if len(lists) == 1:
        return [next(iter(lists.values()))] * len(rounds)
    names = list(map(as_name, rounds))
    if missing := [name for name in names if name not in lists]:
        raise InputError(f"the work table has no round {quoted(missing[0])}; {suggestion(missing[0], lists)}")
    return [lists[name] for name in names]


def work_bytes(lists: Mapping[str, JobList], kinds: Sequence[str], suffix: str) -> bytes:
    """A table of the lists' kinds and sizes, with a count for jobs that follow each other and are alike."""
    rows: list[list[Any]] = []
    for name, jobs in lists.items():
        for kind, size in zip(jobs.kinds, jobs.sizes, strict=True):
            if rows and rows[-1][:3] == [name, kinds[kind], size]:
                rows[-1][3] += 1
            else:
                rows.append([name, kinds[kind], size, 1])
        if not jobs.names:
            rows.append([name, kinds[0], 1.0, 0])
    return table_bytes(["round", "kind", "size", "count"], rows, suffix)


def _order(table: Table, row: int, cells: dict[str, Cell], numerals: Numerals, kinds: Mapping[str, int]) -> Order:
    job: dict[str, object] = {"kind": as_name(cells["kind"]), "name": as_name(cells.get("job", "")) or None}
    if not job["kind"]:
        raise InputError(f"{table.place(row, table.at('kind'))}: the cell is empty")
    for name in ("size", "count"):
        try:
            if cells.get(name, "") != "":
                job[name] = numerals.number(cells[name])
        except InputError as error:
            raise InputError(f"{table.place(row, table.at(name))}: {error}") from None
    with located(f"row {table.body.numbers[row]}"):
        return parse_order(job, kinds)
