"""Chooses the strategy and the method for a problem."""

from dataclasses import dataclass

from distmech.errors import InputError
from distmech.mechanism.rules.rule import Rule
from distmech.options import Method, Options, Payments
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
        usual = usual_samples(rule)
        samples, support = options.samples or usual, rule.prior.support
        enumerates = support <= (options.samples or 2 * usual) and not options.always_sample
        checks_everywhere = support <= max(usual, 2 * samples) and not options.always_sample
        if not checks_everywhere:
            rule.ranges()
        return cls(choose_method(options.method, rule, Goal.of(rule, options)), samples, enumerates, checks_everywhere)

    def carry_out(self, context: Context) -> Candidate:
        if self.enumerates:
            return search_everywhere(context)
        if self.checks_everywhere:
            return check_everywhere(context, self.samples)
        return Sampled(context, self.samples, context.options.risk_of_certificate).run()
