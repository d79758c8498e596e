"""Sums over chunks, in an order that does not depend on who computed which chunk."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from distmech.rules.rule import Rule

Sum = Any  # an array of floats, or a list. Lists add up to one list, in the order of the chunks.


class Workspace:
    """One worker's rule, and what it keeps between tasks. All of that can be rebuilt."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.resident: dict[object, Any] = {}
        self.inner: tuple[object, Workspace] | None = None  # for the menu in hand, under its key

    def run(self, task: "Task", chunks: range) -> list["Partial"]:
        sums = task.run(self, chunks)
        return merge(Partial(chunk, 1, total) for chunk, total in zip(chunks, sums, strict=True))


class Task(Protocol):
    """A small message that says what to add up over a set of profiles."""

    @property
    def chunks(self) -> int: ...

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Sum]:
        """Each chunk's sums, in order."""


class Partial(NamedTuple):
    """The sum over `length` chunks from `start`: one node of the tree."""

    start: int
    length: int
    total: Sum


class Evaluator(ABC):
    """Adds a task up over its chunks, here or on Ray's actors."""

    workers = 0  # the most that were at work together; 0 for this process

    @abstractmethod
    def partials(self, task: Task, chunks: range) -> list[Partial]:
        """Sums that cover the chunks, in order."""

    def total(self, task: Task) -> Sum:
        first, *others = merge(self.partials(task, range(task.chunks)))
        return sum((partial.total for partial in others), first.total)


def merge(partials: Iterable[Partial]) -> list[Partial]:
    """Add up siblings of one fixed binary tree over the chunks.

    Floating-point addition is not associative, but each node of the tree gets the same bits wherever it is added. A
    worker so returns a few subtrees, however many chunks it has.
    """
    stack: list[Partial] = []
    for partial in partials:
        while stack and stack[-1].length == partial.length and stack[-1].start % (2 * partial.length) == 0:
            left = stack.pop()
            partial = Partial(left.start, 2 * left.length, left.total + partial.total)
        stack.append(partial)
    return stack


class InProcess(Evaluator):
    """Does all the work itself."""

    def __init__(self, rule: Rule) -> None:
        self._workspace = Workspace(rule)

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        return self._workspace.run(task, chunks)
