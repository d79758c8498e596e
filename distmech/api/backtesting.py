"""`backtest`."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from distmech.api.reading import source_of
from distmech.backtesting.backtest import Backtester, contenders
from distmech.backtesting.result import Backtest
from distmech.checks import whole
from distmech.ledger.locations import is_ledger, shown
from distmech.ledger.period import Moment
from distmech.mechanism.binding import rule_for
from distmech.monitor import Monitor, Progress
from distmech.options import BACKTEST_ROUNDS, BACKTEST_SAMPLES, Options
from distmech.presentation.backtest_page import backtest_html
from distmech.presentation.report_page import is_report
from distmech.problem.additive import Problem
from distmech.problem.io.later_rounds import read_history
from distmech.problem.io.work_table import WorkSource
from distmech.problem.new_kinds import Likeness, known_by_new
from distmech.runtime.placement import Placement
from distmech.tables import writer
from distmech.tables.source import Source, TableSource


def backtest(
    history: TableSource | Problem,
    *,
    work: WorkSource | None = None,
    like: Likeness = None,
    from_: Moment | None = None,
    to: Moment | None = None,
    served_as: str | None = None,
    window: int = BACKTEST_ROUNDS,
    every: int = BACKTEST_ROUNDS,
    objective: str | None = None,
    cells: str | None = None,
    headroom: float | None = None,
    ceiling: float | None = None,
    samples: int = BACKTEST_SAMPLES,
    seed: int = Options.seed,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    ignore: str | Sequence[str] = (),
    workers: int | None = None,
    address: str | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Backtest:
    """Try each kind of mechanism on a history in date order, and return a `Backtest` that says which to use.

    Each is solved on a window of rounds, and plays the rounds after it. Then the window moves on.

    Args:
        history: A history as `fit` makes it with types="all", or its table as a path or a data frame. Its rounds are
            taken in the order given. A ledger, such as "sqlite:///books.db", will do too.
        work: The rounds' jobs, as `replay` takes them. By default those that the history holds, or else one of each.
        like: New kinds of job, each with the known kind whose costs it takes in each round.
        from_: The first day of a ledger's rounds to take, as for `statement`.
        to: The last such day.
        served_as: The name under which those rounds were played, if the ledger has several.
        window: How many rounds each mechanism is solved on.
        every: How many rounds it plays before it is solved again.
        objective: As for `solve`.
        cells: As for `solve`.
        headroom: That of the dominant rule, as for `solve`.
        ceiling: That of the dominant rule, as for `solve`.
        samples: Those of each menu's solve. More make it more nearly truthful, and take longer.
        seed: Fixes the samples and the draws.
        encoding: The tables' encoding, if they leave it open.
        decimal: Their decimal mark, "." or ",", if they leave it open.
        sheet: The workbook's sheet that holds the history.
        ignore: Columns that are no jobs, such as remarks or a total.
        workers: How many Ray actors share the windows. 0 needs no Ray. The figures are the same for any number.
        address: A Ray cluster's host:port.
        output: An HTML file to write, with plots.
        force: Replace that file, even if it is no page of distmech's.
        progress: A function that is given a `Progress` at each step.

    >>> history = Problem(costs=[[[3, 8], [5, 14], [3, 9]], [[4, 9], [6, 7], [4, 8]]])
    >>> list(backtest(history, window=2, workers=0).results)
    ['dominant', 'menu', 'fixed_split', 'vcg', 'hindsight']
    """
    window, every = whole("window", window, 1), whole("every", every, 1)
    placement, monitor, page = Placement(workers, address), Monitor(progress), None if output is None else Path(output)
    if page:
        writer.check_free(page, force or is_report(page))
    source = source_of(history, encoding, decimal, sheet, ignore, from_, to, served_as)
    rounds = read_history(source, work, objective, cells, like)
    name = shown(history) if isinstance(history, str | os.PathLike) else "history.csv"
    needs_work = rounds.problem.has_lists and (work is not None or not is_ledger(name))
    lists = os.fspath(work) if isinstance(work, str | os.PathLike) else "work.csv" if needs_work else None
    flags = {
        "work": lists,
        "from": from_ and str(from_),
        "to": to and str(to),
        "served-as": served_as,
        "objective": objective,
        "cells": cells,
        "encoding": encoding,
        "decimal": decimal,
        "sheet": sheet,
    }
    command = ["distmech", "solve", name, *(word for key, text in flags.items() if text for word in (f"--{key}", text))]
    command += [f"--ignore={column}" for column in (source.ignore if isinstance(source, Source) else ())]
    command += [f"--like={new}={old}" for new, old in known_by_new(like).items()]
    backtester = Backtester(rounds, contenders(samples, headroom, ceiling), window, every, seed, command)
    with placement.evaluator(rule_for(rounds.problem, "auto"), monitor) as evaluator:
        found = backtester.run(evaluator, monitor)
    if page:
        writer.write_file(page, backtest_html(found, Path(name).name).encode(errors="replace"))
    return found
