"""A replay in plain words, for the terminal and the page alike."""

from distmech.errors import counted
from distmech.evaluation.replay.replaying import ratio_to
from distmech.evaluation.replay.result import Replay
from distmech.mechanism.summary import Baseline, Summary
from distmech.mechanism.verdict import are_dependent, has_costs
from distmech.schemes.words import figure


def headline(replay: Replay) -> str:
    rounds = counted(replay.rounds, "round")
    these = "this round" if replay.rounds == 1 else f"these {rounds}"
    return f"Solve again, going by {these}" if replay.drift else f"No drift was found in {rounds}"


def baselines(replay: Replay) -> list[tuple[str, Baseline]]:
    return [
        ("This mechanism", Baseline(replay.value, replay.payments)),
        ("As promised", replay.promised),
        ("Best in hindsight", replay.hindsight),
        ("One fixed split", replay.fixed_split),
        ("VCG", replay.vcg),
    ]


def table(replay: Replay) -> list[tuple[str, ...]]:
    """A header, and a row for the mechanism and each baseline."""
    rows: list[tuple[str, ...]] = [("", replay.objective, "times worse than hindsight", "paid to agents")]
    for label, each in baselines(replay):
        ratio = None if each is replay.promised else ratio_to(replay.hindsight.value, each.value, replay.maximise)
        rows.append(
            (label, figure(each.value), "" if ratio is None else f"{ratio:.2f}", figure(each.expected_payments))
        )
    return rows


def lines(replay: Replay, summary: Summary) -> list[tuple[str, str]]:
    """Each finding, with its label."""
    loss = replay.worst_loss
    found = [
        ("Against the promise", _promise(replay)),
        ("Dearest round", f"the agents were paid {figure(replay.worst_payments)}" * has_costs(summary)),
        (
            "Worst loss",
            f"{figure(loss.amount)}, by {loss.agent!r} in round {loss.round!r}"
            if loss
            else "none: no agent was "
            + ("paid less than its jobs cost" if has_costs(summary) else "charged more than its goods were worth"),
        ),
        ("Sat out", _sat_out(replay)),
        ("Best lie tried", _best_lie(replay, summary)),
        ("Undone", _undone(replay)),
        ("Drift", "; ".join(replay.drift)),
    ]
    return [(label, text) for label, text in found if text]


def _undone(replay: Replay) -> str:
    parts = []
    if quoted := replay.undone_jobs:
        parts.append(f"{counted(quoted, 'job')} with a quote went to nobody, which flatters this mechanism")
    if unquoted := replay.unassigned_jobs - replay.undone_jobs:
        parts.append(f"{counted(unquoted, 'job')} had no quote, and hindsight leaves such jobs out too")
    return "; ".join(parts)


def _promise(replay: Replay) -> str:
    promised = replay.promised.value
    change = f"{abs(replay.value / promised - 1):.1%} " if promised else ""
    text = f"{change}{'better' if (replay.value > promised) == replay.maximise else 'worse'}"
    if replay.value == promised:
        text = "the same"
    held_out = replay.held_out_value
    return text if held_out is None else f"{text}; the solve's estimate for unseen rounds was {figure(held_out)}"


def _sat_out(replay: Replay) -> str:
    parts = [f"{agent!r} was away in {counted(count, 'round')}" for agent, count in replay.away.items()]
    for agent, reasons in replay.sat_out_because.items():
        parts += [f"{agent!r}, in {counted(count, 'round')}, {reason}" for reason, count in reasons.items()]
    return "; ".join(parts) or "nobody"


def _best_lie(replay: Replay, summary: Summary) -> str:
    lie = replay.best_lie
    if lie is None:
        return "unknown: there are too few rounds, or no other type to pose as"
    low, high = (figure(end, 3) for end in lie.interval)
    text = f"{figure(lie.gain, 3)} a round (between {low} and {high}), by {lie.agent!r} {lie.lie}"
    if lie.interval[0] <= 0 or not lie.gain:
        return f"{text}; no lie is shown to pay"
    cause = ", as it can when the agents' reports move together" if are_dependent(summary) else ""
    return f"{text}; this lie pays{cause}"
