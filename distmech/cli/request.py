"""The flags of a solve, and what they come to. A job is sent one of these."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from distmech.api.reading import read_problem
from distmech.api.solving import Output
from distmech.errors import InputError, quoted
from distmech.mechanism.binding import rule_for
from distmech.mechanism.storage.folder import Folder
from distmech.options import Options
from distmech.oracles.custom.importing import imported
from distmech.problem.derived import restated
from distmech.problem.setting import Setting
from distmech.rules.rule import Rule


@dataclass(frozen=True)
class Request:
    """The flags of `solve`, `sweep` or `submit`, as plain data that can be sent to a cluster."""

    problem: str
    objective: str | None
    cells: str | None
    encoding: str | None
    decimal: str | None
    sheet: str | None
    ignore: Sequence[str]
    work: str | None
    like: Sequence[str]
    from_: str | None
    to: str | None
    served_as: str | None
    agent_budget: Sequence[str]
    oracle: str
    effort: float
    time_limit: float | None
    workers: int | None
    resume: bool
    force: bool
    others: dict[str, Any]  # the flags that make the `Options`

    @classmethod
    def of(cls, flags: dict[str, Any]) -> "Request":
        own = {field.name for field in fields(cls)} & flags.keys()
        return cls(**{name: flags[name] for name in own}, others={name: flags[name] for name in flags.keys() - own})

    @property
    def names_a_setting(self) -> bool:
        return not os.path.exists(self.problem) and bool(re.fullmatch(r"([\w.]+|.+\.py):[^\W\d]\w*", self.problem))

    @property
    def own_code(self) -> list[str]:
        """The flags that later commands need."""
        return ["--setting", self.problem] * self.names_a_setting + ["--oracle", self.oracle] * (":" in self.oracle)

    def options(self) -> Options:
        entries = self.others.get("reserve", ())
        if len(entries) == 1 and "=" not in entries[0]:
            return Options.asked(self.others | {"reserve": _amounts("--reserve", "KIND=PRICE", [f"={entries[0]}"])[""]})
        return Options.asked(self.others | {"reserve": _amounts("--reserve", "KIND=PRICE", entries)})

    def rule(self) -> Rule:
        if self.names_a_setting:
            if self.objective or self.cells or self.work or self.like or self.agent_budget:
                raise InputError(
                    "a setting has its own objective, and takes no --objective, --cells, --work, --like or "
                    "--agent-budget"
                )
            return rule_for(imported(self.problem, Setting), self.oracle, self.effort)
        problem = read_problem(
            self.problem,
            objective=self.objective,
            cells=self.cells,
            encoding=self.encoding,
            decimal=self.decimal,
            work=self.work,
            sheet=self.sheet,
            ignore=self.ignore,
            like=self.like,
            from_=self.from_,
            to=self.to,
            served_as=self.served_as,
        )
        if self.agent_budget:
            problem = restated(
                problem, None, None, _amounts("--agent-budget", "NAME=AMOUNT, as in ann=250", self.agent_budget)
            )
        return rule_for(problem, self.oracle, self.effort)

    def for_a_file(self, problem: str) -> "Request":
        """The request for a JSON file that holds the problem as this one reads it."""
        reading: dict[str, Any] = dict.fromkeys(("encoding", "sheet", "work", "from_", "to", "served_as"))
        return replace(self, problem=problem, ignore=(), like=(), agent_budget=(), **reading)

    def output(self, location: str) -> Output:
        return Output(Folder(location), self.resume, self.force)


def _amounts(flag: str, form: str, entries: Sequence[str]) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for entry in entries:
        name, equals, amount = entry.rpartition("=")
        if name in amounts:
            raise InputError(f"{flag} names {quoted(name)} twice")
        try:
            amounts[name] = float(amount if equals else "")
        except ValueError:
            raise InputError(f"{flag} is written {form}, not {quoted(entry.removeprefix('='))}") from None
    return amounts
