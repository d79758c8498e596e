"""VCG's rule or a fixed split, if one of them beats what the search found, or the search found nothing."""

from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Dual
from distmech.reduction.certification.certificate import Estimates
from distmech.reduction.certification.conclusion import enough_for, total_of
from distmech.reduction.strategies.context import Candidate, Context
from distmech.rules.direction import Direction, Lottery
from distmech.rules.payments import differences_of
from distmech.sampling import confidence
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.measurement import measure
from distmech.sampling.samples import Draws, Support, has_quick_rounds, usual_chunk

_STREAM = 2**46
_TRIAL_DRAWS, _DRAWS = 2048, 2**18  # More tell a near rival apart, and take longer.
_UNCERTIFIED = 0.05  # A certified standby may be worse by this share than a lottery that is not certified.


def best_of(context: Context, found: Candidate | None) -> Candidate | None:
    """Their worth for each pair is exact, so only their objective is ever sampled."""
    goal, options, best = context.goal, context.options, found
    if (
        found
        and found.bound >= enough_for(goal, found.certificate, options.tolerance)
        and not _is_flawed(context, found)
    ):
        return found
    for direction, worth in context.rule.standbys():
        to_beat = np.inf if best is None else _rank(context, best)
        if isinstance(found and found.measured_on, Support):
            rival = _measured(context, found, direction, worth, Support(context.rule.prior.support))
        else:
            rival = _measured(context, found, direction, worth, _draws(context, _TRIAL_DRAWS, 0))
            objective = rival.certificate.estimates.objective
            if _rank(context, rival) - np.abs(objective - objective[1]).min() > to_beat:
                continue
            size = _DRAWS if has_quick_rounds(context.rule) else _DRAWS // 8
            rival = _measured(context, found, direction, worth, _draws(context, size, 1))
        if _rank(context, rival) < to_beat - 1e-9 * abs(_rank(context, rival)) and not rival.certificate.overspends(
            options.budget
        ):
            best = rival
    return best


def _is_flawed(context: Context, candidate: Candidate) -> bool:
    return not candidate.certificate.meets(context.options.epsilon, context.options.budget)


def _rank(context: Context, candidate: Candidate) -> float:
    total = total_of(context.goal, candidate.certificate.estimates.objective, candidate.certificate.payments)
    return total + _UNCERTIFIED * abs(total) * _is_flawed(context, candidate)


def _draws(context: Context, size: int, number: int) -> Draws:
    return Draws(size, context.options.seed, _STREAM + number, 0.0, usual_chunk(context.rule))


def _measured(
    context: Context, found: Candidate | None, direction: Direction, worth: Floats, source: Support | Draws
) -> Candidate:
    rule, lottery = context.rule, Lottery((direction,), np.ones(1))
    evaluator = (
        context.evaluator if isinstance(source, Support) else DeadlineEvaluator(context.evaluator, context.monitor, 1)
    )
    moments = measure(rule, evaluator, lottery, source).objective
    objective = np.full(3, moments.mean)
    if isinstance(source, Draws):
        limits, risk = rule.ranges(rule.largest_objective(direction)).objective, context.options.risk_of_fallbacks / 4
        objective[::2] = confidence.interval(moments.count, moments.mean, moments.variance, limits, risk)
        source = replace(source, size=int(moments.count))
    certificate = context.certificate(Estimates(objective, np.tile(differences_of(rule.prior, worth), (3, 1))))
    if found:
        return replace(found, lottery=lottery, certificate=certificate, measured_on=source)
    nothing = Dual(np.zeros(len(worth)), 0.0)
    return Candidate(lottery, certificate, source, nothing, source.size, not context.monitor.deadline.expired)
