"""The end of a menu's solve and of its audit alike: what it does on the real quotes, beside the baselines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Dual
from distmech.mechanism.summary import Baseline, Summary
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.reduction.certification.bound import lower_bound
from distmech.reduction.certification.certificate import FLOAT_ERROR, Findings
from distmech.reduction.certification.conclusion import Comparisons, SolveStats, summarise
from distmech.reduction.lp.program import Goal
from distmech.rules.job_rule import JobRule
from distmech.sampling import confidence
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator
from distmech.sampling.measurement import Moments
from distmech.sampling.samples import Draws, Support, usual_samples
from distmech.schemes.menu.menu import CUTOFF
from distmech.schemes.menu.solving import regret
from distmech.schemes.menu.solving.entries import OnEntries
from distmech.schemes.menu.solving.rounds import FIGURES, Design, FiguresTask

ROUNDS_A_SAMPLE, _FEWEST_ROUNDS = 2, 4096  # Draws of real quotes. More narrow the value's interval, and take longer.
# The amounts are measured on so many times more. Four times as many halve the bound on a lie's gain.
AMOUNTS_DRAWS_A_ROUND = 8
NEGLIGIBLE_MASS = 1e-8  # of quotes that choose another entry than assumed: what float error in the prices moves
_ENUMERATED_A_SAMPLE = 128  # oracle calls that exact figures are worth
AMOUNTS_SHARE = 0.6  # of the certificate's risk. The objective and the payments share the rest.


def amounts_within(rule: JobRule, measured: Moments, source: Support | Draws, risk: float) -> Floats:
    """[least, estimate, most] of each entry's amounts, all holding together but for a chance of `risk`."""
    if isinstance(source, Support):
        return np.array([measured.mean] * 3)
    most = rule.work.amounts(len(rule.jobs))[1] * rule.problem.able
    low, high = confidence.interval(
        measured.count, measured.mean, measured.variance, np.array([0 * most, most]), risk / (2 * most.size)
    )
    return np.array([low, measured.mean, high])


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """`rule` is on the history. `amounts` is [least, estimate, most] of what the entries really get under it."""

    rule: JobRule
    options: Options
    design: Design
    amounts: Floats
    evaluator: Evaluator
    monitor: Monitor
    stream: int
    risk: float  # of the objective's and the payments' intervals

    @cached_property
    def source(self) -> Support | Draws:
        history, menu, options = self.rule.problem, self.design.menu, self.options
        samples = options.samples or usual_samples(self.rule)
        ways = len(history.work.lists) * len(self.design.lottery.directions)
        for agent, quotes in enumerate(np.split(history.vectors, history.prior.first_type[1:])):
            ways *= int(np.maximum(np.count_nonzero(menu.choose(agent, quotes).chances, axis=1), 1).sum())
        few = history.prior.support <= ROUNDS_A_SAMPLE * samples and ways <= _ENUMERATED_A_SAMPLE * samples
        if few and not options.always_sample:
            return Support(history.prior.support)
        return Draws(max(ROUNDS_A_SAMPLE * samples, _FEWEST_ROUNDS), options.seed, self.stream, oversampling=0.0)

    @cached_property
    def findings(self) -> Findings:
        menu, history, options = self.design.menu, self.rule.given, self.options
        if self._amounts_are_exact and not menu.is_auction:
            payments = np.full(3, regret.expected_payments(menu, history, self.amounts[1]))
        else:
            payments = self._interval("payments", self._payments_range(), self.risk / 4)
        typical = (menu.entries.prior.probability * (menu.entries.rates * menu.amounts).sum(axis=1)).sum()
        float_error = max(FLOAT_ERROR * float(typical) / len(history.agents), 1e-90)
        lie = None if menu.is_auction else regret.best_lie(menu, history, self.amounts, options.epsilon + float_error)
        lie = lie and replace(lie, gain=lie.gain if abs(lie.gain) > float_error else 0.0)
        gain, bound = max(lie.gain if lie else 0.0, 0.0), regret.regret_bound(menu, self.amounts)
        return Findings(
            objective=self._interval("objective", self.rule.objective_range(), self.risk / 4),
            payments=payments,
            regret=gain,
            regret_bound=max(bound if bound > float_error else 0.0, gain),
            best_lie=lie,
            float_error=float_error,
            overspends=options.budget is not None and bool(payments[2] > options.budget + float_error),
            exact=self._amounts_are_exact and isinstance(self.source, Support),
            measured_profiles=self.source.size if isinstance(self.source, Support) else int(self._moments.count),
            work_cost=self.mean("work"),
        )

    def mean(self, figure: str) -> float:
        return float(self._moments.mean[FIGURES.index(figure)]) + 0.0

    def summary(self, effort: SolveStats, bound: Floats, options: Options | None = None) -> Summary:
        options, rule, menu = options or self.options, self.rule, self.design.menu
        ideal, vcg = (
            Baseline(self.mean(name) - rule.price_weight * (paid := self.mean(f"{name}_payments")) + 0.0, paid)
            for name in ("ideal", "vcg")
        )
        summary = summarise(rule, options, self.findings, Comparisons(bound, ideal, vcg), effort=effort)
        entries = int(menu.entries.prior.counts.max())
        return replace(summary, guarantee=None, menu=entries, ceiling=options.ceiling, auction=menu.is_auction)

    @property
    def _amounts_are_exact(self) -> bool:
        return bool((self.amounts[0] == self.amounts[2]).all())

    @cached_property
    def _moments(self) -> Moments:
        self.monitor.stage(f"playing {self.source.size:,} rounds of real quotes")
        in_time = DeadlineEvaluator(self.evaluator, self.monitor, 2 if isinstance(self.source, Draws) else np.inf)
        sums = in_time.total(FiguresTask(self.design, Goal.of(self.rule, self.options), self.source))
        return Moments.from_sums(sums[0], *sums[1:].reshape(2, -1))

    def _interval(self, figure: str, limits: Floats, risk: float) -> Floats:
        moments, place = self._moments, FIGURES.index(figure)
        if isinstance(self.source, Support):
            return np.full(3, moments.mean[place])
        low, high = confidence.interval(moments.count, moments.mean[place], moments.variance[place], limits, risk)
        return np.array([low, moments.mean[place], high])

    def _payments_range(self) -> Floats:
        menu, prior = self.design.menu, self.design.menu.entries.prior
        if menu.is_auction:  # A job's price lies between the winning bid and the reserve.
            highest = np.maximum(menu.ceilings[0], self.rule.problem.rates.max(axis=0))
            most = float((highest * self.rule.work.amounts(len(self.rule.jobs))[1]).sum())
            return np.sort([0.0, -self.rule.worth_sign * most])
        refunds = np.maximum.reduceat(
            (menu.ceilings[prior.agent_of] * menu.amounts).sum(axis=1), prior.first_type
        ).sum()
        refunds += (menu.ceilings.max(axis=0) * self.rule.work.amounts(len(self.rule.jobs))[1]).sum()
        least = np.minimum(np.minimum.reduceat(menu.prices, prior.first_type), 0.0).sum()
        most = np.maximum(
            np.maximum.reduceat(menu.prices, prior.first_type) + 2 * CUTOFF * menu.temperatures, 0.0
        ).sum()
        return np.array([least - refunds, most + refunds])

    def lower_bound(self, dual: Dual | None, risk: float) -> Floats:
        """`dual` proves a better bound than hindsight's, if each quote of the history is an entry of its own."""
        rule, goal = self.rule, Goal.of(self.rule, self.options)
        if dual is not None:
            entries = self.design.entries.rule(rule)
            source = (
                Support(entries.prior.support)
                if isinstance(self.source, Support)
                else replace(self.source, stream=self.stream + 1, oversampling=0.0)
            )
            return lower_bound(
                entries, goal, OnEntries(self.evaluator, self.design.entries), dual, source=source, risk=risk
            )
        money = np.sort([0.0, -goal.payment_weight * rule.worth_sign * rule.largest_total_load()])
        return self._interval("bound", np.sort(goal.sign * rule.objective_range()) + money, risk)
