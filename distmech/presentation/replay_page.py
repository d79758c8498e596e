"""The page of a replay."""

import numpy as np

from distmech.evaluation.replay.result import Replay
from distmech.mechanism.summary import Summary
from distmech.presentation import plots, replay_words
from distmech.presentation.templating import render

_STYLES = ("ours", "bound", "ideal", "fixed", "vcg")
_MOST_POINTS = 200  # Beyond this, neighbouring rounds are averaged, or the lines could not be told apart.


def replay_html(replay: Replay, summary: Summary, name: str) -> str:
    baselines = list(zip(replay_words.baselines(replay), _STYLES, strict=True))
    width = -(-replay.rounds // _MOST_POINTS)
    starts = np.arange(0, replay.rounds, width)
    x = plots.Axis.over([1, replay.rounds], whole_numbers=True)

    def chart(series: list[tuple[str, str, object]]) -> plots.Chart:
        each = [
            np.add.reduceat(np.broadcast_to(np.array(values, float), replay.rounds), starts) for _, _, values in series
        ]
        means = [sums / np.diff(starts, append=replay.rounds) for sums in each]
        lines = [
            (label, style, starts.astype(np.float64) + 1, mean)
            for (label, style, _), mean in zip(series, means, strict=True)
        ]
        return plots.chart(x, plots.Axis.over(np.append(means, 0.0)), lines)

    by_round, promised = replay.by_round, replay.promised
    objective = [by_round["value"], promised.value, by_round["hindsight"], by_round["fixed_split"], by_round["vcg"]]
    values = {
        "title": name,
        "replay": replay,
        "headline": replay_words.headline(replay),
        "findings": replay_words.lines(replay, summary),
        "values": plots.bars([(label, each.value, style) for (label, each), style in baselines]),
        "payments": plots.bars([(label, each.expected_payments, style) for (label, each), style in baselines]),
        "objective_chart": chart(
            [(label, style, each) for ((label, _), style), each in zip(baselines, objective, strict=True)]
        ),
        "payments_chart": chart(
            [("This mechanism", "ours", by_round["payments"]), ("As promised", "bound", promised.expected_payments)]
        ),
        "x_label": "round, in the table's order" + (f"; each point is the mean of {width}" if width > 1 else ""),
    }
    return render("replay.html", values)
