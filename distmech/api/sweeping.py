"""One problem with several sample counts, payment weights or budgets. Each solve starts from the last one's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from distmech.api.solving import Output, Solve, rule_to_resume
from distmech.errors import BudgetError, note
from distmech.mechanism.contents import Contents
from distmech.mechanism.storage import store
from distmech.mechanism.summary import Status, Summary
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.presentation.sweep_page import PAGE, TABLE, Run, sweep_html
from distmech.rules.direction import Direction
from distmech.rules.rule import Rule
from distmech.runtime.placement import Placement
from distmech.schemes.words import figure
from distmech.solving.solver import Solver
from distmech.tables.writer import table_bytes

_CLOSE_ENOUGH = 0.005  # The share of the value that the recommendation gives up for fewer samples.
_COLUMNS = ("value", "expected_payments", "bound", "ratio", "ratio_bound", "regret", "regret_bound", "status", "exact")
_EFFORT = ("profiles", "directions", "lottery_size", "seconds")


@dataclass(frozen=True)
class Sweep:
    """A row of figures for each solve, and any sample count to use."""

    runs: list[Run]
    recommended: int | None
    recommendation: str


@dataclass(frozen=True)
class Steps:
    """The option that is varied, which is "samples", "payment_weight" or "budget", and its values."""

    varied: str
    values: Sequence[float]
    unit: str | None = None

    def name(self, value: float) -> str:
        return f"{self.varied.replace('_', '-')}-{value:.12g}"


def sweep(
    rule: Rule, options: Options, steps: Steps, output: Output, *, placement: Placement, monitor: Monitor
) -> Sweep:
    values: list[Any] = sorted(set(steps.values))
    if output.resume:
        rule = rule_to_resume(rule, output.folder.child(steps.name(values[0])))
    rule = rule.with_fine(options.fine)
    each = [replace(options, **{steps.varied: value}) for value in values]
    solvers = [Solver.asked_for(rule, asked) for asked in each]
    store.check_free(output.folder, output.force or output.resume)
    solved, result = dict[float, Contents](), None
    start: Sequence[Direction] = ()
    with placement.evaluator(rule, monitor, lambda: solvers[0].warm_up(rule, each[0], monitor)) as evaluator:
        for value, asked in zip(values, each, strict=True):
            monitor.stage(f"solving with {steps.varied.replace('_', ' ')} {value:,}")
            solve = Solve(rule, asked, replace(output, folder=output.folder.child(steps.name(value))))
            try:
                solved[value] = solve.run_on(evaluator, monitor, start).contents
            except BudgetError as error:
                if steps.varied != "budget" or value == values[-1]:
                    raise
                note(f"{error}, so it is left out")
                continue
            start, result = solved[value].scheme.directions, _write(output, steps, solved)
            if monitor.deadline.interrupted:
                break
    assert result is not None
    return result


def _write(output: Output, steps: Steps, solved: Mapping[float, Contents]) -> Sweep:
    summaries = [contents.summary for contents in solved.values()]
    by_samples = steps.varied == "samples"
    recommended, words = _recommend(list(map(int, solved)), summaries) if by_samples else (None, _trade_off(summaries))
    runs: list[Run] = [
        {steps.varied: value, **{key: getattr(contents.summary, key) for key in _COLUMNS + _EFFORT}}
        | {"mechanism": steps.name(value), "recommended": value == recommended, "version": contents.digest.hex()}
        for value, contents in solved.items()
    ]
    output.folder.write(TABLE, table_bytes(list(runs[0]), [list(run.values()) for run in runs], ".parquet"))
    page = sweep_html(output.folder.name, steps.varied, runs, summaries[-1], advice=words, unit=steps.unit)
    output.folder.write(PAGE, page.encode(errors="replace"))
    return Sweep(runs, recommended, words)


def _trade_off(summaries: list[Summary]) -> str:
    cheapest, dearest = (end(summaries, key=lambda each: each.expected_payments) for end in (min, max))
    return (
        f"As the payments go from {figure(cheapest.expected_payments)} to {figure(dearest.expected_payments)}, the "
        f"{cheapest.objective} goes from {figure(cheapest.value)} to {figure(dearest.value)}."
    )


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
