import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import distmech
from distmech.mechanism.mechanism import runner_of
from distmech.problem.io.files import problem_bytes
from tests.support.calibration import broken_bounds
from tests.support.damage import altered_scheme
from tests.support.problems import EXPECTED, case, rebuilt, solved
from tests.support.reference import explicit_lp, truth_of


def with_bonus(mechanism, change):
    terms = runner_of(mechanism).contents.scheme.payment_rule
    return altered_scheme(mechanism, payment_rule=replace(terms, bonus=change(terms.bonus)))


@pytest.mark.parametrize("name", EXPECTED)
def test_an_audit_repeats_the_figures_of_the_solve(name):
    summary, audit = solved(name).summary, distmech.audit(solved(name))
    for key in ("value", "expected_payments", "bound", "ratio", "regret", "regret_bound", "guarantee"):
        assert getattr(audit, key) == pytest.approx(getattr(summary, key), rel=1e-9)
    assert (audit.exact, audit.status, audit.vcg) == (True, "converged", summary.vcg)


def test_one_altered_payment_is_caught(cli):
    altered = with_bonus(solved("fairness-3x5"), lambda bonus: bonus + 0.25 * (np.arange(len(bonus)) == 6))
    altered.save("altered")
    ended = cli("audit", "altered", "--json")
    summary = json.loads(ended.out)
    assert (ended.status, summary["status"]) == (1, "uncertified")
    assert summary["regret"] == pytest.approx(truth_of(altered).regret)
    assert (summary["best_lie"]["agent"], summary["best_lie"]["report"]) == ("agent-2", "type-3")
    assert "Not truthful" in cli("audit", "altered").out


def test_a_distant_lie_is_caught_where_no_near_one_pays():
    """Each type gets the one good that it likes most. The first also likes the last one's, which is made cheap."""
    values = 10 * np.eye(5)
    values[0, 4] = 4.5
    mechanism = distmech.solve(distmech.Problem(values=[values, [5] * 5], objective="welfare"), workers=0)
    # Reporting type 5 earns another type 5.9 − 10, and type 1 another 4.5.
    altered = with_bonus(mechanism, lambda bonus: 5.9 * (np.arange(len(bonus)) == 4))
    lie = distmech.audit(altered).best_lie
    assert (lie.type, lie.report, lie.shown_to_pay) == ("type-1", "type-5", True)
    assert lie.gain == pytest.approx(truth_of(altered).regret) == pytest.approx(0.4)


@pytest.mark.slow
def test_an_audit_on_a_sample_bounds_the_truth_and_accuses_nobody_falsely():
    mechanism = solved("fairness-3x5")
    for seed in range(10):
        audit = distmech.audit(mechanism, samples=60, seed=seed)
        assert (audit.exact, audit.best_lie.shown_to_pay) == (False, False)
        assert broken_bounds(mechanism, EXPECTED["fairness-3x5"]["optimum"], audit) == []


@pytest.mark.slow
def test_an_audit_on_a_sample_catches_a_large_gain():
    altered = with_bonus(
        solved("large-makespan-10x50", samples=1024), lambda bonus: bonus + 5 * (np.arange(len(bonus)) == 3)
    )
    lie = distmech.audit(altered, samples=8192).best_lie
    assert (lie.agent, lie.report, lie.shown_to_pay) == ("agent-1", "type-4", True)


@pytest.mark.parametrize("name", ["fairness-2x4", "payments-weight", "payments-budget"])
def test_another_prior(name, cli):
    problem = case(name)
    chances = [np.arange(1, len(types) + 1) ** 2.0 for types in problem.types]
    drifted = rebuilt(problem, probabilities=[each / each.sum() for each in chances])
    solved(name).save("stored")
    Path("drifted.csv").write_bytes(problem_bytes(drifted, ".csv"))
    ended = cli("audit", "stored", "--prior", "drifted.csv", "--json")
    audit, truth = json.loads(ended.out), truth_of(solved(name), drifted)
    assert (audit["value"], audit["regret"]) == pytest.approx((truth.value, truth.regret))
    assert (ended.status, audit["guarantee"]) == (int(not truth.is_truthful), None)
    optimum = explicit_lp(drifted, **EXPECTED[name]["options"])
    assert optimum is None or (audit["bound"] - optimum) * (1 if problem.maximise else -1) >= -1e-7


def test_another_prior_may_change_only_probabilities():
    with pytest.raises(distmech.InputError, match="the cost has changed"):
        distmech.audit(solved("makespan-2x3"), prior=rebuilt(case("makespan-2x3"), lambda table: table + 1))
    with pytest.raises(distmech.InputError, match="is new, so solve again"):
        distmech.audit(solved("makespan-2x3"), prior=rebuilt(case("makespan-2x3"), agents=["a", "b"]))
