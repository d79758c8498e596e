"""`fit`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distmech.checks import whole
from distmech.errors import InputError, note, warn
from distmech.problem import derived
from distmech.problem.additive import Problem
from distmech.problem.fitting import fit as few_types
from distmech.problem.fitting.columns import Columns
from distmech.problem.fitting.every_round import fit_every_round, lists_in
from distmech.problem.fitting.logs import Log, read_log
from distmech.problem.fitting.paths import sources_of
from distmech.problem.fitting.rounds import Period
from distmech.problem.fitting.selection import Condition, conditions
from distmech.problem.io.files import problem_bytes
from distmech.problem.io.work_table import work_bytes
from distmech.problem.new_kinds import Likeness, known_by_new, with_new_kinds
from distmech.problem.work import Work
from distmech.tables import writer
from distmech.tables.source import Source, TableSource

File = str | os.PathLike[str]
EVERY_ROUND = "all"


def fit(
    logs: TableSource | Sequence[TableSource],
    *,
    agent: str | Sequence[str],
    job: str | Sequence[str],
    time: str | None = None,
    start: str | None = None,
    end: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    round: str | None = None,
    per: str | None = None,
    size: str | None = None,
    id: str | Sequence[str] | None = None,
    like: Likeness = None,
    types: int | str = 3,
    missing: str = "bar",
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    day_first: bool | None = None,
    fill_down: bool = False,
    output: File | None = None,
    work: File | bool | None = None,
    force: bool = False,
) -> Problem:
    """Make a `Problem` from logs of how long jobs took. Each row of a log is one run.

    Args:
        logs: A table's path, a folder, a data frame or an Arrow table; or a list of several. A folder named as in
            machine=east gives the column machine, and so does a pattern such as "logs/{machine}/*.csv".
        agent: The column that says who ran the job, or several that do so together.
        job: The column that says what was run, or several that do so together.
        time: The column that says how long it took, as a number or as a duration such as 00:10:00 or 1m 23s.
        start: In place of `time`, the column that says when it started, as a date or in seconds since 1970.
        end: The column that says when it ended.
        where: Keep only the rows with these values, as in {"State": "COMPLETED"}. A list allows any of several.
            Entries such as "State!=FAILED" and "day<=60" work too.
        round: The column that says which runs belong together, such as a day.
        per: "hour", "day", "week" or "month", to make one round of all the dates in each. They are those in
            `round`, or else in `start`.
        size: The column with each job's size. The costs are then for one unit of it.
        id: The column, or several, by which rows are known to be about one job, as several bids for it are. `work`
            then has that job once.
        like: New kinds of job, each with the known kind whose costs it takes, as in {"thumbnail": "encode"}.
        types: The most types for one agent. "all" makes each round a type, for `solve` with `quotes`.
        missing: "bar" keeps an agent from a job that it never ran, and takes it to be down in a round in which it
            ran nothing. "estimate" fills in both.
        encoding: The text's encoding, if the logs leave it open.
        decimal: The decimal mark, "." or ",", if they leave it open.
        sheet: The sheet to read, if the logs are workbooks; or the list, if they are JSON with several.
        day_first: Whether 01/02/2024 is in February, if the logs leave it open.
        fill_down: Take an empty cell of the agent, job, round or id to repeat the one above it.
        output: A file to write the problem to: JSON, or a table by its suffix.
        work: A table to write each round's jobs to. The problem that is returned then expects those lists. True
            gives it the lists without writing a table.
        force: Replace those files if they exist.

    >>> _ = Path("log.csv").write_text("day,host,task,seconds\\nmon,east,sort,10\\ntue,east,sort,14")
    >>> history = fit("log.csv", agent="host", job="task", time="seconds", round="day", types="all")
    >>> history.types, history.rates.tolist()
    ((('mon', 'tue'),), [[10.0], [14.0]])
    """
    tables = list(logs) if isinstance(logs, list | tuple) and logs else [logs]
    period = None if per is None else Period.parse(per)
    request = FitRequest(
        columns=Columns(
            agent, job, time, round, size, start, end, id=id, per=period, day_first=day_first, fill_down=fill_down
        ),
        where=conditions(where),
        like=known_by_new(like),
        types=types,
        missing=few_types.Missing.parse(missing),
        output=None if output is None else Path(output),
        work=Path(work) if isinstance(work, str | os.PathLike) else None,
        wants_lists=bool(work),
        force=force,
    )
    fitted = request.carry_out(sources_of(tables, encoding, decimal, sheet))
    for warning in fitted.fit.warnings:
        warn(warning)
    return fitted.problem


@dataclass(frozen=True)
class Fitted:
    """A fit, with the log behind it."""

    log: Log
    fit: few_types.Fit
    problem: Problem  # with the rounds' lists, if they were asked for
    has_a_job_for_each_row: bool  # in those lists


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """What the function and the command share. Making one refuses all that can be refused before a log is read."""

    columns: Columns
    where: Sequence[Condition]
    like: Mapping[str, str]
    types: int | str
    missing: few_types.Missing
    output: Path | None
    work: Path | None
    wants_lists: bool
    force: bool

    def __post_init__(self) -> None:
        if self.types != EVERY_ROUND:
            whole(f"types, unless it is {EVERY_ROUND!r},", self.types, 1)
        if "round" not in self.columns.named and (self.types == EVERY_ROUND or self.wants_lists):
            flag = "--work" if self.wants_lists else "--types all"
            raise InputError(f"{flag} needs --round, the column that says which runs belong together, such as a day")
        if self.columns.id and not self.wants_lists:
            note("--id only says which rows are one job in the lists that --work writes, so it changes nothing here")
        if self.output and self.work and self.output.resolve() == self.work.resolve():
            raise InputError("the problem and the work need a file each")
        for path in filter(None, (self.output, self.work)):
            writer.check_free(path, self.force)

    def carry_out(self, sources: Iterable[Source]) -> Fitted:
        log = read_log(sources, self.columns, self.where)
        if isinstance(self.types, str):
            found = fit_every_round(log, self.missing)
        else:
            found = few_types.fit(log, self.types, self.missing)
        found = replace(found, warnings=[*log.warnings, *found.warnings])
        problem, files = with_new_kinds(found.problem, self.like), {}
        if self.output:
            files[self.output] = problem_bytes(problem, self.output.suffix)
        is_benchmark = False
        if self.wants_lists:
            lists, is_benchmark = lists_in(log)
            if is_benchmark:
                note("several agents ran the same jobs in a round, as in a benchmark, so the lists have each job once")
            if self.work:
                files[self.work] = work_bytes(lists, log.jobs, self.work.suffix)
            problem = derived.like(problem, work=Work.even(lists.values())[0])
        for path, data in files.items():
            writer.write_file(path, data)
        return Fitted(log, found, problem, log.id is None and not is_benchmark)
