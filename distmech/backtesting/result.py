"""What a backtest found."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Contender:
    """How one kind of mechanism did, on average over the rounds that were played.

    Attributes:
        value: The objective, by the agents' real costs or values.
        ratio: How many times worse that is than the best in hindsight. None if either is 0.
        payments: The total paid to the agents in a round.
        worst_payments: The most that was paid in any one round.
        worst_loss: The most that a truthful agent was left out of pocket in any one round.
        best_lie: The most that a lie gained in any one round, for an agent who knew the jobs and all other quotes.
            Only some lies are tried, on a few rounds of each window, so a better one may exist.
        undone_jobs: How many jobs went to nobody, though some agent had quoted for them. They are not in `value`.
    """

    value: float
    ratio: float | None
    payments: float
    worst_payments: float
    worst_loss: float
    best_lie: float
    undone_jobs: int


@dataclass(frozen=True)
class Backtest:
    """How each kind of mechanism would have done on a history, each time solved on the rounds before.

    Attributes:
        objective: The objective's name.
        maximise: Whether more of it is better.
        window: How many rounds each mechanism was solved on.
        every: How many rounds it was then played for.
        windows: How many times that was done.
        rounds: How many rounds were played in all.
        results: A `Contender` for each of "dominant", "menu", "fixed_split", "vcg" and "hindsight".
        left_out: For any of those that is missing, the reason.
        recommended: The key of the one to use.
        recommendation: Why, in words.
        command: The command that solves it.
        by_round: Lists with an entry for each round played: "round" has its name, and for each key of `results`,
            that key has the objective, and the key with "_payments" after it has the payments.

    >>> import distmech
    >>> history = distmech.Problem(costs=[[[3, 8], [5, 14], [3, 9]], [[4, 9], [6, 7], [4, 8]]])
    >>> found = distmech.backtest(history, window=2, workers=0)
    >>> found.rounds, found.results["hindsight"].value
    (1, 8.0)
    """

    objective: str
    maximise: bool
    window: int
    every: int
    windows: int
    rounds: int
    results: dict[str, Contender]
    left_out: dict[str, str]
    recommended: str
    recommendation: str
    command: str
    by_round: dict[str, list[Any]]

    def as_dict(self) -> dict[str, Any]:
        """The fields as a dictionary, which `--json` prints."""
        return asdict(self)
