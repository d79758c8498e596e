"""The exponential and the logarithm from plain arithmetic. The C library's differ between machines in the last bit."""

import math

from distmech.compiled import kernel_in_place

# The first part ends in zeros, so that its whole multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(21, 0, -2))


@kernel_in_place
def exp(x: float) -> float:
    """e to the power x, for x between -40 and 0, to within a few units in the last place."""
    halvings = int(0.5 - x * (1 / _LN2_HIGH))
    rest, total = x + halvings * _LN2_HIGH + halvings * _LN2_LOW, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total / (1 << halvings)


@kernel_in_place
def log(x: float) -> float:
    """The natural logarithm of a positive finite number, to within a few units in the last place."""
    fraction, doublings = math.frexp(x)
    if fraction < 0.7071:
        fraction, doublings = 2 * fraction, doublings - 1
    ratio, total = (fraction - 1) / (fraction + 1), 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return doublings * _LN2_HIGH + (2 * ratio * total + doublings * _LN2_LOW)
