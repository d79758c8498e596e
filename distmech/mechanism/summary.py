"""What is known of a mechanism, in the user's units."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from distmech.mechanism import verdict
from distmech.options import Payments

Interval = tuple[float, float]


class Status(StrEnum):
    """How a solve ended. `Summary.status` explains each."""

    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    UNCERTIFIED = "uncertified"


@dataclass(frozen=True)
class Lie:
    """An agent of one type reporting another.

    Attributes:
        agent: Who lies.
        type: Its true type.
        report: The type that it claims.
        gain: What it can expect to earn over telling the truth. It is negative if the lie loses.
        shown_to_pay: Whether the gain is above `epsilon` beyond any doubt from sampling.
    """

    agent: str
    type: str
    report: str
    gain: float
    shown_to_pay: bool


@dataclass(frozen=True)
class Baseline:
    """What another way to assign the jobs gives: its expected objective, and what it pays the agents in all."""

    value: float
    expected_payments: float


@dataclass(frozen=True)
class Summary:
    """How good a mechanism is, and what was proved of it. All figures are in the problem's own units.

    `print` shows it in words. A *profile* is one combination of the agents' types.

    An interval is (least, most). If `exact` is false, all intervals and bounds hold together with probability
    `confidence`.

    Attributes:
        objective: The objective's name.
        maximise: Whether more of it is better.
        value: The expected objective, without the weighted payments.
        value_interval: Where the true `value` lies.
        expected_payments: The expected total paid to the agents. It is negative if they pay.
        payments_interval: Where the true `expected_payments` lie.
        work_cost: The expected total cost of the assigned jobs to their agents, or with values their total value. None
            for a `Setting`, or if agents have budgets.
        sampling_premium: How much of `expected_payments` is only there to cover sampling error. None unless the
            scheme is "types".
        withheld: With values, the share of the goods, by size, that goes to nobody. None unless the scheme is
            "types".
        bound: No truthful mechanism that does all the work does better than this, counting the weighted payments.
        bound_interval: Where the bound would lie without sampling. `bound` is its safe end.
        ratio: `value` ÷ `bound`, or the inverse when maximising, so 1.04 means about 4% from optimal. It counts the
            weighted payments, and is None if the two differ in sign.
        ratio_bound: The same from the worse end of `value_interval`, so it is proved: 1.04 means at most 4%. None
            where nothing is proved.
        guarantee: The worst `ratio` that the oracle could give on any problem, or None where no proof applies.
        regret: The most that any agent can expect to gain by a lie, as measured.
        regret_bound: What that gain is proved not to pass.
        best_lie: The `Lie` that comes closest to paying, or None if no agent has two types.
        exact: Whether every profile was measured, so that there is no sampling error.
        confidence: The chance that all bounds hold, or None if `exact`.
        measured_profiles: How many profiles the figures were measured on.
        status: "converged" if the search ran to its end, "time_limit" if it was stopped early, and "uncertified" if a
            lie may gain more than `epsilon` or the budget may be passed.
        advice: What to try if it has not converged.
        vcg: The `Baseline` that auctions each job by itself, or None for a `Setting` or if agents have budgets.
        fixed_split: The `Baseline` that splits the jobs by the agents' usual rates, at fixed prices. None with a
            `Setting` or an oracle of your own.
        if_nobody_lied: The `Baseline` that takes reports on trust, and pays only for the work.
        budget: The option of that name.
        payment_weight: The option of that name.
        payments: The option of that name.
        epsilon: The option of that name. If a menu is measured on draws and none was given, the `regret_bound` reached.
        method: The method that searched, or "none".
        oracle: The oracle's name.
        workers: The most Ray actors that were at work together, or 0 without Ray.
        profiles: How many profiles were searched on.
        directions: How many directions, or ways to assign the jobs, the search tried.
        lottery_size: How many of those the mechanism draws from.
        seconds: The time taken, without compiling and starting Ray.
        lists: How many job lists it was solved for.
        menu: If it takes any quote, the most entries that an agent's menu has, or 1 if it has no menus.
            Otherwise None.
        ceiling: If it takes any quote, the option of that name. `regret_bound` covers all costs under the ceiling.
        auction: Whether it takes any quote by VCG.
        held_out_value: If the menu's size was chosen, the objective on rounds of the history that the trial menus had
            not seen. It is an estimate, and the better guide to later rounds. With "dominant", it is the objective
            on the last third of the history, under references from the rounds before.
        scheme: The kind of mechanism: "types", "menu", "dominant", "vcg" or "fixed-split". With "dominant", only
            `regret_bound` is proved, and the other figures and their intervals are estimates.
        headroom: If it takes any quote, the option of that name, or the headroom that a budget picked.
        held_out_payments: With "dominant", the payments that go with `held_out_value`.
        worst_payments: The most that the agents were paid in any one round that was measured.
        usual_profit: What an agent earns in a round beyond its costs, on average over the agents.
        price_limits: For each kind that has one, the most that a unit is paid or refunded, or the least that it is
            sold for.
        undone: The share of the work that goes to nobody though an agent quotes for it, under the keys "value" (this
            mechanism), "vcg" and "fixed_split". Such jobs are not in the objective. A share of 0 is left out.
        fine: The option of that name.
        fine_needed: The fine for a job under which no agent gains by taking one that it cannot do. It is an estimate
            unless `exact` is true.
        warnings: Reasons to doubt that the problem meets the assumptions of the guarantees.

    >>> import distmech
    >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> mechanism.summary.value, mechanism.summary.ratio, mechanism.summary.exact
    (8.5, 1.0, True)
    """

    objective: str
    maximise: bool
    value: float
    value_interval: Interval
    expected_payments: float
    payments_interval: Interval
    bound: float
    bound_interval: Interval
    ratio: float | None
    guarantee: float | None
    regret: float
    regret_bound: float
    best_lie: Lie | None
    exact: bool
    confidence: float | None
    measured_profiles: int
    status: Status
    advice: str | None
    vcg: Baseline | None
    if_nobody_lied: Baseline
    budget: float | None
    payment_weight: float
    payments: Payments
    epsilon: float
    method: str
    oracle: str
    workers: int
    profiles: int
    directions: int
    lottery_size: int
    seconds: float
    lists: int = 1
    menu: int | None = None
    ceiling: float | None = None
    held_out_value: float | None = None
    warnings: tuple[str, ...] = ()
    ratio_bound: float | None = None
    work_cost: float | None = None
    sampling_premium: float | None = None
    withheld: float | None = None
    auction: bool = False
    fixed_split: Baseline | None = None
    scheme: str = "types"
    headroom: float | None = None
    held_out_payments: float | None = None
    worst_payments: float | None = None
    usual_profit: float | None = None
    price_limits: dict[str, float] = field(default_factory=dict, hash=False)
    undone: dict[str, float] = field(default_factory=dict, hash=False)
    fine: float | None = None
    fine_needed: float = 0.0

    def __str__(self) -> str:
        return verdict.as_text(self)

    def _repr_html_(self) -> str:
        return verdict.as_html(self, [])

    def as_dict(self) -> dict[str, Any]:
        """The fields as a dictionary, which `--json` prints."""
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Summary":
        """The inverse of `as_dict`, also after a trip through JSON."""
        parts = {"best_lie": Lie, "vcg": Baseline, "fixed_split": Baseline, "if_nobody_lied": Baseline}
        typed: dict[str, Any] = {key: fields.get(key) and kind(**fields[key]) for key, kind in parts.items()}
        typed |= {key: tuple(value) for key, value in fields.items() if key.endswith("_interval") or key == "warnings"}
        typed |= {"status": Status(fields["status"]), "payments": Payments(fields["payments"])}
        if "scheme" not in fields and fields.get("menu"):  # before format 3
            typed["scheme"] = "vcg" if fields.get("auction") else "menu"
        if "ratio_bound" not in fields:  # Format 1 has all that it follows from.
            sign = -1.0 if fields["maximise"] else 1.0
            worst = max(sign * end for end in fields["value_interval"])
            worst += fields["payment_weight"] * fields["payments_interval"][1]
            typed["ratio_bound"] = fields["ratio"] if fields["exact"] else ratio_of(worst, sign * fields["bound"])
        return cls(**fields | typed)


def ratio_of(total: float, bound: float) -> float | None:
    """How far a total that is minimised lies from its bound, as a factor of 1 or more."""
    if total == bound:
        return 1.0
    if min(total, bound) <= 0 <= max(total, bound):
        return None
    return max(1.0, total / bound if bound > 0 else bound / total)
