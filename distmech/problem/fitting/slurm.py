"""What Slurm's sacct writes: steps under their jobs, lists of nodes, and cells that are cut short."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distmech.arrays import Bools
from distmech.errors import quoted, warn
from distmech.tables.column import as_numpy, folded
from distmech.tables.reader import Table

KEEP_WHOLE = "sacct --parsable2 keeps them whole"
_STEPS = ("batch", "extern")
_RANGE = re.compile(r"\S*\[\d+[-,]\S*")  # node[01-04], node[1,3]-ib, or one that is cut short
_CANCELLED = re.compile(r"(cancelled)( by \d+|[ by\d]*\+)", re.I)
_JSON_LIST = re.compile(r'\[".*", ".*"\]')


def has_fixed_widths(table: Table) -> bool:
    """Whether a + may stand for the end of a cell, which sacct cuts if it is too wide for its column."""
    return table.start.delimiter == " "


def bare_state(cell: str) -> str:
    """CANCELLED, for CANCELLED by 1234 and for what is left of that in a narrow column."""
    return found[1] if (found := _CANCELLED.fullmatch(cell)) else cell


def is_unassigned(cell: str) -> bool:
    """Whether it says that the job got no node."""
    return cell == "None assigned" or (cell.startswith("None") and "None assigned".startswith(cell.removesuffix("+")))


def only_node(cell: str, heading: str) -> str | None:
    """The one agent that a cell names, or None if it is a list of several nodes.

    Outside a column of nodes or hosts, a comma or a single number in brackets may well be part of a name.
    """
    if _RANGE.fullmatch(cell) or _JSON_LIST.fullmatch(cell):
        return None
    if not re.search("node|host", folded(heading)) or " " in cell:
        return cell
    return None if "," in cell else re.sub(r"\[(\d+)\]", r"\1", cell)


def steps(table: Table, node: int, source: str) -> Bools:
    """Which rows are steps, which Slurm lists under their job: 7.batch, 7.extern and 7.0 under job 7."""
    headings = list(map(folded, table.header))
    name = headings.index("jobname") if "jobname" in headings else None
    # The raw id is the shorter one, and so is cut less often.
    place = next((headings.index(heading) for heading in ("jobidraw", "jobid") if heading in headings), None)
    if place is None:
        return np.zeros(len(table), np.bool_) if name is None else _steps_by_name(table, name, node)
    ids = table.body.columns[place].as_text()
    found = _steps_by_id(ids)
    if has_fixed_widths(table) and pc.any(pc.ends_with(ids, "+")).as_py():
        names = [""] * len(table) if name is None else table.body.columns[name].as_text().to_pylist()
        return _steps_among_cut(ids.to_pylist(), names, found, source)
    return found


def _steps_by_id(ids: pa.Array) -> Bools:
    has_dot = pc.match_substring(ids, ".")
    if not (dotted := as_numpy(has_dot)).any():
        return dotted
    parents = pc.list_element(pc.split_pattern(ids.filter(has_dot), ".", max_splits=1), 0)
    found = dotted.copy()
    found[dotted] = as_numpy(pc.is_in(parents, ids.filter(pc.invert(has_dot))))
    if (found != dotted).any() and not dotted.all():  # A filter on the log may have dropped a job and kept its steps.
        found |= as_numpy(pc.match_substring_regex(ids, r"\.(batch|extern|interactive)$"))
    return found


def _steps_among_cut(ids: list[str], names: list[str], dotted: Bools, source: str) -> Bools:
    """An id may be cut before its dot. A job then shows by coming just before a batch or extern step."""
    found, job, guessed = dotted.copy(), 0, ""
    for row in range(1, len(ids)):
        if ids[row].endswith("+") and not found[row] and ids[job].startswith(ids[row][:-1]):
            opens_steps = row + 1 < len(ids) and names[row + 1] in _STEPS
            # The tasks of an array share their name, and follow each other if the log has no steps.
            is_next_task = job == row - 1 and ids[job] == ids[row] and names[job] == names[row]
            found[row] = names[row] in _STEPS or not (opens_steps or is_next_task)
            guessed = guessed if names[row] in _STEPS or opens_steps else ids[row]
        job = job if found[row] else row
    if guessed:
        warn(f"{source}: ids such as {quoted(guessed)} were cut short, so jobs and steps may be confused; {KEEP_WHOLE}")
    return found


def _steps_by_name(table: Table, name: int, node: int) -> Bools:
    """Without ids, steps are known by their names, and by following a job on the same node."""
    (names, codes), nodes = table.names(name), table.names(node)[1]
    named = np.isin(names, _STEPS)[codes]
    follows = np.append(False, (nodes[1:] == nodes[:-1]) & (codes[1:] != codes[:-1]))
    return named if set(_STEPS) <= set(names) or follows[named].all() else np.zeros(len(table), np.bool_)
