"""What every strategy works with, and what it ends with."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distmech.mechanism.evidence import Dual, Query
from distmech.monitor import Monitor
from distmech.options import Method, Options
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.certification.conclusion import Certified
from distmech.reduction.certification.margins import Margins
from distmech.reduction.lp.program import Goal
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.optimise import begin, lower_payments, refuse_budget
from distmech.rules.direction import Direction, Lottery
from distmech.rules.job_rule import JobRule
from distmech.rules.payments import least_payments
from distmech.rules.rule import Rule
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.implicit_forms import Forms
from distmech.sampling.journal import Journal
from distmech.sampling.measurement import Differences, measure
from distmech.sampling.samples import Draws, Sample, Support, usual_chunk
from distmech.sampling.streams import Stream

ASCENT = "ascent-"  # begins the name of each sample that gradient ascent queries
_PILOT_DRAWS = 4096  # More would size the first margins better, and delay the search.


@dataclass(frozen=True, eq=False)
class Candidate(Certified):
    """A certified lottery, with what its search leaves behind."""

    dual: Dual
    searched: int  # profiles
    complete: bool  # whether the search ran to its end
    bound: float = -np.inf  # what it proved, if it saw every profile

    @classmethod
    def after(cls, search: Search, found: Certified, complete: bool) -> "Candidate":
        sample = search.forms.sample
        bound = search.program.units.objective * search.bound if isinstance(sample, Support) else -np.inf
        return cls(found.lottery, found.certificate, found.measured_on, search.dual, sample.size, complete, bound)


@dataclass(kw_only=True)
class Context:
    """One solve's surroundings, and the steps that the strategies share."""

    rule: Rule
    options: Options
    evaluator: Evaluator
    monitor: Monitor
    method: Method = Method.AUTO  # that a search uses
    journal: Journal = field(default_factory=Journal)
    resumed: Sequence[Query] = ()  # the queries of the solve that this one goes on from
    start: Sequence[Direction] = ()  # directions to try first, as from the last solve of a sweep
    label: str = ""  # of the queries, if the solve searches under several rules

    @property
    def goal(self) -> Goal:
        return Goal.of(self.rule, self.options)

    @property
    def job_rule(self) -> JobRule:
        assert isinstance(self.rule, JobRule)
        return self.rule

    @property
    def may_prefer_a_baseline(self) -> bool:
        """A kind that was asked for by name is never replaced, and nor is what the user's own code found."""
        return self.options.scheme is None and not self.rule.runs_users_code

    @property
    def giving_up_when_overdue(self) -> "Context":
        """The same, but a pass over profiles that is long overdue raises `GaveUpError`."""
        return replace(self, evaluator=DeadlineEvaluator(self.evaluator, self.monitor, gives_up=True))

    def begin(self, sample: Sample, margins: Margins | None, start: Sequence[Direction], refuse: bool = True) -> Search:
        forms, goal = self.forms(sample), self.goal
        lies, reserve = (None, 0.0) if margins is None else (margins.lies, margins.budget)
        if goal.budget is not None:
            target = goal.budget - reserve
            least, thrifty = lower_payments(forms, goal, target, lies, self.method)
            if least > target + 1e-9 * abs(least) and refuse:
                raise refuse_budget(goal.budget, least + reserve, margins is None, self.monitor.deadline.expired)
            goal, start = replace(goal, budget=max(target, least + 1e-10 * abs(least))), [*start, *thrifty]
        return begin(forms, goal, self.options.tolerance, lies, start, self.method)

    def forms(self, sample: Sample) -> Forms:
        return Forms(
            self.rule,
            sample,
            self.evaluator,
            self.journal,
            self.monitor,
            ASCENT * (self.method is Method.GRADIENT) + self.label,
        )

    def pilot(self, lottery: Lottery) -> Differences:
        """The spread of each difference, from which the first margins are sized."""
        return measure(
            self.rule,
            self.evaluator,
            lottery,
            Draws(_PILOT_DRAWS, self.options.seed, Stream.PILOT, chunk_size=usual_chunk(self.rule)),
        ).difference

    def certificate(self, estimates: Estimates) -> Certificate:
        payment_rule = least_payments(
            self.rule.prior, self.options.payments, estimates.difference, self.options.epsilon
        )
        return Certificate(self.rule.prior, estimates, payment_rule)
