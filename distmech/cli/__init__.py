"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from collections import Counter
from collections.abc import Sequence
from typing import NoReturn

import click

from distmech import __version__
from distmech.cli import (
    audit,
    backtest,
    console,
    fit,
    owners,
    replay,
    report,
    run,
    serve,
    solve,
    statement,
    submit,
    verify,
)


class _Commands(click.Group):
    """Click silently keeps the last of an option that is repeated. This says so."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not isinstance(command, click.Group):
            trial = click.Context(command, ctx, name, resilient_parsing=True)
            for option, uses in Counter(command.make_parser(trial).parse_args(list(rest))[2]).items():
                if uses > 1 and isinstance(option, click.Option) and not option.multiple and not option.is_flag:
                    hint = "; for a start and an end, use --start and --end" * (option.name == "time")
                    console.tell(f"warning: {option.opts[-1]} is given {uses} times, and only the last counts{hint}")
        return name, command, rest


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="distmech")
def distmech() -> None:
    """Split jobs or goods among agents who would lie about their costs, so that the truth is their best report.

    \b
      distmech solve pool.csv -o pool
      distmech run pool --report east=idle --report west=usual
      distmech serve pool
    """


for command in (
    fit.fit,
    backtest.backtest,
    solve.solve,
    solve.sweep,
    run.run,
    replay.replay,
    audit.audit,
    report.report,
    serve.serve,
    owners.owners,
    statement.statement,
    statement.import_ledger,
    verify.verify,
    submit.submit,
    submit.jobs,
):
    distmech.add_command(command)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    sys.exit(console.exit_status(lambda: distmech.main(arguments, "distmech", standalone_mode=False)))
