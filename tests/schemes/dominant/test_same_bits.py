import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from distmech.schemes.dominant.plan import plan_for
from distmech.schemes.dominant.rounding import draw
from distmech.schemes.dominant.shares import divide
from tests.schemes.dominant import CEILING, HEADROOM

from .rounds import random_round

# A stored mechanism rests on these bits. A rule that changes them is a new version.
RECORDED = "89c0cf2b7f70a276"


def digest_of_outcomes():
    digest = hashlib.sha256()
    for seed, (agents, jobs) in enumerate([(1, 1), (3, 4), (12, 9), (9, 129), (37, 200)]):
        references, quotes = random_round(seed, agents, jobs)
        plan = plan_for(references)
        division = divide(plan, quotes, HEADROOM, CEILING)
        for array in (*plan[1:], division.shares, division.profits, draw(plan, division, quotes, 0.3)):
            digest.update(array.tobytes())
    return digest.hexdigest()[:16]


def test_outcomes_have_the_recorded_bits():
    assert digest_of_outcomes() == RECORDED


@pytest.mark.slow
def test_a_processor_without_extensions_gives_the_same_bits():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    code = "from tests.schemes.dominant.test_same_bits import digest_of_outcomes; print(digest_of_outcomes())"
    root = Path(__file__).parents[3]
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=root, text=True)
    assert printed.strip() == digest_of_outcomes()
