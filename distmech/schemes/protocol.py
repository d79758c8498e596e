"""What every kind of mechanism does. Code outside a kind's folder knows it only by this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.options import Options, Payments
from distmech.problem.additive import Problem
from distmech.problem.derived import with_usual_rates
from distmech.problem.profiles import AWAY
from distmech.problem.work import Work
from distmech.rules.direction import Direction
from distmech.rules.job_rule import JobRule
from distmech.rules.loads import loads_by_quote
from distmech.rules.rule import Rule
from distmech.rules.vectors import read_quote
from distmech.schemes.columns import array_columns, read_arrays
from distmech.schemes.words import PRICED_OUT, Words

Reports = NDArray[Any]  # [round, agent]: each report as `Scheme.report` gives it
_CELLS_AT_ONCE = 2**21  # Rounds are played in parts. Larger ones have less overhead, and take more memory.


class Played(NamedTuple):
    """Some rounds' outcomes, with a row for each round."""

    outcomes: NDArray[Any]
    objective: Floats
    payments: Floats  # [round, agent]
    loads: Floats  # [round, agent], by the agent's own report
    types: Ints  # [round, agent]: the type of `Scheme.told_apart` that the report was taken as, or AWAY


class Stored(NamedTuple):
    """What a scheme is read from."""

    problem: Problem | None
    tables: Mapping[str, pa.Table]
    settings: Mapping[str, Any]
    summary: Mapping[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheme(ABC):
    """One kind of mechanism, whose fields are all that decides its outcomes.

    As it is stored or sent to a worker, it is data alone. `using` joins it to the problem and its oracle, and it can
    then play. The defaults suit a kind that reads each report as a rate for each kind of job, and needs no search.
    """

    name: ClassVar[str]
    solver: ClassVar[str] = "distmech.solving.solver:Solver"  # imported only to solve or to audit
    datasets: ClassVar[tuple[str, ...]] = ("terms",)  # the tables of its own that it stores

    has_reserves: ClassVar[bool] = False
    hides_jobs: ClassVar[bool] = False  # whether it is truthful only for agents who have not seen the round's jobs

    takes_quotes: bool  # Otherwise it takes only the problem's types.
    rule: Rule = cast(Rule, None)  # noqa: RUF009

    @classmethod
    def refusal(cls, rule: Rule, options: Options) -> str | None:
        """Why it cannot be had for this problem under these options, if it cannot."""
        balanced = options.payments is Payments.BALANCED
        reasons = {
            "proportional payments charge a share of the value received, so they need values, not costs": (
                options.payments is Payments.PROPORTIONAL and rule.worth_sign <= 0
            ),
            "balanced payments need values (--cells values): with costs, the money for the work has to come from "
            "outside": balanced and rule.worth_sign <= 0,
            "balanced payments sum to 0, so they bring no revenue": balanced and rule.price_weight,
            "--quotes needs costs or values that add up over jobs, which a setting does not have": (
                options.quotes and not rule.assigns_jobs
            ),
            "--quotes lets an agent sit a round out unpaid, but balanced payments need every agent in every round": (
                options.quotes and balanced
            ),
            "--quotes charges by the value quoted, which could pass an agent's budget; solve for a few types instead": (
                options.quotes and rule.has_budgets
            ),
            "--fine is for a job that an agent cannot do, which a setting does not have": (
                options.fine is not None and not rule.assigns_jobs
            ),
            f"--reserve is the limit of an auction, so it needs --scheme vcg and not {cls.name}": (
                options.reserve is not None and not cls.has_reserves
            ),
        }
        return next((reason for reason, applies in reasons.items() if applies), None)

    @classmethod
    def made_for(cls, problem: Problem, options: Options) -> Self:
        """The mechanism for this problem. A kind that has to be searched for names a `solver` instead."""
        raise NotImplementedError

    @classmethod
    def _refusal_of_fine(cls, rule: Rule, options: Options) -> str | None:
        """For a kind that is the same whatever the fine: whether a lie would pay despite it."""
        if options.fine is None or not isinstance(rule.given, Problem):
            return None
        needed = cls.made_for(rule.given, options).fine_needed(rule.given, np.empty(0), np.empty(0))
        fault = f"an agent could gain by taking a job that it cannot do, unless the fine is at least {needed:g}"
        return fault if options.fine < needed else None

    def using(self, rule: Rule) -> Self:
        return replace(self, rule=rule)

    def verify(self) -> None:  # noqa: B027
        """Raise if the rule's oracle no longer answers as the mechanism needs it to."""

    # Reading reports

    def report(self, agent: int, report: object) -> Any:
        """One agent's report, checked, as `play` takes it."""
        if self.takes_quotes:
            return read_quote(self.job_rule.given, agent, report)
        return self.truths(np.array(self.rule.type_number(agent, report)))

    def truths(self, types: Ints) -> Reports:
        """What these types of the rule's prior report if they tell the truth."""
        problem = self.job_rule.problem
        return np.where(problem.able[types], problem.rates[types], np.inf)

    # Playing rounds. Each has a row of `reports`, and `lists` holds the number of its job list in `work`.

    @abstractmethod
    def play(self, reports: Reports, lists: Ints, draws: Floats, work: Work) -> Played:
        """Each round's outcome under its uniform draw."""

    def every_way(self, reports: Reports, lists: Ints, work: Work) -> tuple[Ints, Floats, Played]:
        """All that `play` can give: each outcome's round, its probability, and the outcome. By default, one a round."""
        return np.arange(len(lists)), np.ones(len(lists)), self.play(reports, lists, np.zeros(len(lists)), work)

    def expected(self, reports: Reports, lists: Ints, work: Work) -> Played:
        """Each round's mean over its draw. The outcomes are the chances of the jobs, as [round, job, agent]."""
        rounds, chances, played = self.every_way(reports, lists, work)
        shares = np.zeros((len(lists), work.longest, reports.shape[1] + 1))  # The last column is nobody's.
        np.add.at(shares, (rounds[:, None], np.arange(work.longest), played.outcomes), chances[:, None])
        means = np.zeros((len(lists), 2, reports.shape[1]))
        np.add.at(means, rounds, chances[:, None, None] * np.stack([played.payments, played.loads], axis=1))
        types = played.types[np.unique(rounds, return_index=True)[1]]
        return Played(np.minimum(shares[:, :, :-1], 1.0), self.rule.score(means[:, 1]), means[:, 0], means[:, 1], types)

    def expected_by(self, agent: int, reports: Reports, lists: Ints, work: Work) -> tuple[Floats, Floats]:
        """One agent's part of `expected`: its chances [round, job], and its payment [round]."""
        found = self.expected(reports, lists, work)
        return found.outcomes[:, :, agent], found.payments[:, agent]

    @property
    def gives_shares(self) -> bool:
        """Whether an outcome also tells its user what `expected` gives."""
        return self.rule.divides_jobs

    @property
    def directions(self) -> tuple[Direction, ...]:
        """Those in which it asks the rule's oracle."""
        return ()

    def parts(self, rounds: int, work: Work, cells: int = 0) -> list[slice]:
        """Runs of rounds that are small enough to be played at once, if each takes so many more cells of memory."""
        agents = len(self.rule.prior.agents)
        cells += work.longest * (1 + agents * self.gives_shares) + agents * len(self.rule.jobs)
        step = max(1, _CELLS_AT_ONCE // max(cells, 1))
        return [slice(start, start + step) for start in range(0, rounds, step)]

    @property
    def job_rule(self) -> JobRule:
        assert isinstance(self.rule, JobRule)
        return self.rule

    def _played(
        self, quotes: Floats, lists: Ints, work: Work, owners: Ints, payments: Floats, took_part: Any
    ) -> Played:
        """Completes the outcomes of a kind that does not tell an agent's quotes apart."""
        loads, types = (
            loads_by_quote(quotes, lists, owners, work),
            np.where(took_part, np.arange(quotes.shape[1]), AWAY),
        )
        return Played(owners, self.rule.score(loads), payments, loads, types)

    # Storing itself

    @property
    def numbers(self) -> list[Any]:
        """All that its digest covers, beside the problem and the oracle. A released kind never changes it."""
        return [list(self.name.encode()), *self._fields().values()]

    def stored(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """Its settings for the manifest, and its columns for each dataset."""
        arrays = {name: each for name, each in self._fields().items() if isinstance(each, np.ndarray)}
        settings = {name: each for name, each in self._fields().items() if name not in arrays}
        return settings, {"terms": array_columns(arrays)}

    @classmethod
    def load(cls, stored: Stored) -> Self:
        return cls(**stored.settings, **read_arrays(stored.tables["terms"]))

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "rule"}

    # Describing itself. Only `why_out` needs the rule.

    @classmethod
    @abstractmethod
    def words(cls, summary: Mapping[str, Any]) -> Words:
        """Its sentences, given the fields of its summary."""

    def facts(self) -> dict[str, Any]:
        """The fields of a summary that say what it is."""
        return {"scheme": self.name, "menu": 1 if self.takes_quotes else None}

    def told_apart(self, problem: Problem) -> Problem:
        """The problem whose types are the reports that it tells apart. The pages have a row for each."""
        return with_usual_rates(problem)

    def earnings(self, problem: Problem | None, payments: Floats, amounts: Floats) -> Floats:
        """What the truth earns each row of the pages, given its expected payment and its amounts [row, kind]."""
        if problem is None:
            return payments
        return payments + problem.cells.sign * (self.told_apart(problem).rates * amounts).sum(axis=1)

    def fine_needed(self, problem: Problem, payments: Floats, amounts: Floats) -> float:
        """A fine under which no agent gains by taking a job that it cannot do. The arrays are those of `earnings`.

        By default that is the most that one job is paid. It is 0 if no type has a bar that its agent's others lack.
        """
        barred = problem.allowed[problem.prior.agent_of] & ~problem.able
        if problem.cells.sign > 0 or not barred.any() or not len(self.ceilings(0)):
            return 0.0
        rates = np.array([self.ceilings(agent) for agent in range(len(problem.agents))])[problem.prior.agent_of]
        return float(((barred * rates).max(axis=0)[problem.work.kinds] * problem.work.sizes).max(initial=0.0))

    def why_out(self, agent: int, quote: Floats) -> str:
        """Why an agent with this quote, which is not away, sits a round out."""
        return PRICED_OUT[self.rule.worth_sign]

    def ceilings(self, agent: int) -> Floats:
        """[kind]: the highest rate at which the agent is paid for one unit. It is empty if there is no such limit."""
        return np.empty(0)
