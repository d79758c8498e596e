"""Every random stream that follows from a solve's seed. A stopped solve resumes by them, so no number may change."""

from enum import IntEnum

import numpy as np


class Use(IntEnum):
    """What a generator is for. Generators for different uses are independent."""

    SOBOL = 0
    DRAWS = 1  # There is one for each `Stream` and chunk.
    LISTED_ROUNDS = 2  # the lottery's draws, in rounds whose reports are given
    MENU_TRIALS = 3
    MENU_FOLDS = 4
    ABSENCES = 5


class Stream(IntEnum):
    """Independent sets of `Draws`. A pass that is repeated counts up from its stream's number."""

    PILOT = 0
    CERTIFICATE = 1
    COMPARISON = 2**41
    AUDIT = 2**42
    MENU_TRIAL_AMOUNTS = 2**43
    MENU_CERTIFICATE = 2**44
    ASCENT = 2**45
    ASSESSMENT = 2**46
    # These two are added to the stream of the certificate that they go with, the second up to four times.
    POOLING = 2**47
    BOUND = 2**48


def generator(seed: int, use: Use, *numbers: int) -> np.random.Generator:
    return np.random.default_rng([seed, use, *numbers])
