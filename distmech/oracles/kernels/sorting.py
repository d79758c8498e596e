"""A stable sort that compiles quickly."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel


@kernel
def descending(keys: Floats) -> Ints:
    """The positions of `keys` from the largest to the smallest; equal keys keep their order."""
    order = np.empty(len(keys), np.int64)
    for position in range(len(keys)):
        order[position] = position
    stride = 1
    while 9 * stride < len(keys):
        stride = 3 * stride + 1
    while stride > 0:  # Shell sort: numba takes seconds to compile its own.
        for position in range(stride, len(keys)):
            item, slot = order[position], position
            while slot >= stride:
                before = order[slot - stride]
                if keys[before] > keys[item] or (keys[before] == keys[item] and before < item):
                    break
                order[slot] = before
                slot -= stride
            order[slot] = item
        stride //= 3
    return order
