import numpy as np
import pytest

from distmech.schemes.dominant.levelling import level
from distmech.schemes.dominant.plan import plan_for
from distmech.schemes.dominant.shares import divide
from tests.schemes.dominant import CEILING, HEADROOM


def test_related_machines_are_weighted_by_speed_down_to_a_floor():
    weights = plan_for(np.outer([1.0, 2, 4, 1000], np.arange(1, 9))).weights
    assert weights / weights[0] == pytest.approx([1, 0.5, 0.25, 0.02])
    assert weights.mean() == pytest.approx(1)


def test_a_large_job_stays_on_the_fastest_machine():
    references = np.outer([3.0, 1, 2, 2], [100, 1, 1])
    assert divide(plan_for(references), references, HEADROOM, CEILING).shares[1, 0] == 1


def test_a_usual_bar_is_planned_around_and_can_be_lifted():
    references, bars = np.array([[1.0, 1], [2, 2]]) * [10, 1], np.array([[True, False], [False, False]])
    plan = plan_for(references, bars)
    assert plan.biases[0].argmin() == 1
    assert divide(plan, np.array([[10, 1], [np.inf, 2]]), HEADROOM, CEILING).shares[0, 0] == 1


def test_levelling_lowers_the_loads_below_the_peak_and_respects_bars():
    costs, owners = np.array([[10.0, 9, 9], [20, 4, 5], [20, np.inf, 5]]), np.array([0, 1, 1])
    assert level(costs, np.arange(3), owners) == 10
    assert owners.tolist() == [0, 1, 2]


@pytest.mark.parametrize("references", [[[]], [[np.inf]], [[np.nan]], [[-1.0]]])
def test_references_without_meaning_are_refused(references):
    with pytest.raises(ValueError, match="a plan needs"):
        plan_for(np.array(references))
