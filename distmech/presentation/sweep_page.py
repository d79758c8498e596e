"""The page of a sweep: over sample counts, or over what is paid."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from distmech.errors import DistmechError
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.mechanism.summary import Summary
from distmech.presentation import plots
from distmech.presentation.templating import render

TABLE, PAGE = "sweep.parquet", "sweep.html"
Run = dict[str, Any]  # a row of the sweep's table


def sweep_html(
    name: str, varied: str, runs: Sequence[Run], last: Summary, *, advice: str, unit: str | None = None
) -> str:
    if varied == "samples":
        charts = _by_samples(runs, last.objective) if len(runs) > 1 else {}
    else:
        chart = trade_off_chart(runs, last, mark=False)
        charts = {f"Expected {last.objective}, by what is paid": chart} if chart else {}
    values = {"title": name, "varied": varied, "runs": runs, "advice": advice, "objective": last.objective}
    return render("sweep.html", {**values, "charts": charts, "unit": unit})


def trade_off_chart(runs: Sequence[Run], summary: Summary, mark: bool) -> plots.Chart | None:
    """None for fewer than two different mechanisms. `mark` picks out the summary's own."""
    points = np.array(sorted({(run["expected_payments"], run["value"]) for run in runs})).reshape(-1, 2)
    if len(np.unique(np.round(points / (np.abs(points).max(initial=0) or 1), 6), axis=0)) < 2:
        return None
    series = [("Truthful mechanisms", "ours", points)]
    if mark:
        series.insert(0, ("This one", "fixed", np.array([[summary.expected_payments, summary.value]])))
    if summary.vcg:
        series.append(("VCG", "vcg", np.array([[summary.vcg.expected_payments, summary.vcg.value]])))
    x, y = map(plots.Axis.over, np.vstack([each for _, _, each in series]).T)
    return plots.chart(x, y, [(label, style, each[:, 0], each[:, 1]) for label, style, each in series])


def _by_samples(runs: Sequence[Run], objective: str) -> dict[str, plots.Chart]:
    places = np.log2([run["samples"] for run in runs])
    margin = 0.1 * (places[-1] - places[0])
    marks = tuple(zip(places.tolist(), (f"{run['samples']:,}" for run in runs), strict=True))
    x = plots.Axis(places[0] - margin, places[-1] + margin, marks)

    def chart(series: list[tuple[str, str, str]], from_zero: bool) -> plots.Chart:
        lines = [(label, style, places, np.array([run[key] for run in runs])) for label, style, key in series]
        return plots.chart(x, plots.Axis.over(np.concatenate([*(line[3] for line in lines), [0.0] * from_zero])), lines)

    return {
        f"Expected {objective}": chart([("Reached", "ours", "value"), ("Best possible", "bound", "bound")], False),
        "Gain from the best lie": chart([("Estimate", "ours", "regret"), ("At most", "vcg", "regret_bound")], True),
        "Seconds": chart([("Time to solve", "ours", "seconds")], True),
    }


def trade_off_around(folder: Folder, version: str) -> list[Run]:
    """The rows of the sweep over payments that the folder's mechanism is a part of, if there is one."""
    with contextlib.suppress(DistmechError, OSError, ValueError, KeyError):
        runs = store.parse(folder.parent.read(TABLE)).to_pylist()
        if "samples" not in runs[0] and any(run["version"] == version for run in runs):
            return list(runs)
    return []
