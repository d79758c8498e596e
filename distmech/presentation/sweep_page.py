"""The page of a sweep over sample counts."""

from collections.abc import Sequence

import numpy as np

from distmech.mechanism.summary import Summary
from distmech.presentation import plots
from distmech.presentation.templating import render


def sweep_html(name: str, counts: Sequence[int], summaries: Sequence[Summary], recommendation: str) -> str:
    places = np.log2(counts)
    margin = 0.1 * (places[-1] - places[0]) or 1.0
    marks = tuple(zip(places.tolist(), (f"{count:,}" for count in counts), strict=True))
    x = plots.Axis(places[0] - margin, places[-1] + margin, marks)

    def chart(series: list[tuple[str, str, str]], from_zero: bool) -> plots.Chart:
        lines = [
            (label, style, places, np.array([getattr(each, key) for each in summaries])) for label, style, key in series
        ]
        return plots.chart(x, plots.Axis.over(np.concatenate([*(line[3] for line in lines), [0.0] * from_zero])), lines)

    charts = {
        f"Expected {summaries[0].objective}": chart([("Value", "ours", "value"), ("Bound", "bound", "bound")], False),
        "Gain from the best lie": chart([("Estimate", "ours", "regret"), ("At most", "vcg", "regret_bound")], True),
        "Seconds": chart([("Time to solve", "ours", "seconds")], True),
    }
    rows = list(zip(counts, summaries, strict=True))
    return render("sweep.html", {"title": name, "recommendation": recommendation, "charts": charts, "rows": rows})
