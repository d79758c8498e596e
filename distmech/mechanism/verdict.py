"""A summary in plain words, for the terminal, the report and a notebook alike."""

import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from distmech.errors import counted
from distmech.options import Payments
from distmech.problem.objectives import Objective
from distmech.schemes.registry import kind_named
from distmech.schemes.words import Words, figure

if TYPE_CHECKING:
    from distmech.mechanism.summary import Interval, Summary

_LIMITS_SHOWN = 6


def words(summary: "Summary") -> Words:
    return kind_named(summary.scheme).words(vars(summary))


def lie_pays(summary: "Summary") -> bool:
    return summary.best_lie is not None and summary.best_lie.shown_to_pay


def no_lie_pays(summary: "Summary") -> bool:
    """Whether that is shown, but for numerical error."""
    return summary.regret_bound == 0 or (bool(words(summary).proved) and not lie_pays(summary))


def headline(summary: "Summary") -> str:
    if lie_pays(summary):
        return "Not truthful: a lie pays"
    if summary.status == "uncertified":
        money = " that nobody expects to lose" if summary.payments is Payments.BALANCED else " to keep its budget"
        return "Not certified" + (" truthful" if summary.regret_bound > summary.epsilon else money)
    if doubt := reason_to_doubt(summary):
        takes_dominant = has_costs(summary) and not summary.maximise
        return f"A lie may pay: {doubt}. {'--dominant' if takes_dominant else '--scheme vcg'} rules that out"
    first = words(summary).headline or "Truthful"
    if not no_lie_pays(summary):
        first += f" to within {figure(summary.regret_bound, 3)}{_beside_profit(summary)}"
    if undone := summary.undone.get("value"):
        return f"{first}, but {_percent(undone)} of the work goes to nobody"
    return f"{first}, and {_distance(summary.ratio_bound)}" if summary.ratio_bound is not None else first


def are_dependent(summary: "Summary") -> bool:
    """Whether its guarantee needs independent agents, and its history shows that they are not."""
    return bool(words(summary).row) and any("move together" in warning for warning in summary.warnings)


def reason_to_doubt(summary: "Summary") -> str | None:
    """Why a mechanism that is certified may still be worth lying to."""
    if not no_lie_pays(summary) and summary.usual_profit is not None and summary.regret_bound > summary.usual_profit:
        return f"it could gain up to {figure(summary.regret_bound, 3)} a round{_beside_profit(summary)}"
    return "the guarantee needs independent agents, and these move together" if are_dependent(summary) else None


def _beside_profit(summary: "Summary") -> str:
    return "" if summary.usual_profit is None else f" (an agent's usual profit is {figure(summary.usual_profit, 3)})"


def _percent(share: float) -> str:
    return f"{figure(100 * share, 2)}%"


def question_and_meaning(summary: "Summary") -> tuple[str, str]:
    """What the objective answers, and what it is. A setting's own is known only by its name."""
    if summary.objective not in list(Objective):
        return "How good?", "your own objective"
    definition = Objective(summary.objective).definition
    return definition.question, definition.meaning


def lines(summary: "Summary") -> list[tuple[str, str]]:
    """Each finding, with its label."""
    value, held_out = _with_interval(summary.value, summary.value_interval), summary.held_out_value
    proved, rule, each = words(summary).proved, words(summary).rule, "job" if has_costs(summary) else "good"
    held_out_pay = "" if summary.held_out_payments is None else f", paying {figure(summary.held_out_payments)}"
    found = {
        "Proved": not lie_pays(summary) and proved,
        "Only measured": proved
        and f"all that follows, on {counted(summary.measured_profiles, 'round')} from the problem's table",
        f"Expected {summary.objective}": f"{value}: {question_and_meaning(summary)[1]}",
        "On unseen rounds": held_out is not None
        and f"about {figure(held_out)}{held_out_pay}, which is the better guide to later rounds",
        "Best possible": optimality(summary),
        "Payments": payments(summary),
        "Cost of sampling": summary.sampling_premium
        and f"{figure(summary.sampling_premium, 3)} of those only covers sampling error; more --samples would lower it",
        "Withheld": summary.withheld and f"{figure(100 * summary.withheld, 2)}% of the goods go to nobody, on average",
        "Does a lie pay?": (lie_pays(summary) or not proved) and best_lie(summary),
        "Failed jobs": failed_jobs(summary),
        "If nobody lied": f"{figure(summary.if_nobody_lied.value)} would be possible",
        "Under VCG": summary.vcg and f"{_baseline(summary, 'vcg')}; VCG auctions each {each} by itself",
        "Under a fixed split": summary.fixed_split and _baseline(summary, "fixed_split"),
        "Quotes": summary.menu is not None and f"any numbers; {rule}",
        "Mechanism": summary.menu is None and rule,
        "Limits on prices": price_limits(summary, summary.price_limits),
        "It assumes that": words(summary).assumes,
        "Measured on": not proved and _evidence(summary),
        "Status": summary.advice and f"{summary.status}: {summary.advice}",
    }
    return [(label, text) for label, text in found.items() if isinstance(text, str) and text]


def effort(summary: "Summary") -> str:
    where = f"on {counted(summary.workers, 'Ray worker')}" if summary.workers else "in one process"
    tried = f", which tried {summary.directions:,} ways to assign jobs and kept {summary.lottery_size}"
    tried *= summary.directions > 1
    how = "no search" if summary.method == "none" else f"the {summary.method} method and the {summary.oracle} oracle"
    return f"{how}{tried}, in {summary.seconds:.1f} s {where}"


def as_text(summary: "Summary") -> str:
    rows = [*lines(summary), ("Solved by", effort(summary))]
    width = max(len(label) for label, _ in rows)
    warnings = [f"Warning: {warning}." for warning in summary.warnings]
    return "\n".join([f"{headline(summary)}.", *(f"  {label:{width}}  {text}" for label, text in rows), *warnings])


def as_html(summary: "Summary", first: list[tuple[str, str]]) -> str:
    """For a notebook. Its own style sheet does the rest, but must not typeset a name with dollar signs."""
    rows = [*first, *lines(summary), *(("Warning", warning) for warning in summary.warnings)]
    left = 'style="text-align:left"'
    cells = "".join(
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>" for label, text in rows
    )
    title = f"<p><b>{html.escape(headline(summary))}.</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{title}<table>{cells}</table></div>'


def optimality(summary: "Summary") -> str:
    term = ", counting the weighted payments" if summary.payment_weight else ""
    within = " within the budget" if summary.budget is not None else ""
    within = " without outside money" if summary.payments is Payments.BALANCED else within
    whole = " that does all the work" if summary.undone.get("value") else ""
    return f"no truthful mechanism{within}{whole} does better than {figure(summary.bound)}{term}"


def payments(summary: "Summary") -> str:
    if summary.payments is Payments.BALANCED:
        safe = "" if summary.status == "uncertified" else "nobody expects to lose by taking part, but "
        return f"they sum to 0 in every round; {safe}a single round can leave someone worse off"
    parts = [f"{_paid(summary.expected_payments, summary.payments_interval)} a round, on average"]
    if summary.worst_payments is not None and has_costs(summary):
        parts[0] += f", and {figure(summary.worst_payments)} in the dearest round measured"
    if summary.work_cost is not None:
        work = figure(summary.work_cost)
        parts.append(f"the work costs them {work}" if has_costs(summary) else f"the goods are worth {work} to them")
    return "; ".join(
        parts if summary.budget is None else [*parts, f"the budget is {figure(summary.budget)}, for the average"]
    )


def has_costs(summary: "Summary") -> bool:
    return summary.if_nobody_lied.expected_payments >= 0


def best_lie(summary: "Summary") -> str:
    lie, bound = summary.best_lie, figure(summary.regret_bound, 3)
    if (answer := words(summary).no_lie) and (lie is None or lie.gain <= 0):
        return answer
    if lie is None:
        return "No, since no agent has another type to claim"
    who, claim = f"{lie.agent!r}, when {lie.type!r},", f"by claiming to be {lie.report!r}"
    change = "the same" if not lie.gain else f"{figure(abs(lie.gain), 3)} {'more' if lie.gain > 0 else 'less'}"
    if summary.regret_bound == 0:
        no = "Not if no agent takes a job that it cannot do" if summary.fine is None and summary.fine_needed else "No"
        return f"{no}. Closest case: {who} earns {change if lie.gain < 0 else 'the same'} {claim}"
    answer = "Yes." if lie.shown_to_pay else "A little." if summary.exact else "Possibly."
    return f"{answer} {who} earns {change} {claim}" + ("" if summary.exact else f"; no lie gains more than {bound}")


def _distance(ratio: float) -> str:
    if ratio < 1 + 1e-9:
        return "optimal"
    if ratio >= 2:
        return f"within a factor of {math.ceil(100 * ratio) / 100:g} of optimal"
    return f"within {math.ceil(1e4 * (ratio - 1)) / 100:g}% of optimal"


def _with_interval(estimate: float, interval: "Interval") -> str:
    low, high = interval
    return figure(estimate) + ("" if low == high else f" (between {figure(low)} and {figure(high)})")


def _paid(total: float, interval: "Interval" = (0.0, 0.0)) -> str:
    if total < 0:
        return f"the agents pay {_with_interval(-total, (-interval[1], -interval[0]))}"
    return f"the agents are paid {_with_interval(total, interval)}"


def _baseline(summary: "Summary", name: str) -> str:
    baseline, undone = getattr(summary, name), summary.undone.get(name)
    without = f" without the {_percent(undone)} of the work that it leaves undone" if undone else ""
    return f"{figure(baseline.value)}{without}, and {_paid(baseline.expected_payments)}"


def price_limits(summary: "Summary", limits: Mapping[str, float], most_shown: int = _LIMITS_SHOWN) -> str:
    """What these limits on a unit's price are, and what happens beyond them. It is empty if there are none."""
    shown = [f"{figure(price)} for {kind!r}" for kind, price in list(limits.items())[:most_shown]]
    shown += [f"{len(limits) - most_shown:,} more that --json gives"] * (len(limits) > most_shown)
    sentence = words(summary).limit if has_costs(summary) else words(summary).floor
    return sentence.format(", ".join(shown)) if limits else ""


def failed_jobs(summary: "Summary") -> str:
    """What keeps an agent from taking a job that it cannot do, if that could pay."""
    if summary.fine is not None:
        return f"the guarantee needs you to fine {figure(summary.fine)} for each job that an agent takes and cannot do"
    if not summary.fine_needed:
        return ""
    return (
        "the guarantee assumes that no agent takes a job that it cannot do. A lie that risks one can pay, unless each "
        f"such job is fined {'' if summary.exact else 'about '}{figure(summary.fine_needed)}"
        + "; --fine solves for a smaller fine"
        * (bool(words(summary).row) and summary.menu is None)
    )


def _evidence(summary: "Summary") -> str:
    count = f"{summary.measured_profiles:,}"
    what = "quotes from the history" if summary.menu is not None else "the agents' types"
    what = f"{what} and the {summary.lists:,} job lists" if summary.lists > 1 else what
    if summary.confidence is not None:
        return (
            f"{count} random combinations of {what}; all bounds hold with {100 * summary.confidence:.10g}% confidence"
        )
    if summary.measured_profiles == 1:
        return "the only case that there is, so the figures are exact"
    return f"all {count} combinations of {what}, so the figures are exact"
