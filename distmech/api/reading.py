"""`read_problem`, and the choice between a file and a ledger wherever a history is read."""

import os
from collections.abc import Sequence

from distmech.errors import InputError, located
from distmech.ledger.history import history_in
from distmech.ledger.locations import is_ledger, ledger_at
from distmech.ledger.period import Moment, Period
from distmech.problem.additive import Problem
from distmech.problem.derived import restated
from distmech.problem.io.files import problem_in
from distmech.problem.io.work_table import WorkSource, with_work
from distmech.problem.new_kinds import Likeness, with_new_kinds
from distmech.tables.source import Source, TableSource


def read_problem(
    path: TableSource,
    *,
    objective: str | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    work: WorkSource | None = None,
    sheet: str | None = None,
    ignore: str | Sequence[str] = (),
    like: Likeness = None,
    from_: Moment | None = None,
    to: Moment | None = None,
    served_as: str | None = None,
) -> Problem:
    """Read a `Problem` from a JSON file, a table, or the rounds in a server's ledger.

    Args:
        path: A file, a data frame of pandas or Polars, or an Arrow table. The usual table has the columns agent,
            type and probability, and one for each job. A plain matrix of agents and jobs will do too. A ledger, such
            as "sqlite:///books.db", gives a history with a type and a job list for each round that was played.
        objective: It overrides a JSON file's own. For a table the default is makespan.
        cells: Whether a table holds "costs" or "values". The default is what the objective usually has.
        encoding: The text's encoding, if the file leaves it open.
        decimal: The decimal mark, "." or ",", if the file leaves it open.
        work: The job lists to expect: a table's path, or lists as `Problem` takes them.
        sheet: The workbook's sheet to read, by default the first with such a table; or one of a JSON file's lists.
        ignore: Columns that are no jobs, such as remarks or a total.
        like: New kinds of job, each with the known kind whose costs it takes, as in {"thumbnail": "encode"}.
        from_: The first day of a ledger's rounds to take, as for `statement`.
        to: The last such day.
        served_as: The name under which those rounds were played, if the ledger has several.

    >>> from pathlib import Path
    >>> _ = Path("pool.csv").write_text("agent,type,probability,encode\\neast,idle,0.7,3\\neast,busy,0.3,5")
    >>> read_problem("pool.csv").types
    (('idle', 'busy'),)
    """
    found = source_of(path, encoding, decimal, sheet, ignore, from_, to, served_as)
    problem = restated(found, objective, cells) if isinstance(found, Problem) else problem_in(found, objective, cells)
    problem = with_new_kinds(problem, like)
    return problem if work is None else with_work(problem, work, encoding, decimal)


def source_of(
    given: TableSource | Problem,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    ignore: str | Sequence[str],
    from_: Moment | None,
    to: Moment | None,
    served_as: str | None,
) -> Source | Problem:
    """A file or a data frame that is still to be read, or the problem that was given or that a ledger holds."""
    if not (isinstance(given, str | os.PathLike) and is_ledger(given)):
        if (from_, to, served_as) != (None, None, None):
            raise InputError("--from, --to and --served-as choose among a ledger's rounds, and this is no ledger")
        return given if isinstance(given, Problem) else Source.of(given, encoding, decimal, sheet, ignore=ignore)
    if ignore or sheet is not None:
        raise InputError("--ignore and --sheet are for files, and this is a ledger")
    period = Period.of(from_, to)
    with ledger_at(given) as ledger:
        ledger.check_exists()
        with located(ledger):
            return history_in(ledger, period, served_as)
