"""What an optimal, truthful mechanism must show."""

import pytest

from tests.support.reference import truth_of


def total(summary):
    return summary.value + (-1 if summary.maximise else 1) * summary.payment_weight * summary.expected_payments


def assert_optimal(mechanism, optimum):
    summary, truth = mechanism.summary, truth_of(mechanism)
    assert truth.is_truthful
    assert (summary.status, summary.exact, summary.regret_bound) == ("converged", True, 0)
    assert (summary.value, summary.expected_payments) == pytest.approx(
        (truth.value, truth.payments), abs=1e-9 * truth.scale
    )
    assert total(summary) == pytest.approx(optimum, rel=1e-3)
    assert (summary.bound - optimum) * (1 if summary.maximise else -1) >= -1e-7 * abs(optimum) - 1e-12
    assert summary.budget is None or truth.payments <= summary.budget + 1e-7 * truth.scale
