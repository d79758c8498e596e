"""What a mechanism is compared with: VCG, and the best if nobody lied."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.summary import Baseline
from distmech.reduction.certification.certificate import Certificate
from distmech.reduction.certification.pooling import pooled_and_apart
from distmech.rules.direction import Direction, Lottery
from distmech.rules.payments import PaymentRule
from distmech.rules.rule import Rule, allocate_drawn
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.measurement import measure, prior_weights
from distmech.sampling.samples import (
    EVERYONE,
    Draws,
    Rows,
    Source,
    Support,
    cautious_chunk,
    has_quick_rounds,
)

_MOST_COMPARED = 2**14  # Draws. The baselines prove nothing, so more would not be worth their time.
_SIMULATION_STREAM, _COMPARED_STREAM = 2**41, 2**41 + 1


def baselines(
    rule: Rule,
    evaluator: Evaluator,
    source: Support | Draws,
    on_trust: Direction,
    lottery: Lottery,
    certificate: Certificate,
) -> tuple[Baseline, Baseline | None]:
    """The best if nobody lied, with each agent left a utility of 0, and VCG. The certificate is from `source`."""
    part = source
    if isinstance(source, Draws):
        size = min(source.size, _MOST_COMPARED if has_quick_rounds(rule) else _MOST_COMPARED // 4)
        part = Draws(size, source.seed, _COMPARED_STREAM, 0.0, cautious_chunk(rule))
    count, *sums = evaluator.total(_BaselineTask(part, on_trust))
    ideal, ideal_payments, vcg, vcg_payments = (float(total / count) + 0.0 for total in sums)
    if isinstance(part, Draws):
        # The mechanism shares these draws' luck. Left in, that could make it look better than the best.
        luck = measure(rule, evaluator, lottery, replace(part, size=int(count))).objective.mean
        ideal += float(certificate.estimates.objective[1] - luck)
    return Baseline(ideal, ideal_payments), None if np.isnan(vcg) else Baseline(vcg, vcg_payments)


def simulate(
    evaluator: Evaluator, lottery: Lottery, payment_rule: PaymentRule, on_trust: Direction, rounds: int
) -> Floats:
    """The value of the mechanism, the best if nobody lied and VCG, with a row for each of at most a chunk's rounds."""
    return evaluator.total(
        _SimulationTask(Draws(rounds, on_trust.seed, _SIMULATION_STREAM), lottery, payment_rule, on_trust)
    )


def _ideal_and_vcg(rule: Rule, on_trust: Direction, rows: Rows) -> Floats:
    """[4, row]: the value and the total payment of each."""
    profiles, place = rows.profiles.distinct()
    ideal = rule.allocator(on_trust)(profiles)
    refund = -np.minimum(profiles.at_types(ideal.worth), rule.agent_budgets).sum(axis=1)
    vcg = rule.vcg(profiles) or np.full((2, len(profiles)), np.nan)
    figures = np.array([ideal.objective, refund, *vcg])
    figures[::2] -= rule.price_weight * figures[1::2]
    return figures[:, place]


@dataclass(frozen=True)
class _BaselineTask:
    """The weighted sums of each baseline's value and payments."""

    source: Source
    on_trust: Direction

    @property
    def chunks(self) -> int:
        return self.source.chunks

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule.strongest()
        for rows in self.source.rows(rule.prior, chunks):
            weights = prior_weights(rule, rows)
            yield np.append(weights.sum(), (weights * _ideal_and_vcg(rule, self.on_trust, rows)).sum(axis=1))


@dataclass(frozen=True)
class _SimulationTask:
    """One chunk of rounds, returned row by row."""

    source: Draws
    lottery: Lottery
    payment_rule: PaymentRule
    on_trust: Direction
    chunks = 1

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule
        for rows in self.source.rows(rule.prior, chunks):
            assert rows.draws is not None
            common = rows.forced == EVERYONE
            allocators = [rule.allocator(direction) for direction in self.lottery.directions]
            drawn = allocate_drawn(allocators, self.lottery.pick(rows.draws[common]), rows.profiles[common])
            profiles = rows.profiles[common]
            charged = np.minimum(profiles.at_types(drawn.worth), rule.agent_budgets)
            paid = self.payment_rule.paid(profiles.types, charged).sum(axis=1)
            objective = pooled_and_apart(rule, self.lottery, profiles)[0] if rule.divides_jobs else drawn.objective
            others = _ideal_and_vcg(rule.strongest(), self.on_trust, rows)[::2, common]
            yield np.column_stack([objective - rule.price_weight * paid, *others])
