"""Reports as people type them, and outcomes as a table."""

import functools
import json
import math
from collections.abc import Sequence
from typing import Any

import pydantic_core

from distmech.checks import without_repeats
from distmech.errors import InputError, located, quoted, suggestion
from distmech.mechanism.outcome import Outcome
from distmech.mechanism.runner import Runner
from distmech.tables.column import Cell, as_name, folded
from distmech.tables.reader import read_table
from distmech.tables.sheet import RowLimit
from distmech.tables.source import Source


def typed_reports(runner: Runner, entries: Sequence[str]) -> dict[str, Any]:
    """From entries of the form AGENT=TYPE, where either name may itself hold an equals sign."""
    agents, reports = runner.given.agents, dict[str, Any]()
    for entry in entries:
        readings = [
            (number, entry[len(name) + 1 :]) for number, name in enumerate(agents) if entry.startswith(f"{name}=")
        ]
        if not readings:
            name, equals, _ = entry.partition("=")
            fault = f"unknown agent {quoted(name)}; {suggestion(name, agents)}"
            raise InputError(fault if equals else f"a report is written AGENT=TYPE, not {quoted(entry)}")
        agent, text = max(readings, key=lambda each: (each[1] in runner.given.types[each[0]], -len(each[1])))
        if agents[agent] in reports:
            raise InputError(f"agent {quoted(agents[agent])} reports twice")
        reports[agents[agent]] = _report(runner, agent, text)
    return reports


def read_rounds(runner: Runner, source: Source) -> tuple[list[Cell], list[Any]]:
    """Each row's id, from its `round` column if it has one, and its reports."""
    agents = runner.given.agents
    with located(source.name):
        # Agents whose names differ only in case must be told apart by it.
        fold = folded if len(set(map(folded, agents))) == len(agents) else as_name
        table = read_table(source, agents, RowLimit("rounds"), fold)
        places, columns = [table.at(name, fold) for name in agents], []
        for agent, place in enumerate(places):
            with table.reading(place) as column:
                reports, codes = column.each(functools.partial(_checked_report, runner, agent))
            columns.append([reports[code] for code in codes.tolist()])
        spare = (place for place, name in enumerate(table.header) if place not in places and folded(name) == "round")
        id_at = next(spare, None)
        ids = range(1, len(table) + 1) if id_at is None else (as_name(cells[0]) for _, cells in table.rows([id_at]))
        return list(ids), list(map(list, zip(*columns, strict=True)))


def _checked_report(runner: Runner, agent: int, cell: Cell) -> Any:
    if cell == "":
        raise InputError("the cell is empty")
    return runner.scheme.report(agent, _report(runner, agent, as_name(cell)))


def outcome_table(
    runner: Runner, ids: Sequence[Cell], outcomes: Sequence[Outcome]
) -> tuple[list[str], list[list[Any]]]:
    """A column for each job if all rounds have the same jobs. Otherwise one column holds each assignment as JSON."""
    names = {tuple(outcome.assignment) for outcome in outcomes} if runner.rule.assigns_jobs else set()
    by_job, quotes = len(names) == 1, runner.scheme.takes_quotes
    header = ["round", *([f"job {job}" for job in names.pop()] if by_job else ["outcome"])]
    header += [f"{what} {agent}" for what in ("payment", "load") for agent in runner.given.agents] + [
        "sat out"
    ] * quotes
    divided = runner.scheme.gives_shares
    header += ["shares", *(f"payment for shares {agent}" for agent in runner.given.agents)] * divided
    rows = [
        [
            name,
            *(outcome.assignment.values() if by_job else [json.dumps(as_plain(outcome.assignment))]),
            *outcome.payments.values(),
            *outcome.loads.values(),
            *[json.dumps(list(outcome.sat_out), ensure_ascii=False)] * quotes,
            *[json.dumps(outcome.shares, ensure_ascii=False)] * divided,
            *(outcome.payments_for_shares or {}).values(),
        ]
        for name, outcome in zip(ids, outcomes, strict=True)
    ]
    return header, rows


def as_plain(value: object) -> Any:
    """Lists, dictionaries, text and numbers alone, whatever a setting's outcomes are made of."""
    return pydantic_core.to_jsonable_python(value, fallback=plain_fallback)


def plain_fallback(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _report(runner: Runner, agent: int, text: str) -> Any:
    """A type's name, or else a vector such as 3,8 or [4, null], or rates by job as encode:3,render:8 or in JSON."""
    if text in runner.given.types[agent] or not runner.rule.assigns_jobs:
        return text
    try:
        if text.startswith("{") or text == "null":
            return json.loads(text, object_pairs_hook=without_repeats)
        cells = [cell.strip() for cell in text.strip("[]").split(",")]
        kinds, _, numbers = zip(*(cell.rpartition(":") for cell in cells), strict=True)
        vector = [None if cell.strip() in ("-", "null") else float(cell) for cell in numbers]
    except InputError:
        raise
    except (ValueError, RecursionError):
        return text
    if runner.scheme.takes_quotes and math.inf in vector:
        raise InputError(f"agent {quoted(runner.given.agents[agent])}: {quoted(text)} is not finite; - is a bar")
    if any(kinds):
        return without_repeats(list(zip(map(str.strip, kinds), vector, strict=True))) if all(kinds) else text
    return vector if len(vector) > 1 or len(runner.rule.jobs) == 1 else text
