"""Problem files, in and out."""

import json
import math
import os
from pathlib import Path

from distmech.errors import InputError, located, quoted
from distmech.problem.additive import Problem
from distmech.problem.io.from_json import problem_from_json
from distmech.problem.io.from_table import HEADINGS, problem_from_table
from distmech.problem.io.work_table import WorkSource, with_work
from distmech.problem.objectives import Cells, Objective
from distmech.tables.formats import is_binary
from distmech.tables.text import decode, read_bytes
from distmech.tables.writer import table_bytes

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")


def read_problem(
    path: str | os.PathLike[str],
    *,
    objective: str | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    work: WorkSource | None = None,
) -> Problem:
    """Read a `Problem` from JSON, CSV, TSV, xlsx or Parquet.

    Args:
        path: The file. A table has the columns agent, type and probability, and one for each job.
        objective: It overrides a JSON file's own. For a table the default is makespan.
        cells: Whether a table holds "costs" or "values". The default is what the objective usually has.
        encoding: The text's encoding, if the file leaves it open.
        decimal: The decimal mark, "." or ",", if the file leaves it open.
        work: The job lists to expect: a table's path, or lists as `Problem` takes them.

    >>> _ = Path("pool.csv").write_text("agent,type,probability,encode\\neast,idle,0.7,3\\neast,busy,0.3,5")
    >>> read_problem("pool.csv").types
    (('idle', 'busy'),)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a problem file is named by its path, not by {quoted(path)}")
    goal = None if objective is None else Objective.parse(objective)
    meaning = None if cells is None else Cells.parse(cells)
    source = os.fspath(path)
    with located(source):
        data = read_bytes(path)
        if is_json(data, source):
            problem = problem_from_json(decode(data, encoding, source), source, goal, meaning)
        else:
            goal = goal or Objective.usual_for(Cells.COSTS)
            problem = problem_from_table(data, source, goal, meaning or goal.definition.usual_cells, encoding, decimal)
    return problem if work is None else with_work(problem, work, encoding, decimal)


def problem_bytes(problem: Problem, suffix: str) -> bytes:
    """The file that `read_problem` reads back as `problem`. A table holds only the types."""
    prior = problem.prior
    entries = list(zip(prior.probability.tolist(), problem.vectors.tolist(), strict=True))
    if suffix.lower() in TABLE_SUFFIXES:
        bar = math.inf if suffix.lower() == ".parquet" else "inf"
        rows = [
            [*prior.names(number), chance, *(bar if cell == math.inf else cell for cell in vector)]
            for number, (chance, vector) in enumerate(entries)
        ]
        return table_bytes([*HEADINGS, *problem.jobs], rows, suffix)
    types = [
        _json({"name": prior.names(number)[1], "probability": chance, problem.cells: _with_nulls(vector)})
        for number, (chance, vector) in enumerate(entries)
    ]
    budgets = {name: f'"budget": {_json(most)}, ' for name, most in problem.agent_budget.items()}
    agents = [
        f'  {{"name": {_json(name)}, {budgets.get(name, "")}"types": [\n    '
        + ",\n    ".join(types[prior.types_of(agent)])
        + "]}"
        for agent, name in enumerate(problem.agents)
    ]
    head = f'{{"objective": {_json(problem.objective)},\n "jobs": {_json(problem.jobs)},\n'
    if problem.has_lists:
        head += ' "work": [\n  ' + ",\n  ".join(map(_json, problem.work.as_plain(problem.jobs))) + "],\n"
    return (head + ' "agents": [\n' + ",\n".join(agents) + "]}\n").encode()


def is_json(data: bytes, source: str) -> bool:
    suffix = Path(source).suffix.lower()
    start = data[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")
    opens_an_object = start.startswith(b"{") and start[1:].lstrip(b"\x00 \t\r\n").startswith(b'"')
    return not is_binary(data) and (opens_an_object or suffix == ".json")


def _with_nulls(vector: list[float]) -> list[float | None]:
    return [None if cell == math.inf else cell for cell in vector]


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
