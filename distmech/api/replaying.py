"""`replay`."""

import os
from collections.abc import Sequence
from pathlib import Path

from distmech.api.loading import load
from distmech.api.reading import source_of
from distmech.errors import InputError
from distmech.evaluation.replay.playing import Rerun
from distmech.evaluation.replay.replaying import replay_rounds
from distmech.evaluation.replay.result import Replay
from distmech.ledger.period import Moment
from distmech.mechanism.mechanism import Mechanism, runner_of
from distmech.mechanism.storage.folder import Location
from distmech.options import Options
from distmech.presentation.replay_page import replay_html
from distmech.presentation.report_page import is_report
from distmech.problem.additive import Problem
from distmech.problem.io.later_rounds import read_later_rounds
from distmech.problem.io.work_table import WorkSource
from distmech.problem.new_kinds import Likeness
from distmech.tables import writer
from distmech.tables.source import TableSource


def replay(
    mechanism: Mechanism | Location,
    rounds: TableSource | Problem,
    *,
    work: WorkSource | None = None,
    like: Likeness = None,
    from_: Moment | None = None,
    to: Moment | None = None,
    served_as: str | None = None,
    confidence: float = Options.confidence,
    seed: int = Options.seed,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    ignore: str | Sequence[str] = (),
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Replay:
    """Run later rounds through a mechanism, and return a `Replay` that says how it did.

    Args:
        mechanism: A `Mechanism`, or its folder.
        rounds: A history as `fit` makes it with types="all", or its table as a path or a data frame. Each type's
            name is a round. A ledger, such as "sqlite:///books.db", will do too.
        work: The rounds' jobs: a table's path, one job list for all rounds, or a list for each round. By default,
            those that `rounds` holds, or else those that the mechanism was solved for.
        like: New kinds of job, each with the known kind whose costs it takes in each round.
        from_: The first day of a ledger's rounds to take, as for `statement`.
        to: The last such day.
        served_as: The name under which those rounds were played, if the ledger has several.
        confidence: That of the intervals, and of the tests for drift.
        seed: Fixes the draws from the lottery.
        encoding: The tables' encoding, if they leave it open.
        decimal: Their decimal mark, "." or ",", if they leave it open.
        sheet: The workbook's sheet that holds the rounds.
        ignore: Columns that are no jobs, such as remarks or a total.
        output: An HTML file to write, with plots.
        force: Replace that file, even if it is no page of distmech's.

    >>> import distmech
    >>> history = Problem(costs=[[[3, 8], [5, 14]], [[4, 9], [6, 7]]])
    >>> later = Problem(costs=[[[3.2, 8.5], [4.8, 13]], [[4.1, 8.8], [5.5, 7.2]]])
    >>> found = replay(distmech.solve(history, quotes=True, workers=0), later)
    >>> found.rounds, found.worst_loss
    (2, None)
    """
    runner, options = (
        runner_of(load(mechanism) if isinstance(mechanism, str | os.PathLike) else mechanism),
        Options(confidence=confidence, seed=seed),
    )
    if not isinstance(runner.given, Problem):
        raise InputError("a replay needs costs or values for each job, which a setting does not have")
    page = None if output is None else Path(output)
    if page:
        writer.check_free(page, force or is_report(page))
    source = source_of(rounds, encoding, decimal, sheet, ignore, from_, to, served_as)
    later = read_later_rounds(source, runner.given, work, encoding=encoding, decimal=decimal, like=like)
    found = replay_rounds(Rerun(runner.scheme, later, options.seed), runner.contents.summary, options.confidence)
    if page:
        name = "later rounds" if isinstance(source, Problem) else Path(source.name).name
        writer.write_file(page, replay_html(found, runner.contents.summary, name).encode(errors="replace"))
    return found
