"""Problem files, in and out."""

import json
import math
import re

from distmech.errors import InputError, located
from distmech.problem.additive import Problem
from distmech.problem.io.draft import build
from distmech.problem.io.from_json import problem_from_json
from distmech.problem.io.from_table import table_drafts
from distmech.problem.io.layouts import HEADINGS
from distmech.problem.objectives import Cells, Objective
from distmech.tables.formats import is_text
from distmech.tables.source import Source
from distmech.tables.text import decode
from distmech.tables.writer import table_bytes

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_KEYS_OF_A_PROBLEM = (b'"agents"', b'"jobs"', b'"types"', b'"objective"')


def problem_in(source: Source, objective: str | None, cells: str | None) -> Problem:
    """The problem in a JSON file or a table."""
    goal = None if objective is None else Objective.parse(objective)
    meaning = None if cells is None else Cells.parse(cells)
    with located(source.name):
        if not is_json(source):
            return _from_table(source, goal, meaning)
        if source.ignore or source.sheet is not None:
            raise InputError("--ignore and --sheet are for tables, and this is a JSON problem")
        return problem_from_json(decode(source.data, source.encoding, source.name), source.name, goal, meaning)


def problem_bytes(problem: Problem, suffix: str) -> bytes:
    """The file that `read_problem` reads back as `problem`. A table holds only the types."""
    prior, chances, suffix = problem.prior, problem.prior.probability.tolist(), suffix.lower()
    bar = math.inf if suffix == ".parquet" else "inf" if suffix in TABLE_SUFFIXES else None
    rows = [
        [*prior.names(number), chances[number], *(bar if cell == math.inf else cell for cell in vector)]
        for number, vector in enumerate(problem.vectors.tolist())
    ]
    if suffix in TABLE_SUFFIXES:
        return table_bytes([*HEADINGS, *problem.jobs], rows, suffix)
    types = [_json({"name": name, "probability": chance, problem.cells: row}) for _, name, chance, *row in rows]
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


def is_json(source: Source) -> bool:
    """Whether it is one JSON problem, and not a table, which may be in JSON too."""
    start = source.data[:4096].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    has_records = re.match(rb'\[\s*\{\s*"|\{[^\r\n]*\}\s*[\r\n]\s*\{', start)
    if not is_text(source) or source.suffix in (".jsonl", ".ndjson") or has_records:
        return False
    if not re.match(rb'\{\s*"', start):
        return source.suffix == ".json"
    return any(key in source.data.replace(b"\x00", b"") for key in _KEYS_OF_A_PROBLEM)


def _from_table(source: Source, objective: Objective | None, cells: Cells | None) -> Problem:
    usual = (objective or Objective.usual_for(Cells.COSTS)).definition.usual_cells
    drafts = table_drafts(source, cells or usual)
    if drafts.cells is Cells.VALUES and not objective and not cells:
        raise InputError("the table holds values, so say what to aim at: --objective fairness, welfare or revenue")
    objective, cells = objective or Objective.usual_for(Cells.COSTS), cells or drafts.cells or usual
    return build(drafts.agents, drafts.jobs, objective=objective, cells=cells, source=source.name)


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
