"""The exponential and the logarithm from plain arithmetic. The C library's differ between machines in the last bit."""

import math

from distmech.compiled import kernel_in_place

_LOG_2 = 0.6931471805599453
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(21, 0, -2))


@kernel_in_place
def exp(x: float) -> float:
    """e to the power x, for x between -40 and 0, to a relative 1e-13. It has no branch, so a loop of it vectorises."""
    small, total = x / 128, 0.0
    for coefficient in _EXP_SERIES:
        total = total * small + coefficient
    for _ in range(7):
        total *= total
    return total


@kernel_in_place
def log(x: float) -> float:
    """The natural logarithm of a positive finite number, to within a few units in the last place."""
    fraction, doublings = math.frexp(x)
    if fraction < 0.7071:
        fraction, doublings = 2 * fraction, doublings - 1
    ratio, total = (fraction - 1) / (fraction + 1), 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return doublings * _LOG_2 + 2 * ratio * total


@kernel_in_place
def eighth_power(x: float) -> float:
    fourth = (x * x) * (x * x)
    return fourth * fourth
