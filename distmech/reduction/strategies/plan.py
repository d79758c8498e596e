"""Chooses the strategy and the method for a problem."""

from dataclasses import dataclass

import numpy as np

from distmech.errors import InputError, located
from distmech.mechanism.rules.rule import Rule
from distmech.options import Method, Options, Payments
from distmech.problem.prior import check_entries
from distmech.reduction.lp.program import Goal
from distmech.reduction.methods.optimise import choose_method
from distmech.reduction.sampling.samples import usual_samples
from distmech.reduction.strategies.context import Candidate, Context
from distmech.reduction.strategies.enumerated import check_everywhere, search_everywhere
from distmech.reduction.strategies.sampled import Sampled


@dataclass(frozen=True)
class Plan:
    """What the options come to on one rule. Making it refuses what cannot work, before any worker starts."""

    method: Method
    samples: int
    enumerates: bool
    checks_everywhere: bool

    @classmethod
    def of(cls, rule: Rule, options: Options) -> "Plan":
        if options.payments is Payments.PROPORTIONAL and rule.worth_sign <= 0:
            raise InputError(
                "proportional payments charge a share of the value received, so they need values, not costs"
            )
        if options.quotes:
            return cls._for_quotes(rule, options)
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
        return cls(choose_method(options.method, rule, Goal.of(rule, options)), samples, enumerates, checks_everywhere)

    @classmethod
    def _for_quotes(cls, rule: Rule, options: Options) -> "Plan":
        """The rest is decided for each menu that is tried."""
        if not rule.assigns_jobs:
            raise InputError("--quotes needs costs or values that add up over jobs, which a setting does not have")
        with located("--menu"):
            check_entries(np.minimum(rule.prior.counts, options.menu or 1))
        return cls(options.method, options.samples or usual_samples(rule), False, False)

    def carry_out(self, context: Context) -> Candidate:
        if self.enumerates:
            return search_everywhere(context)
        if self.checks_everywhere:
            return check_everywhere(context, self.samples)
        return Sampled(context, self.samples, context.options.risk_of_certificate).run()
