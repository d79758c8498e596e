"""The end of a menu's solve and of its audit alike: what it does on the real quotes, and not on its entries' means."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats
from distmech.evaluation.evaluation import Evaluation
from distmech.mechanism.evidence import Dual, Evidence
from distmech.reduction.certification.bound import lower_bound
from distmech.reduction.certification.certificate import FLOAT_ERROR, Findings
from distmech.reduction.strategies.context import Context
from distmech.rules.job_rule import JobRule
from distmech.sampling import confidence
from distmech.sampling.measurement import Moments
from distmech.sampling.samples import Draws, Support, usual_samples
from distmech.schemes.menu.menu import CUTOFF
from distmech.schemes.menu.scheme import ByMenu
from distmech.schemes.menu.solving import regret
from distmech.schemes.menu.solving.entries import Entries, OnEntries
from distmech.solving.found import Found, SolveStats
from distmech.solving.solver import hindsight_bound

AMOUNTS_DRAWS_A_SAMPLE = 16  # on which the amounts are measured. Four times as many halve the bound on a lie's gain.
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


def has_few_outcomes(context: Context, scheme: ByMenu) -> bool:
    """Whether it is worth playing every profile of the history in every way."""
    history = context.job_rule.problem
    ways = len(history.work.lists) * len(scheme.directions)
    for agent, quotes in enumerate(np.split(history.vectors, history.prior.first_type[1:])):
        ways *= int(np.maximum(np.count_nonzero(scheme.menu.choose(agent, quotes).chances, axis=1), 1).sum())
    return ways <= _ENUMERATED_A_SAMPLE * (context.options.samples or usual_samples(context.rule))


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """A menu on the history of its context."""

    context: Context
    scheme: ByMenu
    entries: Entries
    amounts: Floats  # [least, estimate, most] of what the entries really get under the history
    evaluation: Evaluation
    risk: float  # of the objective's and the payments' intervals

    @cached_property
    def findings(self) -> Findings:
        rule, options, evaluation = self.context.job_rule, self.context.options, self.evaluation
        self.context.monitor.stage(f"playing {evaluation.rounds.size:,} rounds of real quotes")
        menu, history, figures = self.scheme.menu, rule.given, evaluation.of(self.scheme)
        amounts_are_exact = bool((self.amounts[0] == self.amounts[2]).all())
        if amounts_are_exact:
            payments = np.full(3, regret.expected_payments(menu, history, self.amounts[1]))
        else:
            payments = evaluation.interval(figures, figures.payments, self._payments_range(), self.risk / 4)
        typical = (menu.entries.prior.probability * (menu.entries.rates * menu.amounts).sum(axis=1)).sum()
        float_error = max(FLOAT_ERROR * float(typical) / len(history.agents), 1e-90)
        lie = regret.best_lie(menu, history, self.amounts, options.epsilon + float_error)
        lie = lie and replace(lie, gain=lie.gain if abs(lie.gain) > float_error else 0.0)
        gain, bound = max(lie.gain if lie else 0.0, 0.0), regret.regret_bound(menu, self.amounts)
        return Findings(
            objective=evaluation.interval(figures, figures.objective, rule.objective_range(), self.risk / 4),
            payments=payments,
            regret=gain,
            regret_bound=max(bound if bound > float_error else 0.0, gain),
            best_lie=lie,
            float_error=float_error,
            overspends=options.budget is not None and bool(payments[2] > options.budget + float_error),
            exact=amounts_are_exact and evaluation.is_exact,
            measured_profiles=len(figures.weights),
            work_cost=figures.mean(figures.work),
        )

    def _payments_range(self) -> Floats:
        menu, prior, rule = self.scheme.menu, self.scheme.menu.entries.prior, self.context.rule
        refunds = np.maximum.reduceat(
            (menu.ceilings[prior.agent_of] * menu.amounts).sum(axis=1), prior.first_type
        ).sum()
        refunds += (menu.ceilings.max(axis=0) * rule.work.amounts(len(rule.jobs))[1]).sum()
        least = np.minimum(np.minimum.reduceat(menu.prices, prior.first_type), 0.0).sum()
        most = np.maximum(
            np.maximum.reduceat(menu.prices, prior.first_type) + 2 * CUTOFF * menu.temperatures, 0.0
        ).sum()
        return np.array([least - refunds, most + refunds])

    def found(self, dual: Dual, one_entry_per_quote: bool, stats: SolveStats) -> Found:
        """The search's `dual` proves a better bound than hindsight's, if each quote of the history is an entry."""
        context, rounds, menu = self.context, self.evaluation.rounds, self.scheme.menu
        on_entries = self.entries.rule(context.rule)
        prior = on_entries.prior
        if one_entry_per_quote:
            source = replace(rounds, stream=rounds.stream + 1) if isinstance(rounds, Draws) else Support(prior.support)
            evaluator, risk = OnEntries(context.evaluator, self.entries), context.options.risk_of_bound
            bound = lower_bound(on_entries, context.goal, evaluator, dual, source=source, risk=risk)
        else:
            bound = hindsight_bound(context, self.evaluation)
        worth = on_entries.worth_sign * menu.entries.rates[prior.pair_type] * menu.amounts[prior.pair_report]
        utility = worth.sum(axis=1) + menu.prices[prior.pair_report]
        gain = np.where(
            on_entries.deterred(menu.entries.able.astype(np.float64)),
            -on_entries.barred_lie_slack(),
            utility - utility[prior.truths][prior.pair_type],
        )
        return Found(
            scheme=self.scheme,
            findings=self.findings,
            evidence=Evidence(dual, menu.prices, gain, menu.amounts),
            evaluation=self.evaluation,
            bound=bound,
            stats=stats,
        )
