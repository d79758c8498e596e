"""The time limit and the passes that keep it, on a simulated clock."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from distmech.deadline import Deadline, Timing
from distmech.errors import GaveUpError, InputError
from distmech.monitor import Monitor
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator, Partial

TIMING = Timing(grace_seconds=5, last_seconds=20, part_seconds=3, hurried_seconds=30)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr("distmech.deadline.time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.mark.parametrize(("limit", "grace"), [(10, 5), (200, 5)])
def test_the_limit_the_grace_and_the_last_seconds_end_in_turn(clock, limit, grace):
    deadline, start = Deadline(limit, TIMING), clock.now
    for seconds in np.arange(0.5, limit + 50):
        clock.now = start + seconds
        assert deadline.has_used(0.5) == (seconds > limit / 2)
        assert deadline.expired == (seconds > limit)
        assert deadline.is_too_late() == (seconds > limit + grace)
        assert deadline.is_too_late(3) == (seconds + 3 > limit + grace)
        assert deadline.is_too_late(1000) == (seconds > limit)
        if seconds > limit + grace + TIMING.last_seconds:
            with pytest.raises(GaveUpError):
                deadline.raise_if_overdue()
        else:
            deadline.raise_if_overdue()


def test_an_interruption_starts_the_grace_even_without_a_limit(clock):
    deadline = Deadline(None, TIMING)
    clock.now += 30
    assert not deadline.expired
    deadline.interrupt()
    assert (deadline.expired, deadline.is_too_late(4), deadline.is_too_late(6)) == (True, False, True)


@pytest.mark.parametrize("limit", [-1, math.nan, "soon"])
def test_a_limit_must_be_a_time(limit):
    with pytest.raises(InputError, match="time limit"):
        Deadline(limit)


class ChunkASecond(Evaluator):
    """Each chunk's sum is 1, so a total counts the chunks that were done."""

    def __init__(self, clock):
        self.clock, self.parts = clock, []

    def partials(self, task, chunks):
        self.clock.now += len(chunks)
        self.parts.append(chunks)
        return [Partial(chunk, 1, np.ones(1)) for chunk in chunks]


def chunks_done(inner, chunks, limit, listener=None, timing=TIMING, **options):
    monitor = Monitor(listener)
    monitor.deadline = Deadline(limit, timing)
    return DeadlineEvaluator(inner, monitor, **options).total(SimpleNamespace(chunks=chunks))[0]


def test_a_pass_goes_in_short_parts_and_shows_its_progress(clock):
    inner, seen = ChunkASecond(clock), []
    assert chunks_done(inner, 40, None, seen.append) == 40
    assert [chunk for part in inner.parts for chunk in part] == list(range(40))
    assert [len(part) for part in inner.parts] == [1] + [3] * 13
    assert [each.share for each in seen] == [done / 40 for done in range(4, 41, 3)]


def test_the_parts_are_shorter_near_the_limit(clock):
    chunks_done(inner := ChunkASecond(clock), 12, 9, timing=replace(TIMING, hurried_seconds=1))
    assert [len(part) for part in inner.parts] == [1, 3, 3, 2, 1, 1, 1]


# The parts end after 1, 4, 7, … chunks, and the limit is at 10.
@pytest.mark.parametrize(
    ("chunks", "enough", "done"),
    [(100, math.inf, 100), (100, 2, 10), (100, 20, 22), (100, 90, 31), (14, 2, 14)],
    ids=["all are needed", "at the limit", "once it has enough", "after its hurried seconds", "within the grace"],
)
def test_a_late_pass_is_cut_short_only_when_it_may_be(clock, chunks, enough, done):
    assert chunks_done(ChunkASecond(clock), chunks, 10, enough_chunks=enough) == done


def test_a_pass_is_given_up_at_the_limit_if_it_would_outlast_the_last_seconds(clock):
    assert chunks_done(ChunkASecond(clock), 35, 10, gives_up=True) == 35
    with pytest.raises(GaveUpError):
        chunks_done(inner := ChunkASecond(clock), 36, 10, gives_up=True)
    assert inner.parts[-1].stop == 10
