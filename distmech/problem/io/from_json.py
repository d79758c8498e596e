"""A problem from a JSON document."""

import json
import re
from typing import Any

from distmech.checks import without_repeats
from distmech.errors import InputError, located, quoted, suggestion
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.io.draft import AgentDraft, build
from distmech.problem.objectives import Cells, Objective
from distmech.problem.prior import checked_number
from distmech.tables.numerals import Numerals

# For the author's own use: they are allowed anywhere, and ignored.
_REMARKS = ("$schema", "comment", "description", "note", "source")
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def problem_from_json(text: str, source: str, objective: Objective | None, cells: Cells | None) -> Problem:
    document = _fields(_parse(text), "the document", ["jobs", "agents"], ["objective", "name", "work"])
    agents, meanings = [], set()
    for position, entry in enumerate(_list(document["agents"], "agents"), 1):
        with located(_place("agent", position, entry)):
            agent = AgentDraft(_name(_fields(entry, "an agent", ["name", "types"], ["budget"])["name"]))
            agent.budget = entry.get("budget")
            for number, type_entry in enumerate(_list(entry["types"], "types"), 1):
                with located(_place("type", number, type_entry)):
                    meanings.add(_add_type(agent, type_entry))
                    if len(meanings) > 1:
                        raise InputError("every type must have costs, or every type values; this file mixes them")
        agents.append(agent)
    found = meanings.pop()
    if cells not in (None, found):
        raise InputError(f"--cells {cells} does not fit this file, whose types have {found}")
    if objective is None and "objective" not in document and found is Cells.VALUES:
        raise InputError("the key 'objective' is missing; with values it is usually fairness, welfare or revenue")
    objective = objective or Objective.parse(document.get("objective", Objective.usual_for(found)))
    jobs, work = [_name(job) for job in _list(document["jobs"], "jobs")], _without_remarks(document.get("work"))
    return build(agents, jobs, objective=objective, cells=found, source=source, work=work)


def _parse(text: str) -> Any:
    if text.count(",") > 10**6:
        check_size("values in a JSON file", _STRING.sub("", text).count(","))
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_constant=_NonFinite, parse_float=_float)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("this JSON is nested too deeply, or has a number with thousands of digits") from None


class _NonFinite(float):
    """Infinity or NaN in the file, kept apart from the infinity that stands for a bar."""


def _float(text: str) -> float:
    number = float(text)
    return number if number - number == 0 else _NonFinite(number)


def _add_type(agent: AgentDraft, entry: Any) -> Cells:
    fields = _fields(entry, "a type", ["name", "probability"], list(Cells))
    given = [cells for cells in Cells if cells in fields]
    if len(given) != 1:
        raise InputError("a type needs either 'costs' or 'values'")
    row = _list(fields[given[0]], given[0])
    for position, cell in enumerate(row, 1):
        if isinstance(cell, _NonFinite | list | dict):
            raise InputError(f"{given[0][:-1]} {position} must be a finite number, or null for a bar: {quoted(cell)}")
    chance = _chance(fields["probability"])
    agent.types.append(_name(fields["name"]))
    agent.probabilities.append(checked_number(chance, "the probability"))
    agent.rows.append(row)
    return given[0]


def _fields(entry: Any, what: str, needed: list[str], optional: list[str]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise InputError(f"{what} must be an object with the keys {', '.join(needed)}, not {quoted(entry)}")
    known = [*needed, *map(str, optional)]
    for key in entry:
        if key not in known and key not in _REMARKS and not key.startswith("_"):
            raise InputError(f"unknown key {quoted(key)}; {suggestion(key, known)}")
    for key in needed:
        if key not in entry:
            raise InputError(f"the key {key!r} is missing")
    return entry


def _without_remarks(work: Any) -> Any:
    def bare(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        return {key: value for key, value in entry.items() if key not in _REMARKS and not key.startswith("_")}

    if not isinstance(work, list):
        return work
    lists = list(map(bare, work))
    for entry in lists:
        if isinstance(entry, dict) and isinstance(entry.get("jobs"), list):
            entry["jobs"] = list(map(bare, entry["jobs"]))
        if isinstance(entry, dict) and "probability" in entry:
            entry["probability"] = _chance(entry["probability"])
    return lists


def _chance(given: Any) -> Any:
    with located("the probability"):
        return Numerals([], ",").share(given.strip()) if isinstance(given, str) else given


def _list(value: Any, key: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise InputError(f"'{key}' must be a list with at least one entry, not {quoted(value)}")
    return value


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _place(what: str, position: int, entry: Any) -> str:
    name = entry.get("name") if isinstance(entry, dict) else None
    return f"{what} {quoted(name) if isinstance(name, str) else position}"
