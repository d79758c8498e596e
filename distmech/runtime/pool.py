"""Ray actors that hold shards of a sample and add up each task over them.

Any actor can rebuild any chunk, and the sums do not depend on the split. So the chunks are simply divided among the
actors that are alive, and one that dies is replaced whenever the cluster has room.
"""

import os
import time
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import ObjectLostError, RayActorError, RayError

from distmech.errors import DistmechError, InputError, note
from distmech.mechanism.rules.rule import Rule
from distmech.reduction.sampling.evaluator import Evaluator, Partial, Task, Workspace
from distmech.runtime.packing import pack

_WAIT_VARIABLE, _SECONDS_FOR_ROOM = "DISTMECH_WAIT_SECONDS", 30.0
# How long the start waits for workers that have room, and for those that seem to have none. Late ones still join.
_SECONDS_FOR_THE_REST, _SECONDS_BEYOND_THE_ROOM = 15.0, 2.0
_SECONDS_BETWEEN_LOOKS = 0.2  # Less notices a change sooner, and keeps the driver busier.
_LOST = (RayActorError, ObjectLostError)


class Worker:
    """What runs in each actor."""

    def __init__(self, packed_rule: bytes) -> None:
        self._workspace = Workspace(cloudpickle.loads(packed_rule))

    def node(self) -> str:
        return ray.get_runtime_context().get_node_id()

    def run(self, task: Task, chunks: range) -> list[Partial] | DistmechError:
        try:
            return self._workspace.run(task, chunks)
        except DistmechError as error:  # Returned, since Ray would wrap its message in a traceback.
            return error


class Pool(Evaluator):
    """The evaluator that divides each task among Ray's actors."""

    def __init__(self, rule: Rule, size: int | None) -> None:
        """`size` defaults to every CPU of the cluster."""
        self._packed, self._patience = pack(rule, rule.runs_users_code), _seconds_for_room()
        self._size = size or max(1, int(ray.cluster_resources().get("CPU", 0)))
        # With ray.remote as a decorator, numba's cache is lost. Restarts are made here, where they can be timed out.
        self._class = ray.remote(num_cpus=1, max_restarts=0, scheduling_strategy="SPREAD")(Worker)
        self._starting: dict[Any, Any] = {}  # by the call that ends once the actor is up
        self._ready: list[Any] = []
        self._losses = 0  # since a task was last finished
        self.nodes: set[str] = set()

    def start(self) -> None:
        room = max(1, min(self._size, int(ray.available_resources().get("CPU", 0))))
        for _ in range(self._size):
            self._spawn()
        self._await_any()
        # Ray's count of free CPUs lags behind actors that have just ended, so those beyond it get a moment too.
        for wanted, seconds in ((room, _SECONDS_FOR_THE_REST), (self._size, _SECONDS_BEYOND_THE_ROOM)):
            deadline = time.monotonic() + seconds
            while len(self._ready) < wanted and time.monotonic() < deadline:
                self._admit(_SECONDS_BETWEEN_LOOKS)
        if len(self._ready) < self._size:
            note(f"the cluster has room for {len(self._ready)} of {self._size} workers; the others join if it frees up")

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        partials: list[Partial] = []
        waiting, running = [chunks], dict[Any, tuple[Any, range]]()
        while waiting or running:
            if waiting:
                self._await_any()
                for actor, part in zip(self._ready, _split(waiting.pop(), len(self._ready)), strict=False):
                    running[actor.run.remote(task, part)] = actor, part
            for call in ray.wait(list(running), num_returns=len(running), timeout=_SECONDS_BETWEEN_LOOKS)[0]:
                actor, part = running.pop(call)
                try:
                    answer = ray.get(call)
                except _LOST as error:
                    self._replace(actor, error)
                    waiting.append(part)
                    continue
                except RayError as error:
                    raise DistmechError(f"a worker failed: {error}") from error
                if isinstance(answer, DistmechError):
                    raise answer
                partials += answer
        self._losses = 0
        return sorted(partials, key=lambda partial: partial.start)

    def close(self) -> None:
        for actor in [*self._ready, *self._starting.values()]:
            ray.kill(actor)

    def _spawn(self) -> None:
        actor: Any = self._class.remote(self._packed)
        self._starting[actor.node.remote()] = actor

    def _admit(self, timeout: float) -> None:
        calls = list(self._starting)
        for call in ray.wait(calls, num_returns=len(calls), timeout=timeout)[0] if calls else []:
            actor = self._starting.pop(call)
            self._ready.append(actor)
            try:
                self.nodes.add(ray.get(call))
            except RayError as error:
                self._replace(actor, error)
        self.workers = max(self.workers, len(self._ready))

    def _await_any(self) -> None:
        self._admit(0)
        deadline = time.monotonic() + self._patience
        while not self._ready:
            self._admit(_SECONDS_BETWEEN_LOOKS)
            if not self._ready and time.monotonic() > deadline:
                total, free = (each.get("CPU", 0) for each in (ray.cluster_resources(), ray.available_resources()))
                raise DistmechError(
                    f"the cluster has no room: no worker started in {self._patience:g} s, and {free:g} of its "
                    f"{total:g} CPUs are free; {_WAIT_VARIABLE} sets a longer wait, as an autoscaler needs"
                )

    def _replace(self, actor: Any, error: Exception) -> None:
        if actor not in self._ready:
            return
        self._ready.remove(actor)
        self._losses += 1
        if self._losses > 2 * self._size + 2:
            raise DistmechError(f"the workers keep dying, the last one so: {error}") from error
        note("a worker was lost; its share is being done again")
        ray.kill(actor)
        self._spawn()


def _split(chunks: range, parts: int) -> list[range]:
    parts = min(parts, len(chunks))
    return [chunks[len(chunks) * part // parts : len(chunks) * (part + 1) // parts] for part in range(parts)]


def _seconds_for_room() -> float:
    try:
        return float(os.environ.get(_WAIT_VARIABLE) or _SECONDS_FOR_ROOM)
    except ValueError:
        raise InputError(f"{_WAIT_VARIABLE} must be a number of seconds") from None
