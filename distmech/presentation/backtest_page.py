"""A backtest as a table for the terminal, and as a page."""

from distmech.backtesting.advice import TITLES
from distmech.backtesting.result import Backtest
from distmech.errors import counted
from distmech.presentation import plots
from distmech.presentation.templating import render
from distmech.schemes.words import figure

_STYLES = {"dominant": "ours", "menu": "bound", "fixed_split": "fixed", "vcg": "vcg", "hindsight": "ideal"}
_MOST_POINTS = 60  # With more, five lines could not be told apart.


def method(found: Backtest) -> str:
    played = f"played {counted(found.rounds, 'later round')} in {counted(found.windows, 'window')}"
    return f"Solved on {counted(found.window, 'round')} at a time, and {played}"


def table(found: Backtest) -> list[tuple[str, ...]]:
    """A header, and a row for each contender."""
    rows: list[tuple[str, ...]] = [
        ("", found.objective, "over hindsight", "paid", "most in a round", "worst loss", "best lie", "jobs undone")
    ]
    for name, each in found.results.items():
        money = map(figure, (each.payments, each.worst_payments, each.worst_loss))
        ratio, lie = "" if each.ratio is None else f"{each.ratio:.3f}", figure(each.best_lie, 3)
        rows.append((_label(name), figure(each.value), ratio, *money, lie, f"{each.undone_jobs:,}"))
    *rows, hindsight = rows
    return [*rows, (*hindsight[:5], "", "", "")]


def omissions(found: Backtest) -> list[str]:
    return [f"{_label(name)} is left out: {reason}." for name, reason in found.left_out.items()]


def backtest_html(found: Backtest, name: str) -> str:
    def over_time(suffix: str) -> plots.Chart:
        series = [(_label(key), _STYLES[key], found.by_round[key + suffix]) for key in found.results]
        return plots.over_rounds(found.rounds, series, _MOST_POINTS)

    values = {
        "title": name,
        "found": found,
        "method": method(found),
        "table": table(found),
        "omissions": omissions(found),
        "objective_chart": over_time(""),
        "payments_chart": over_time("_payments"),
        "x_label": plots.rounds_label(found.rounds, _MOST_POINTS),
    }
    return render("backtest.html", values)


def _label(name: str) -> str:
    return TITLES[name][0].upper() + TITLES[name][1:]
