"""VCG and the fixed split: every mechanism is compared with them, and one of them is returned if it does better."""

from dataclasses import replace
from typing import Any

import numpy as np

from distmech.arrays import Floats
from distmech.errors import GaveUpError, note
from distmech.evaluation.evaluation import FEWEST_ROUNDS, Evaluation, Figures
from distmech.mechanism.summary import Baseline
from distmech.options import Options
from distmech.reduction.certification.certificate import Findings
from distmech.reduction.certification.conclusion import total_of
from distmech.reduction.methods.optimise import refuse_budget
from distmech.reduction.strategies.context import Context
from distmech.sampling.samples import has_quick_rounds
from distmech.schemes.protocol import Scheme
from distmech.schemes.registry import BASELINES
from distmech.solving.found import Found
from distmech.solving.solver import Solver

_UNCERTIFIED = 0.05  # A fallback may be worse by this share than a mechanism that is not certified, and still be taken.
_DOUBT = 3.0  # A baseline is measured closely unless it seems worse by so many standard errors.
_MOST_DRAWS = 2**18  # That takes as many draws as the mechanism was measured on, up to these.
_LEAST_SAVING = 0.01  # Less than this share of the payments is not worth giving up any of the objective for.
_FIRST_LOOK = 256  # draws on which the baselines are set beside hindsight before a search
_NEARLY_IDEAL, _NEARLY_AS_CHEAP = 0.005, 0.05  # shares of hindsight's objective and payments


class OverBudgetError(GaveUpError):
    """A search found nothing that pays less than `least`."""

    def __init__(self, least: float) -> None:
        self.least = least


class Baselines:
    """The baselines that the problem allows, with their figures, each under the name of its field in a summary."""

    def __init__(self, context: Context, evaluation: Evaluation) -> None:
        self._context, self._evaluation = context, evaluation
        self._rough = evaluation.resized(min(evaluation.rounds.size, FEWEST_ROUNDS))
        self._measured: dict[str, Findings] = {}
        # With `--dominant` the headroom and the ceiling mean other things than the baselines take them for.
        options = (
            replace(context.options, headroom=1.0, ceiling=Options.ceiling)
            if context.options.dominant
            else context.options
        )
        self.schemes = {
            name: kind.made_for(context.job_rule.given, options)
            for name, kind in BASELINES.items()
            if not kind.refusal(context.rule, Options())
        }

    def figures(self, found: Found) -> dict[str, Any]:
        """Their fields in a summary. A baseline of the kind that was found has that mechanism's own figures."""
        figures: dict[str, Any] = dict.fromkeys(BASELINES)
        undone = {"value": found.findings.undone}
        for name, scheme in self.schemes.items():
            if findings := found.findings if scheme.name == found.scheme.name else self._measured.get(name):
                objective, paid = float(findings.objective[1]), float(findings.payments[1])
                figures[name] = Baseline(objective - self._context.rule.price_weight * paid + 0.0, paid)
                undone[name] = findings.undone
            else:
                rough = self._rough.of(scheme)
                figures[name], undone[name] = rough.baseline, rough.mean(rough.undone)
        return figures | {"undone": {name: cost / self._all_work for name, cost in undone.items() if cost}}

    @property
    def _all_work(self) -> float:
        """What a round's jobs cost on average, at the highest rates."""
        rule = self._context.job_rule
        return float((rule.dearest * rule.work.amounts(len(rule.jobs))[0]).sum())

    def or_better(self, found: Found) -> Found:
        """What was found, unless a baseline does better, or as well within the tolerance for less money.

        A search for named types may give up the tolerance to pay less. If it lost no more, only less money counts.
        """
        context, rank = self._context, self._rank(found.findings)
        slack, paid = context.options.tolerance * abs(rank), found.findings.payments[1]
        is_near_optimal = found.bound[0] >= rank - slack and not found.scheme.takes_quotes
        if type(found.scheme) in BASELINES.values():  # It was chosen without a search, as the one that suits.
            return found
        if is_near_optimal and found.findings.exact:  # Its search has already looked for the least payments.
            return found
        if not (best := self._best(rank + slack, min(found.findings.measured_profiles, _MOST_DRAWS))):
            return found
        scheme, findings = best
        is_cheaper = context.rule.worth_sign < 0 and findings.payments[1] < (1 - _LEAST_SAVING) * paid
        if not is_cheaper and (is_near_optimal or self._rank(findings) >= rank - 1e-9 * abs(rank)):
            return found
        evidence = Solver.of(type(scheme)).evidence(context, scheme)
        return replace(found, scheme=scheme, findings=findings, evidence=evidence, extras={})

    def unbeatable(self) -> Found | None:
        """The best baseline, if it seems as good and as cheap as taking the reports on trust, as with near twins.

        A search on a sample would lose more than that to its margins. It would also be long, since lies nearly tie.
        """
        context, few = self._context, self._evaluation.resized(_FIRST_LOOK)
        ideal = few.hindsight
        total, paid = ideal.mean(self._totals(ideal)), ideal.mean(ideal.payments)
        to_beat = total + _NEARLY_IDEAL * abs(total)

        def is_near(figures: Figures) -> bool:
            own = figures.mean(self._totals(figures))
            return own <= to_beat and figures.mean(figures.payments) <= paid + _NEARLY_AS_CHEAP * abs(paid)

        if not any(is_near(few.of(scheme)) for scheme in self.schemes.values()):
            return None
        best = self._best(np.inf, _MOST_DRAWS // (1 if has_quick_rounds(context.rule) else 8))
        if not best or not is_near(few.of(best[0])):
            return None
        return Solver.of(type(best[0])).found(context, best[0], self._evaluation, best[1])

    def in_place_of(self, failure: GaveUpError, may_fall_back: bool) -> Found:
        """The best baseline, for a search that found nothing."""
        context = self._context
        context.monitor.stage("falling back on VCG or a fixed split")
        best = self._best(np.inf, self._evaluation.rounds.size) if may_fall_back else None
        if isinstance(failure, OverBudgetError) and not best:
            least = min([failure.least, *(float(each.payments[2]) for each in self._measured.values())])
            raise refuse_budget(context.options.budget or 0.0, least, True, context.monitor.deadline.expired)
        if not best:
            raise failure
        scheme, findings = best
        if not isinstance(failure, OverBudgetError):
            note(f"{failure}, so the mechanism is {scheme.words({}).title}")
        return Solver.of(type(scheme)).found(context, scheme, self._evaluation, findings)

    def _best(self, to_beat: float, draws: int) -> tuple[Scheme, Findings] | None:
        """The best baseline that may be returned, if it ranks below `to_beat` when measured on so many draws."""
        context, ranks = self._context, {}
        closely = self._evaluation.resized(draws)
        for name, scheme in self.schemes.items():
            rough = self._rough.of(scheme)
            totals = self._totals(rough)
            doubt = 0.0 if self._rough.is_exact else _DOUBT * rough.deviation(totals) / np.sqrt(len(totals))
            if scheme.refusal(context.rule, context.options) or rough.mean(totals) - doubt > to_beat:
                continue
            findings = self._measured[name] = Solver.of(type(scheme)).findings(context, scheme, closely)
            if not findings.overspends and (rank := self._rank(findings)) < to_beat:
                ranks[name] = rank
                to_beat = min(to_beat, rank + context.options.tolerance * abs(rank))
        near = [name for name, rank in ranks.items() if rank <= to_beat]
        # Of two that are as good within the tolerance, a buyer wants the cheaper.
        order = (lambda name: self._measured[name].payments[1]) if context.rule.worth_sign < 0 else ranks.__getitem__
        return (self.schemes[name := min(near, key=order)], self._measured[name]) if near else None

    def _totals(self, figures: Figures) -> Floats:
        """[round]: what the solve minimises."""
        goal = self._context.goal
        return goal.sign * figures.objective + goal.payment_weight * figures.payments

    def _rank(self, findings: Findings) -> float:
        """The total that is minimised, made worse for what is not certified."""
        options, total = self._context.options, total_of(self._context.goal, findings.objective, findings.payments)
        total += options.ceiling * findings.undone  # Leaving a job undone must not look good.
        if findings.overspends and findings.payments[1] > (options.budget or 0.0):
            return np.inf
        return total + _UNCERTIFIED * abs(total) * (findings.overspends or not findings.is_truthful(options))
