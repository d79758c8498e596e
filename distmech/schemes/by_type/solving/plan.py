"""Chooses the strategy and the method for a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.errors import InputError
from distmech.mechanism.evidence import Query
from distmech.options import Method, Options, Payments
from distmech.problem.prior import check_entries
from distmech.reduction.lp.program import Goal
from distmech.reduction.methods.optimise import choose_method
from distmech.reduction.strategies.batched import Batched
from distmech.reduction.strategies.context import ASCENT, Candidate, Context
from distmech.reduction.strategies.enumerated import check_everywhere, search_everywhere
from distmech.reduction.strategies.sampled import Sampled
from distmech.rules.rule import Rule
from distmech.sampling.samples import usual_samples

_EXTREME = 30.0  # times an agent's typical range. Beyond it, ascent needs more draws than the LP's waivers do.


@dataclass(frozen=True)
class Plan:
    """What the options come to on one rule. Making it refuses what cannot work, before any worker starts."""

    method: Method
    samples: int
    enumerates: bool
    checks_everywhere: bool

    @classmethod
    def of(cls, rule: Rule, options: Options) -> "Plan":
        try:
            check_entries(rule.prior.counts)
        except InputError as error:
            raise InputError(f"{error}; --quotes takes a long history" if rule.assigns_jobs else str(error)) from None
        usual = usual_samples(rule)
        samples, support = options.samples or usual, rule.prior.support
        enumerates = support <= (options.samples or 2 * usual) and not options.always_sample
        checks_everywhere = support <= max(usual, 2 * samples) and not options.always_sample
        if not checks_everywhere:
            rule.ranges()
        method = choose_method(options.method, rule, Goal.of(rule, options))
        if options.method is Method.AUTO and method is not Method.ELLIPSOID and not checks_everywhere:
            method = Method.GRADIENT if _suits_ascent(rule, options) else Method.COLUMNS
        return cls(method, samples, enumerates, checks_everywhere)

    def resuming(self, options: Options, earlier: Sequence[Query]) -> "Plan":
        """A solve that `auto` began by column generation, as it once did for all large problems, goes on so."""
        by_columns = earlier and not any(query.sample.startswith(ASCENT) for query in earlier)
        is_chosen = options.method is Method.AUTO and self.method is Method.GRADIENT
        return replace(self, method=Method.COLUMNS) if by_columns and is_chosen else self

    def carry_out(self, context: Context) -> Candidate:
        if self.enumerates:
            return search_everywhere(context)
        if self.checks_everywhere:
            return check_everywhere(context, self.samples)
        strategy = Batched if context.method is Method.GRADIENT and not context.rule.has_budgets else Sampled
        return strategy(context, self.samples, context.options.risk_of_certificate).run()


def _suits_ascent(rule: Rule, options: Options) -> bool:
    """Ascent meets a budget less closely than an LP, and cannot give up the margins that an extreme type makes wide."""
    sizes = np.ptp(rule.ranges().difference, axis=0)
    may_bind = options.budget is not None and options.payments is not Payments.BALANCED  # That one's seldom does.
    is_even = bool(sizes.max() <= _EXTREME * np.median(sizes[rule.prior.truths]))
    return is_even and not may_bind and not rule.has_budgets
