"""A summary in plain words, for the terminal and the page alike."""

import math

from distmech.errors import counted
from distmech.mechanism.summary import Interval, Status, Summary
from distmech.options import Payments


def figure(number: float, digits: int = 4) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if number == 0 or not 1e-4 <= abs(number) < 1e12:
        return f"{number + 0.0:.{digits}g}"
    text = f"{number:,.{max(0, digits - 1 - math.floor(math.log10(abs(number))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def lie_pays(summary: Summary) -> bool:
    return summary.best_lie is not None and summary.best_lie.shown_to_pay


def headline(summary: Summary) -> str:
    if lie_pays(summary):
        return "Not truthful: a lie pays"
    if summary.status is Status.UNCERTIFIED:
        money = " that nobody expects to lose" if summary.payments is Payments.BALANCED else " to keep its budget"
        return "Not certified" + (" truthful" if summary.regret_bound > summary.epsilon else money)
    truthful = "Truthful" if summary.regret_bound == 0 else f"Truthful to within {figure(summary.regret_bound, 3)}"
    return f"{truthful}, and {_distance(summary.ratio_bound)}" if summary.ratio_bound is not None else truthful


def lines(summary: Summary) -> list[tuple[str, str]]:
    """Each finding, with its label."""
    found = [
        (f"Expected {summary.objective}", _with_interval(summary.value, summary.value_interval)),
        ("Distance from optimal", _optimality(summary)),
        ("Expected payments", _payments(summary)),
        *([("Beside those", _beside_payments(summary))] if summary.work_cost is not None else []),
        *([("Withheld", _withheld(summary.withheld))] if summary.withheld else []),
        ("Best lie's gain", _best_lie(summary)),
        ("Baselines", _baselines(summary)),
        *([("Quotes", _quotes(summary))] if summary.menu is not None else []),
        ("Evidence", _evidence(summary)),
    ]
    if summary.held_out_value is not None:
        found.insert(
            1, ("On rounds held out", f"about {figure(summary.held_out_value)}, the better guide to later rounds")
        )
    return [*found, ("Status", f"{summary.status}; {summary.advice}")] if summary.advice else found


def effort(summary: Summary) -> str:
    where = f"on {counted(summary.workers, 'Ray worker')}" if summary.workers else "in one process"
    return (
        f"{summary.method} with the {summary.oracle} oracle: {counted(summary.directions, 'direction')} queried and "
        f"{summary.lottery_size} kept, in {summary.seconds:.1f} s {where}"
    )


def _distance(ratio: float) -> str:
    if ratio < 1 + 1e-9:
        return "optimal"
    if ratio >= 2:
        return f"within a factor of {math.ceil(100 * ratio) / 100:g} of optimal"
    return f"within {math.ceil(1e4 * (ratio - 1)) / 100:g}% of optimal"


def _with_interval(estimate: float, interval: Interval) -> str:
    low, high = interval
    return figure(estimate) + ("" if low == high else f" (between {figure(low)} and {figure(high)})")


def _optimality(summary: Summary) -> str:
    term = ", counting the weighted payments" if summary.payment_weight else ""
    within = " within the budget" if summary.budget is not None else ""
    within = " without outside money" if summary.payments is Payments.BALANCED else within
    limit = f"no truthful mechanism{within} does better than {figure(summary.bound)}{term}"
    return limit if summary.ratio_bound is None else f"{_distance(summary.ratio_bound)}: {limit}"


def _payments(summary: Summary) -> str:
    if summary.payments is Payments.BALANCED:
        safe = "" if summary.status is Status.UNCERTIFIED else "nobody expects to lose by taking part, but "
        return f"they sum to 0 in every round; {safe}a single round can leave someone worse off"
    low, high = summary.payments_interval
    if summary.expected_payments < 0:
        text = f"agents pay {_with_interval(-summary.expected_payments, (-high, -low))} in all"
    else:
        text = f"agents are paid {_with_interval(summary.expected_payments, (low, high))} in all"
    return text if summary.budget is None else f"{text}; the budget is {figure(summary.budget)}"


def _beside_payments(summary: Summary) -> str:
    work, vcg = figure(summary.work_cost or 0.0), summary.vcg
    has_costs = summary.if_nobody_lied.expected_payments >= 0
    parts = [f"the work costs them {work}" if has_costs else f"the goods are worth {work} to them"]
    parts += (
        [f"under VCG they {'are paid' if has_costs else 'pay'} {figure(abs(vcg.expected_payments))}"] if vcg else []
    )
    if summary.sampling_premium:
        parts.append(
            f"sampling error costs you {figure(summary.sampling_premium, 3)}, which more --samples would lower"
        )
    return "; ".join(parts)


def _withheld(share: float) -> str:
    return f"{figure(100 * share, 2)}% of the goods go to nobody"


def _best_lie(summary: Summary) -> str:
    lie = summary.best_lie
    if summary.menu is not None and (lie is None or lie.gain <= 0):
        bound = figure(summary.regret_bound, 3)
        return (
            "0, for any quote"
            if not summary.regret_bound
            else f"none is known; sampling error could hide one of {bound}"
        )
    if lie is None:
        return "0: no agent has another type to report"
    named = f"{lie.agent!r} of type {lie.type!r} reporting {lie.report!r}"
    if summary.regret_bound == 0:
        return f"0: the closest is {named}, which {f'loses {figure(-lie.gain, 3)}' if lie.gain < 0 else 'ties'}"
    at_most = "" if summary.exact else f" (at most {figure(summary.regret_bound, 3)} for any lie)"
    return f"{figure(max(lie.gain, 0.0), 3)}{at_most}, by {named}"


def _quotes(summary: Summary) -> str:
    return (
        f"any is taken, through a menu of up to {summary.menu} for each agent; the guarantees cover quotes up to "
        f"{summary.ceiling:g} times its highest so far"
    )


def _baselines(summary: Summary) -> str:
    ideal = f"{figure(summary.if_nobody_lied.value)} if nobody lied"
    return ideal if summary.vcg is None else f"{ideal}; {figure(summary.vcg.value)} under VCG"


def _evidence(summary: Summary) -> str:
    measured = counted(summary.measured_profiles, "profile")
    measured += f", with {summary.lists:,} job lists" if summary.lists > 1 else ""
    if summary.menu is not None and summary.confidence is not None:
        return f"measured on the history's real quotes, in {measured}, at {100 * summary.confidence:.10g}% confidence"
    sample = f"solved on a sample of {summary.profiles:,}"
    if summary.confidence is not None:
        return f"{sample}, and measured on {measured} drawn afresh, at {100 * summary.confidence:.10g}% confidence"
    exact = f"exact, over all {measured}"
    return exact if summary.menu or summary.profiles == summary.measured_profiles else f"{exact}; {sample}"
