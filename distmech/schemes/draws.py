"""The uniform number that decides a round: from a seed, or from the round's id and a secret."""

import hashlib
import hmac
import os
import secrets
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats
from distmech.errors import InputError, quoted

SECRET_VARIABLE = "DISTMECH_SECRET"


def uniform_draws(count: int, seed: int | None) -> Floats:
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0):
        raise InputError(f"seed must be a whole number of 0 or more, not {quoted(seed)}")
    # numpy promises to keep a bit generator's raw stream, but not what its distributions make of it.
    return as_uniform(np.random.PCG64(secrets.randbits(128) if seed is None else seed).random_raw(count))


def keyed_draws(secret: bytes, mechanism_digest: bytes, round_ids: Sequence[str | int]) -> Floats:
    """Nobody can foretell them without the secret, and anybody can check them with it."""
    key = hmac.digest(secret, mechanism_digest, "sha256")
    bits = b"".join(hmac.digest(key, str(each).encode(errors="replace"), "sha256")[:8] for each in round_ids)
    return as_uniform(np.frombuffer(bits, ">u8"))


def digest_of(secret: bytes) -> str:
    """It may be published. The prefix matters, since HMAC's key for a long secret is that secret's plain SHA-256."""
    return hashlib.sha256(b"distmech:" + secret).hexdigest()


def required_secret(given: str | None = None) -> bytes:
    if secret := os.fsencode(os.environ.get(SECRET_VARIABLE, "") if given is None else given):
        return secret
    raise InputError(f"a round's draw follows from the server's secret, so put that in {SECRET_VARIABLE}")


def for_agent(draws: Floats, agent: int) -> Floats:
    """A uniform draw of the agent's own, from the round's, by SplitMix64's mixing."""
    bits = (draws * 2.0**53).astype(np.uint64) + np.uint64((agent + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return as_uniform(bits ^ (bits >> np.uint64(31)))


def as_uniform(bits: NDArray[np.uint64]) -> Floats:
    """A draw from [0, 1) for each 64 random bits."""
    return (bits >> np.uint64(11)) / 2.0**53
