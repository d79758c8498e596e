"""What a replay found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from distmech.mechanism.summary import Baseline, Interval


@dataclass(frozen=True)
class TriedLie:
    """One agent lying in one way, while the others tell the truth.

    Attributes:
        agent: Who lies.
        lie: What it does, in words.
        gain: What that earns over the truth, on average in a round in which it lies.
        interval: Where the gain lies, allowing for how many lies were tried. It takes the rounds to be independent
            and their mean to be about normal, so it is an estimate and no proof.
        rounds: How many rounds it was tried on.
    """

    agent: str
    lie: str
    gain: float
    interval: Interval
    rounds: int


@dataclass(frozen=True)
class Loss:
    """The most that a truthful agent was left out of pocket in one round."""

    agent: str
    round: str
    amount: float


@dataclass(frozen=True)
class Replay:
    """How a mechanism did on later rounds. Each figure is a mean over those rounds.

    Attributes:
        objective: The objective's name.
        maximise: Whether more of it is better.
        rounds: How many rounds were played.
        value: The objective, by the agents' real costs or values.
        value_interval: Where the mean of many such rounds would lie, as an estimate.
        payments: The total paid to the agents in a round.
        promised: The summary's value and payments.
        held_out_value: The summary's value on rounds held out, if it has one.
        hindsight: The best assignment found for each round's real costs, paying only for the work.
        ratio: `value` ÷ that of `hindsight`, or the inverse when maximising. None if either is 0.
        vcg: Each job auctioned by itself.
        fixed_split: The assignment that is best for the mean costs of the past, whatever is quoted. A job that
            its agent bars goes to the usually best of the others.
        worst_loss: The largest `Loss` of any agent in any round, or None if nobody lost.
        away: For each agent that was ever away, in how many rounds.
        priced_out: The same for agents who quoted, but sat out since taking part would not have paid.
        sat_out_because: For each agent that ever sat out without being away, each reason with its number of rounds.
        worst_payments: The most that was paid in any one round.
        unassigned_jobs: How many jobs that should have been done went to nobody.
        best_lie: The `TriedLie` that gained most, or None if there were too few rounds or no lie to try.
        confidence: That of the intervals.
        drift: The reasons to solve again. It is empty if there are none.
        by_round: Lists with an entry for each round: "round", "value", "payments", "hindsight", "vcg" and
            "fixed_split".
        new_agents: Agents in the rounds that the mechanism does not know. They were left out of every figure.
        new_kinds: The same for kinds of job.
        undone_jobs: How many of the `unassigned_jobs` some agent had quoted for. They are in `hindsight` but not in
            `value`, which they flatter.

    >>> import distmech
    >>> history = distmech.Problem(costs=[[[3, 8], [5, 14]], [[4, 9], [6, 7]]])
    >>> later = distmech.Problem(costs=[[[3.2, 8.5]], [[4.1, 8.8]]])
    >>> distmech.replay(distmech.solve(history, quotes=True, workers=0), later).hindsight.value
    8.5
    """

    objective: str
    maximise: bool
    rounds: int
    value: float
    value_interval: Interval
    payments: float
    promised: Baseline
    held_out_value: float | None
    hindsight: Baseline
    ratio: float | None
    vcg: Baseline
    fixed_split: Baseline
    worst_loss: Loss | None
    away: dict[str, int]
    priced_out: dict[str, int]
    sat_out_because: dict[str, dict[str, int]]
    worst_payments: float
    unassigned_jobs: int
    best_lie: TriedLie | None
    confidence: float
    drift: list[str]
    by_round: dict[str, list[Any]]
    new_agents: list[str] = field(default_factory=list)
    new_kinds: list[str] = field(default_factory=list)
    undone_jobs: int = 0

    def as_dict(self) -> dict[str, Any]:
        """The fields as a dictionary, which `--json` prints."""
        return asdict(self)
