"""How well the workers are used: with a slow one among them, and, by prediction, with a thousand."""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.binding import rule_for
from distmech.rules.direction import Direction
from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.session import connected
from distmech.sampling.evaluator import InProcess, Workspace
from distmech.sampling.implicit_forms import FormTask
from distmech.sampling.samples import Sobol
from jobs.benchmarks.timing import timed
from tests.support.problems import case

ACTORS, CHUNKS, SECONDS_A_CHUNK = 8, 64, 0.05
CORES, THREADS, SAMPLES = 1024, 64, 2**20


def run() -> Iterator[str]:
    # Defined here, so that Ray sends the actors the class itself.
    @dataclass(frozen=True)
    class Sleeping:
        """Stands for work that needs no core, so that more workers than cores can be timed."""

        chunks: int
        seconds: float
        slow: int = 0  # the process that takes four times as long

        def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
            for chunk in chunks:
                time.sleep(self.seconds * (4 if os.getpid() == self.slow else 1))
                yield np.array([float(os.getpid()) * (chunk == 0)])

    rule = rule_for(case("large-makespan-10x50"), "auto")
    direction = Direction(1.0, np.zeros(len(rule.prior.pair_type)))
    with connected(None, EmbeddedRay(cpus=ACTORS)):
        from distmech.runtime.pool import Pool

        with contextlib.closing(Pool(rule, 4)) as pool:
            pool.start()
            slow = int(pool.total(Sleeping(CHUNKS, SECONDS_A_CHUNK))[0])
            seconds = timed(lambda: pool.total(Sleeping(CHUNKS, SECONDS_A_CHUNK, slow)), 3)[0]
        ideal = CHUNKS * SECONDS_A_CHUNK / 3.25
        yield f"four workers, one four times slower: {seconds:.2f} s, {seconds / ideal - 1:.0%} over the ideal"

        with contextlib.closing(Pool(rule, ACTORS)) as pool:
            pool.start()
            one, each = (FormTask(Sobol(16 * chunks, 0), direction) for chunks in (1, ACTORS))
            for _ in range(20):
                pool.total(each)
            trips = [timed(lambda: pool.total(one))[0] for _ in range(200)]
            before = time.thread_time()  # Ray's other threads work beside this one.
            for _ in range(200):
                pool.total(each)
            a_call, trip = (time.thread_time() - before) / (200 * ACTORS), float(np.median(trips))

    here, task = InProcess(rule), FormTask(Sobol(SAMPLES, 0), direction)
    a_chunk = timed(lambda: here.partials(task, range(1)), 9)[0]
    # What a chunk costs whatever its size is Python's, so an actor's threads do that in turns.
    in_turns = timed(lambda: here.partials(FormTask(Sobol(16, 0), direction), range(1)), 9)[0] - 16 * a_chunk / 1024
    yield f"with {ACTORS} actors: {1e3 * a_call:.2f} ms of the driver's CPU a call; round trip {1e3 * trip:.1f} ms"
    yield f"a chunk takes {1e3 * a_chunk:.0f} ms, of which {1e3 * in_turns:.2f} ms are outside the kernels"
    for samples in (SAMPLES, 4 * SAMPLES):
        work = a_chunk * samples / 1024 / CORES
        whole = work + CORES / THREADS * a_call + trip + (THREADS - 1) * in_turns
        yield f"predicted for {CORES:,} cores and {samples:,} samples: {work / whole:.0%} efficient"
