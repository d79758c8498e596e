"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from distmech import __version__
from distmech.cli import console, fit, replay, serve, solve, stored, submit


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="distmech")
def distmech() -> None:
    """Split jobs or goods among agents who would lie about their costs, so that the truth is their best report.

    \b
      distmech solve pool.csv -o pool
      distmech run pool --report east=idle --report west=usual
      distmech serve pool
    """


for command in (fit.fit, solve.solve, solve.sweep, stored.run, replay.replay, stored.audit, stored.report, serve.serve):
    distmech.add_command(command)
distmech.add_command(submit.submit)
distmech.add_command(submit.jobs)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    sys.exit(console.exit_status(lambda: distmech.main(arguments, "distmech", standalone_mode=False)))
