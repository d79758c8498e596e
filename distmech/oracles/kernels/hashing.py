"""Random numbers that depend on a seed and a profile alone (SplitMix64)."""

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Ints
from distmech.compiled import kernel, kernel_in_place

Stream = NDArray[np.uint64]


@kernel
def stream_for(seed: int, profile: Ints) -> Stream:
    stream = np.full(1, np.uint64(seed), np.uint64)
    for report in profile:
        stream[0] = _next_bits(stream) ^ np.uint64(report)
    return stream


@kernel_in_place
def uniform(stream: Stream) -> float:
    return float(_next_bits(stream) >> np.uint64(11)) / 2.0**53


@kernel_in_place
def _next_bits(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits: np.uint64 = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
