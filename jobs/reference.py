"""Writes docs/reference.md from the docstrings and the commands' help: python -m jobs.reference"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import click

import distmech
from distmech.cli import distmech as commands
from distmech.serving import build

_INTRODUCTION = """# Reference

Every command and every public name. This page is made from their help by `python -m jobs.reference`.

A command exits with 0 when it is done, with 2 if its input is at fault, and with 1 for any other failure. With `--json`
it prints one JSON document, and sends notes and progress to standard error."""
_FIRST = ("solve", "read_problem", "Problem", "load", "Mechanism", "Outcome", "Summary")


def reference() -> str:
    names = [*_FIRST, *(name for name in distmech.__all__ if name not in _FIRST)]
    parts = [_INTRODUCTION, "## Commands", *_commands(commands, "distmech"), "## Python"]
    parts += [part for name in names for part in _described(name, getattr(distmech, name), "###")]
    return "\n\n".join([*parts, *_described("serving.build", build, "###")]) + "\n"


def _commands(group: click.Group, prefix: str) -> Iterator[str]:
    first_seen: dict[tuple[str, str], str] = {}
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from _commands(command, f"{prefix} {name}")
            continue
        context, rows, shared = click.Context(command), [], dict[str, list[str]]()
        for option in command.params:
            if record := option.get_help_record(context) if isinstance(option, click.Option) else None:
                if first_seen.setdefault(record, name) == name:
                    rows.append(
                        "| `{}` | {} |".format(*(re.sub(r"\s+", " ", cell).replace("|", "\\|") for cell in record))
                    )
                else:
                    shared.setdefault(first_seen[record], []).append(f"`{option.opts[-1]}`")
        yield f"### {' '.join([prefix, name, *command.collect_usage_pieces(context)[1:]])}"
        yield inspect.cleandoc(command.help or "")
        yield from ["\n".join(["| option | meaning |", "| --- | --- |", *rows])] * bool(rows)
        yield from (f"As for `{other}`: {', '.join(options)}." for other, options in shared.items())


def _described(name: str, thing: object, level: str) -> Iterator[str]:
    yield f"{level} {name}"
    is_made_by_us = (
        (dataclasses.is_dataclass(thing) and name != "Algorithm") or name == "Mechanism" or name.endswith("Error")
    )
    if callable(thing) and not is_made_by_us:
        own = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
        yield f"`{name}{inspect.Signature([each for each in own if each.name not in ('self', 'cls')])}`"
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        heading, _, body = paragraph.partition("\n")
        if heading in ("Args:", "Attributes:", "Raises:"):
            entries = re.findall(r"(?ms)^    (\w+): (.*?)(?=\n    \w|\Z)", body)
            yield "\n".join([f"{heading}\n", *(f"- `{key}`: {' '.join(text.split())}" for key, text in entries)])
        else:
            yield f"```python\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if key[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
            yield from _described(f"{name}.{key}", getattr(thing, key), "####")


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs" / "reference.md").write_text(reference())
