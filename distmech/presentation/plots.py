"""Turns numbers into positions, in percent of a plot. Labels stay HTML, so they keep their size on any screen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from distmech.arrays import Floats
from distmech.schemes.words import figure

_BINS = 28


@dataclass(frozen=True)
class Axis:
    """A range of values, with labelled marks."""

    low: float
    high: float
    marks: tuple[tuple[float, str], ...]  # each a value and its label

    @classmethod
    def over(cls, values: ArrayLike, whole_numbers: bool = False) -> "Axis":
        """An axis that holds the values, and runs from one round number to another."""
        known = np.asarray(values, float)[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        if high - low <= 1e-9 * abs(high):
            low, high = low - 0.05 * abs(low), high + (0.05 * abs(high) or 1.0)
        power = 10.0 ** math.floor(math.log10((high - low) / 4))
        step = max(next(size * power for size in (1, 2, 5, 10) if 4 * size * power >= high - low), whole_numbers)
        marks = [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
        digits = 2 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / step)))
        return cls(marks[0], marks[-1], tuple((mark, figure(mark, digits)) for mark in marks))

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.at(value), label) for value, label in self.marks]

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Bar:
    """One horizontal bar, placed in percent of its track."""

    label: str
    value: float
    start: float
    length: float
    style: str


def bars(entries: Sequence[tuple[str, float, str]]) -> list[Bar]:
    """Bars that grow from a common zero. Each entry is a label, a value and a CSS class."""
    values = [0.0, *(value for _, value, _ in entries)]
    axis = Axis(min(values), max(values) if max(values) > min(values) else 1.0, ())
    return [
        Bar(label, value, axis.at(min(value, 0)), round(abs(axis.at(value) - axis.at(0)), 2), style)
        for label, value, style in entries
    ]


@dataclass(frozen=True)
class Line:
    """One series, with its points in percent of the plot."""

    label: str
    style: str
    points: list[tuple[float, float]]


@dataclass(frozen=True)
class Chart:
    """Lines on two axes."""

    x: Axis
    y: Axis
    lines: list[Line]


def chart(x: Axis, y: Axis, series: Sequence[tuple[str, str, Floats, Floats]]) -> Chart:
    """A line for each series, which is a label, a CSS class, and its points' two coordinates."""
    lines = [
        Line(label, style, [(x.at(a), round(100 - y.at(b), 2)) for a, b in zip(xs, ys, strict=True) if np.isfinite(b)])
        for label, style, xs, ys in series
    ]
    return Chart(x, y, lines)


def over_rounds(rounds: int, series: Sequence[tuple[str, str, ArrayLike]], most_points: int) -> Chart:
    """A line for each series, which is a label, a CSS class, and a figure for each round or one for all.

    If there are more rounds than points, neighbouring rounds are averaged.
    """
    starts = np.arange(0, rounds, -(-rounds // most_points))
    sums = [np.add.reduceat(np.broadcast_to(np.array(values, float), rounds), starts) for _, _, values in series]
    means = [each / np.diff(starts, append=rounds) for each in sums]
    lines = [
        (label, style, starts.astype(np.float64) + 1, mean)
        for (label, style, _), mean in zip(series, means, strict=True)
    ]
    return chart(Axis.over([1, rounds], whole_numbers=True), Axis.over(np.append(means, 0.0)), lines)


def rounds_label(rounds: int, most_points: int) -> str:
    """What the x axis of `over_rounds` shows."""
    width = -(-rounds // most_points)
    return "round played, in the table's order" + (f"; each point is the mean of {width}" if width > 1 else "")


def histograms(columns: Sequence[Floats]) -> tuple[Axis, list[list[float]]]:
    """A common axis, and each column's bins as a percentage of its tallest."""
    axis = Axis.over(np.concatenate(columns))
    counts = [np.histogram(np.clip(each, axis.low, axis.high), _BINS, (axis.low, axis.high))[0] for each in columns]
    return axis, [(100 * each / each.max()).round(1).tolist() for each in counts]
