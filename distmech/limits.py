"""How large an input may be. Each limit is checked before the memory for it is taken."""

from distmech.errors import InputError

LIMITS = {
    "agents": 1_000,
    "jobs": 20_000,
    "types of one agent": 100_000,
    "types of one agent to tell apart": 500,
    "jobs in a list": 20_000,
    "job lists": 100_000,
    "job lists × the longest's jobs": 5_000_000,
    "outcomes of a lottery": 1_000_000,
    "pairs of types": 250_000,
    "cells": 5_000_000,
    "samples": 100_000_000,
    "bytes in a file": 256 * 2**20,
    "unpacked bytes in a file": 2**30,
    "cells in a table": 100_000_000,
    "values in a JSON file": 6_000_000,
    "measurements": 5_000_000,
    "rows": 5_000_000,
    "rounds": 1_000_000,
    "workers": 10_000,
    "rounds in a request": 10_000,
    "jobs in a request": 500_000,
    "open rounds of a mechanism": 1_000,
}
# Sums, squares and products with the inverse of a probability must all stay finite.
LARGEST_NUMBER = 1e100
LARGEST_SIZE = 1e30
MOST_PENDING = 256  # requests in a replica's hands, unless the user says otherwise


def check_size(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(f"too many {what}: {count:,}, where the limit is {LIMITS[what]:,}")
