"""Runs the benchmarks named, or all of them: python -m jobs.benchmarks [NAME...]"""

import sys

from jobs.benchmarks import books, cluster, dominant, oracles, reading, released, scaling, serving, solvers, solves

BENCHMARKS = {
    "oracles": oracles.run,
    "shortlists": oracles.on_large_pools,
    "solvers": solvers.run,
    "dominant": dominant.run,
    "many-types": solves.many_types,
    "explicit-lp": solves.against_the_explicit_lp,
    "queries": solves.queries,
    "calibration": solves.calibration,
    "start-up": solves.start_up,
    "large": released.large,
    "pools": released.pools,
    "largest-pools": released.largest_pools,
    "waits": released.waits,
    "two-actors": released.on_two_actors,
    "samples": scaling.samples,
    "actors": scaling.actors,
    "cluster": cluster.run,
    "growth": scaling.growth,
    "reading": reading.run,
    "serving": serving.run,
    "market": serving.with_books,
    "books": books.run,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"unknown benchmark {unknown.pop()!r}; the choices are {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{name}", flush=True)
    for line in BENCHMARKS[name]():
        print(f"  {line}", flush=True)
