"""Ray actors that hold shards of a sample and add up each task over them.

Any actor can rebuild any chunk, and the sums do not depend on the split. So chunks go to whichever actor is
free, and one that dies is replaced whenever the cluster has room.
"""

import contextlib
import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import ObjectLostError, OutOfMemoryError, RayActorError, RayError

from distmech.errors import DistmechError, note
from distmech.monitor import Monitor
from distmech.rules.rule import Rule
from distmech.runtime.packing import pack
from distmech.runtime.session import WAIT_VARIABLE, seconds_for_room
from distmech.runtime.work_queue import Demand, WorkQueue, split
from distmech.sampling.evaluator import Evaluator, Partial, Task, Workspace, merge

# How long the start waits for workers that have room, and for those that seem to have none. Late ones still join.
_SECONDS_FOR_THE_REST, _SECONDS_BEYOND_THE_ROOM = 15.0, 2.0
_SECONDS_BETWEEN_LOOKS = 0.2  # Less notices a change sooner, and keeps the driver busier.
# The driver spends some time on each call, so with more workers than this, each actor stands for several, as threads.
# Between kernels those take turns, which limits their number.
_MOST_ACTORS, _MOST_THREADS = 16, 64
_SECONDS_BETWEEN_COUNTS, _MOST_WAITING = 1.0, 256  # of the cluster's CPUs; and actors that it has no room for yet
_SECONDS_IN_SILENCE = 10.0  # A wait for room is explained after this long.
_LOST = (RayActorError, ObjectLostError, OutOfMemoryError)


class Worker:
    """What runs in each actor."""

    def __init__(self, packed_rule: bytes, threads: int) -> None:
        self._workspaces = [Workspace(cloudpickle.loads(packed_rule)) for _ in range(threads)]
        self._threads = ThreadPoolExecutor(threads)

    def node(self) -> str:
        return ray.get_runtime_context().get_node_id()

    def run(self, packed_task: bytes, start: int, stop: int) -> list[Partial] | DistmechError:
        task, chunks = cloudpickle.loads(packed_task), range(start, stop)
        try:
            if len(self._workspaces) == 1:
                return self._workspaces[0].run(task, chunks)
            parts = zip(self._workspaces, split(chunks, len(self._workspaces)), strict=False)
            calls = [self._threads.submit(workspace.run, task, part) for workspace, part in parts]
            return merge(partial for call in calls for partial in call.result())
        except DistmechError as error:  # Returned, since Ray would wrap its message in a traceback.
            return error


# With ray.remote as a decorator, numba's cache is lost. The pool makes the restarts, since it can time them out.
_REMOTE: Any = ray.remote(max_restarts=0, scheduling_strategy="SPREAD")(Worker)


class Pool(Evaluator):
    """The evaluator that divides each task among Ray's actors."""

    def __init__(
        self,
        rule: Rule,
        size: int | None,
        threads: int | None = None,
        *,
        may_grow: bool = False,
        monitor: Monitor | None = None,
    ) -> None:
        """`size` is in CPUs, and defaults to all of the cluster's."""
        self._packed, self._patience = pack(rule, rule.runs_users_code), seconds_for_room()
        self._may_grow, self._monitor = may_grow, monitor or Monitor()
        self._chosen_threads = threads or (1 if rule.runs_users_code else None)
        self._cpus = size or max(_clusters_cpus(), 1)
        self._threads = self._chosen_threads or _threads_for(self._cpus)
        self._seconds: dict[type, float] = {}  # that a chunk of the last such task took
        self._starting: dict[Any, Any] = {}  # by the call that ends once the actor is up
        self._ready: list[Any] = []
        self._losses = 0  # since a task was last finished
        self._demand, self._counted, self._next_look = Demand(), self._cpus, 0.0
        self.nodes: set[str] = set()

    @property
    def _size(self) -> int:
        """The number of actors, ready or starting."""
        return len(self._ready) + len(self._starting)

    def start(self) -> None:
        free = int(ray.available_resources().get("CPU", 0))
        self._spawn(self._cpus // self._threads)
        room = max(1, min(self._size, free // self._threads))
        self._await_any()
        # Ray's count of free CPUs lags behind actors that have just ended, so those beyond it get a moment too.
        for wanted, seconds in ((room, _SECONDS_FOR_THE_REST), (self._size, _SECONDS_BEYOND_THE_ROOM)):
            deadline = time.monotonic() + seconds
            while len(self._ready) < wanted and time.monotonic() < deadline:
                self._admit(_SECONDS_BETWEEN_LOOKS)
        if len(self._ready) < self._size:
            wanted = self._size * self._threads
            note(f"the cluster has room for {self.workers} of {wanted} workers; the others join if it frees up")

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        self._grow(may_regroup=True)
        self._await_any()
        expected = self._seconds.get(type(task), math.inf) * len(chunks) / len(self._ready)
        queue, busy = WorkQueue(chunks, self._ready, expected, self._threads), 0.0
        partials: list[Partial] = []
        running: dict[Any, tuple[Any, range, float]] = {}
        idle, packed = list(self._ready), cloudpickle.dumps(task)  # Ray would pickle it again for each call.
        while queue or running:
            for actor in list(idle):
                if part := queue.next_for(actor):
                    running[actor.run.remote(packed, part.start, part.stop)] = actor, part, time.monotonic()
                    idle.remove(actor)
            wanted = 1 if queue else len(running)
            done = ray.wait(list(running), num_returns=wanted, timeout=_SECONDS_BETWEEN_LOOKS)[0] if running else []
            for call in done:
                actor, part, started = running.pop(call)
                answer = self._answer(actor, call)
                if answer is None:
                    queue.lost(actor, part)
                    continue
                partials += answer
                queue.finished(actor, part, seconds := time.monotonic() - started)
                idle.append(actor)
                busy += seconds
                self._demand.saw(seconds * self._threads, len(part), len(chunks))
            self._grow(may_regroup=False)
            if self._starting:
                self._await_any()
                working = [actor for actor, _, _ in running.values()]
                idle = [actor for actor in self._ready if actor not in working]
        self._losses, self._seconds[type(task)] = 0, busy / len(chunks)
        return sorted(partials, key=lambda partial: partial.start)

    def _answer(self, actor: Any, call: Any) -> list[Partial] | None:
        """A finished call's sums, or None if the actor was lost."""
        try:
            answer: list[Partial] | DistmechError = ray.get(call)
        except _LOST as error:
            self._replace(actor, error)
            return None
        except RayError as error:
            raise DistmechError(f"a worker failed: {error}") from error
        if isinstance(answer, DistmechError):
            raise answer
        return answer

    def close(self) -> None:
        for actor in [*self._ready, *self._starting.values()]:
            ray.kill(actor)
        self._ready, self._starting = [], {}

    def _grow(self, may_regroup: bool) -> None:
        """Take the CPUs that have appeared. Actors that find no room are what an autoscaler adds nodes for."""
        if not self._may_grow:
            return
        if time.monotonic() >= self._next_look:
            self._next_look, self._counted = time.monotonic() + _SECONDS_BETWEEN_COUNTS, _clusters_cpus()
        if may_regroup and self._counted >= 2 * self._cpus:  # So many actors would keep the driver too busy.
            self._cpus = self._counted
            if (threads := self._chosen_threads or _threads_for(self._cpus)) != self._threads:
                self.close()
                self._threads = threads
        asked = min(self._demand.cpus // self._threads, len(self._ready) + _MOST_WAITING)
        self._spawn(max(self._counted // self._threads, asked) - self._size)

    def _spawn(self, count: int) -> None:
        for _ in range(count):
            actor: Any = _REMOTE.options(num_cpus=self._threads).remote(self._packed, self._threads)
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
        self.workers = max(self.workers, len(self._ready) * self._threads)

    def _await_any(self) -> None:
        """Wait until an actor is ready. That time does not count against the time limit."""
        self._admit(0)
        started, is_said = time.monotonic(), False
        with self._monitor.paused() if not self._ready else contextlib.nullcontext():
            while not self._ready:
                self._admit(_SECONDS_BETWEEN_LOOKS)
                waited = 0.0 if self._ready else time.monotonic() - started
                if waited > self._patience or (waited > _SECONDS_IN_SILENCE and not is_said):
                    free = f"{ray.available_resources().get('CPU', 0):g} of its {_clusters_cpus()} CPUs are free"
                    if waited > self._patience:
                        raise DistmechError(
                            f"the cluster has no room: no worker started in {self._patience:g} s, and {free}; "
                            f"without {WAIT_VARIABLE}, a solve waits its turn"
                        )
                    note(f"waiting for room on the cluster, where {free}; {WAIT_VARIABLE} would limit the wait")
                    is_said = True
                if self._monitor.deadline.interrupted and not self._ready:
                    raise KeyboardInterrupt

    def _replace(self, actor: Any, error: Exception) -> None:
        if actor not in self._ready:
            return
        self._ready.remove(actor)
        self._losses += 1
        if self._losses > 2 * self._size + 4:
            raise DistmechError(f"the workers keep dying, the last one so: {error}") from error
        note("a worker was lost; its share is being done again")
        ray.kill(actor)
        self._spawn(1)


def _clusters_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def _threads_for(size: int) -> int:
    """Each actor's threads. They divide the workers and every node's CPUs, so that none is left over."""
    nodes = [int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]]
    most = min(_MOST_THREADS, -(-size // _MOST_ACTORS), max(nodes, default=1) or 1)
    return max(threads for threads in range(1, most + 1) if math.gcd(size, *nodes) % threads == 0)
