"""Handing out a task's chunks, on a simulated clock; and working alone until Ray is worth starting."""

import heapq

import numpy as np
import pytest

from distmech.mechanism.binding import rule_for
from distmech.monitor import Monitor
from distmech.rules.direction import Direction
from distmech.runtime.deferred import Deferred
from distmech.runtime.work_queue import WorkQueue
from distmech.sampling.evaluator import InProcess
from distmech.sampling.implicit_forms import FormTask
from distmech.sampling.samples import Sobol
from tests.support.problems import case


def simulated(seconds_a_chunk, chunks, lose_at=None):
    """The time that it takes, and the chunks that were finished."""
    workers = range(len(seconds_a_chunk))
    queue, idle, running, now, done = WorkQueue(range(chunks), workers, np.inf), list(workers), [], 0.0, []
    while queue or running:
        for worker in list(idle):
            if part := queue.next_for(worker):
                heapq.heappush(running, (now + len(part) * seconds_a_chunk[worker], worker, part))
                idle.remove(worker)
        now, worker, part = heapq.heappop(running)
        if lose_at in part:
            lose_at = queue.lost(worker, part)
            continue
        queue.finished(worker, part, len(part) * seconds_a_chunk[worker])
        done, idle = [*done, *part], [*idle, worker]
    return now, sorted(done)


@pytest.mark.parametrize("speeds", [[1, 1, 1, 4], [4, 1, 1, 1], [1, 1], [1, 2, 3, 6], [1] * 7 + [3]])
@pytest.mark.parametrize("chunks", [64, 977])
def test_a_slow_worker_does_not_set_the_pace(speeds, chunks):
    seconds, done = simulated(speeds, chunks)
    assert done == list(range(chunks))
    assert seconds <= 1.25 * chunks / sum(1 / each for each in speeds)


@pytest.mark.parametrize("chunk", [0, 30, 63])
def test_a_lost_part_is_done_by_another(chunk):
    assert simulated([1, 1, 4], 64, lose_at=chunk)[1] == list(range(64))


@pytest.mark.parametrize(("patience", "starts"), [(0, 1), (np.inf, 0)])
def test_moving_to_the_workers_changes_no_bit(monkeypatch, patience, starts):
    monkeypatch.setattr("distmech.runtime.deferred._SECONDS_ALONE", patience)
    rule, started = rule_for(case("fairness-3x5"), "auto"), []
    deferred = Deferred(rule, Monitor(), lambda: started.append(1) or InProcess(rule))
    task = FormTask(Sobol(3000, 0), Direction(1.0, np.cos(np.arange(len(rule.prior.pair_type)))))
    for _ in range(2):
        assert deferred.total(task).tobytes() == InProcess(rule).total(task).tobytes()
    assert len(started) == starts
