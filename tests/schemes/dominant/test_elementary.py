import math

import numpy as np
import pytest

from distmech.schemes.dominant.elementary import exp, log


def test_exp_agrees_with_the_c_library():
    assert exp(0.0) == 1
    assert max(abs(exp(x) / math.exp(x) - 1) for x in np.linspace(-40, 0, 20_001)) < 1e-13


def test_log_agrees_with_the_c_library():
    points = [5e-324, 1 - 2**-53, 1.0, 1 + 2**-52, *np.linspace(0.4, 3, 10_001), *np.geomspace(1e-300, 1e300, 1001)]
    assert [log(x) for x in points] == pytest.approx([math.log(x) for x in points], rel=1e-15, abs=0)
