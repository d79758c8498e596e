"""A problem's numbers as nested dictionaries, by agent, perhaps by type, and by job."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from distmech.errors import InputError, quoted, suggestion


def unnest(
    given: Mapping[Any, Any], jobs: Sequence[str] | None
) -> tuple[list[Any], list[str], list[list[str]], Sequence[str] | None]:
    """The tables, and the names of the agents, types and jobs, as `Problem` takes them in lists."""
    by_type = {agent: _by_type(entry) for agent, entry in given.items()}
    rows = [row for types in by_type.values() for row in types.values()]
    named = list(dict.fromkeys(job for row in rows if isinstance(row, Mapping) for job in row))
    jobs = named or None if jobs is None else jobs
    tables = [
        [_in_order(row, jobs or (), f"agent {quoted(agent)}, type {quoted(name)}", "job") for name, row in own.items()]
        for agent, own in by_type.items()
    ]
    return tables, list(by_type), [list(types) for types in by_type.values()], jobs


def chances_in_order(given: Mapping[Any, Any], agents: Sequence[str], types: Sequence[Sequence[str]]) -> list[Any]:
    """The probabilities as lists. An agent that is left out has equally likely types."""
    even = {agent: [1 / len(names) for _ in names] for agent, names in zip(agents, types, strict=False)}
    entries = _in_order(even | dict(given), agents, "the probabilities", "agent")
    return [
        _in_order(entry, names, f"the probabilities of agent {quoted(agent)}", "type")
        for agent, names, entry in zip(agents, types, entries, strict=False)
    ]


def is_list(value: object) -> bool:
    if type(value) in (float, list):  # Asked of every row of a long history.
        return type(value) is list
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict) and getattr(value, "ndim", 1) > 0


def _by_type(entry: Any) -> Mapping[str, Any]:
    """An agent with one type may give just its row, and one with several need not name them."""
    inner = list(entry.values()) if isinstance(entry, Mapping) else list(entry) if is_list(entry) else []
    if not any(isinstance(each, Mapping) or is_list(each) for each in inner):
        return {"type-1": entry}
    return entry if isinstance(entry, Mapping) else {f"type-{number}": row for number, row in enumerate(inner, 1)}


def _in_order(given: Any, names: Sequence[str], place: str, what: str) -> Any:
    """A mapping's values in the order of `names`. Anything else is taken to be in order already."""
    if not isinstance(given, Mapping):
        return given
    known = set(names)
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"{place}: there is no {what} {quoted(unknown[0])}; {suggestion(unknown[0], map(str, names))}")
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{place}: {what} {quoted(missing[0])} is missing" + "; None bars it" * (what == "job"))
    return [given[name] for name in names]
