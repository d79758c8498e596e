"""The page of a replay."""

from typing import Any

from distmech.evaluation.replay.result import Replay
from distmech.mechanism.summary import Summary
from distmech.presentation import plots, replay_words
from distmech.presentation.templating import render

_STYLES = ("ours", "bound", "ideal", "fixed", "vcg")
_MOST_POINTS = 200  # Beyond this, neighbouring rounds are averaged, or the lines could not be told apart.


def replay_html(replay: Replay, summary: Summary, name: str) -> str:
    baselines = list(zip(replay_words.baselines(replay), _STYLES, strict=True))

    def chart(series: list[tuple[str, str, Any]]) -> plots.Chart:
        return plots.over_rounds(replay.rounds, series, _MOST_POINTS)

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
        "x_label": plots.rounds_label(replay.rounds, _MOST_POINTS),
    }
    return render("replay.html", values)
