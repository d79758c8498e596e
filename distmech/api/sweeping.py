"""One problem at several sample counts, each starting from the directions of the last."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from distmech.api.solving import Output, Solve, rule_to_resume, small_rule
from distmech.errors import InputError
from distmech.mechanism.rules.direction import Direction
from distmech.mechanism.rules.rule import Rule
from distmech.mechanism.storage import store
from distmech.mechanism.summary import Status, Summary
from distmech.options import Options
from distmech.presentation.sweep_page import sweep_html
from distmech.reduction.monitor import Monitor
from distmech.reduction.strategies.plan import Plan
from distmech.reduction.warm_up import warm_up
from distmech.runtime.placement import Placement
from distmech.tables.writer import table_bytes

TABLE, PAGE = "sweep.parquet", "sweep.html"
_CLOSE_ENOUGH = 0.005  # The share of the value that the recommendation gives up for fewer samples.
_COLUMNS = ("value", "expected_payments", "bound", "ratio", "regret", "regret_bound", "status", "exact")
_EFFORT = ("profiles", "directions", "lottery_size", "seconds")


@dataclass(frozen=True)
class Sweep:
    """A row of figures for each sample count, and the count to use."""

    runs: list[dict[str, Any]]
    recommended: int | None
    recommendation: str


def sweep(
    rule: Rule, options: Options, counts: Sequence[int], output: Output, placement: Placement, monitor: Monitor
) -> Sweep:
    counts = sorted(set(counts))
    if not counts:
        raise InputError("a sweep needs at least one sample count")
    if output.resume:
        rule = rule_to_resume(rule, output.folder.child(_name(counts[0])))
    each = [replace(options, samples=count) for count in counts]
    plans = [Plan.of(rule, asked) for asked in each]
    store.check_free(output.folder, output.force or output.resume)
    small = small_rule(rule, options)
    summaries: list[Summary] = []
    start: Sequence[Direction] = ()
    with placement.evaluator(rule, monitor, lambda: warm_up(small, plans[0].method, monitor)) as evaluator:
        for asked in each:
            monitor.stage(f"solving with {asked.samples:,} samples")
            solve = Solve(rule, asked, replace(output, folder=output.folder.child(_name(asked.samples))))
            contents = solve.run_on(evaluator, monitor, start).contents
            summaries.append(contents.summary)
            start = contents.lottery.directions
            result = _write(output, counts[: len(summaries)], summaries)
            if monitor.interrupted:
                break
    return result


def _name(count: int | None) -> str:
    return f"samples-{count}"


def _write(output: Output, counts: list[int], summaries: list[Summary]) -> Sweep:
    recommended, words = _recommend(counts, summaries)
    runs: list[dict[str, Any]] = [
        {"samples": count, **{key: getattr(summary, key) for key in _COLUMNS + _EFFORT}}
        | {"mechanism": _name(count), "recommended": count == recommended}
        for count, summary in zip(counts, summaries, strict=True)
    ]
    output.folder.write(TABLE, table_bytes(list(runs[0]), [list(run.values()) for run in runs], ".parquet"))
    output.folder.write(PAGE, sweep_html(output.folder.name, counts, summaries, words).encode())
    return Sweep(runs, recommended, words)


def _recommend(counts: list[int], summaries: list[Summary]) -> tuple[int | None, str]:
    totals = {
        count: (-each.value if each.maximise else each.value) + each.payment_weight * each.expected_payments
        for count, each in zip(counts, summaries, strict=True)
        if each.status is not Status.UNCERTIFIED
    }
    if not totals:
        return None, f"None of these is certified. Try {4 * counts[-1]:,} samples."
    best = min(totals.values())
    count = min(count for count, total in totals.items() if total <= best + _CLOSE_ENOUGH * abs(best))
    words = (
        f"Use {count:,} samples: the fewest that are certified and within {_CLOSE_ENOUGH:.1%} of the best value here."
    )
    last = summaries[-1]
    if count == counts[-1] and not (last.exact and last.profiles == last.measured_profiles):
        words += " It is the largest count tried, so more may do better."
    return count, words
