"""A replica's use of its ledger, kept off the event loop. What the ledger cannot do just now is answered with 503."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import TypeVar

from distmech.errors import DistmechError, InputError
from distmech.ledger.books import Books, ConflictError
from distmech.ledger.database import PATIENCE
from distmech.ledger.protocol import Entry, Ledger
from distmech.serving.log import log
from distmech.serving.messages import RefusalError

Result = TypeVar("Result")
_READERS = 4


class Clerk:
    """One thread writes, since the ledger takes one write at a time anyway."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._writer, self._readers, self._long_reader = (ThreadPoolExecutor(count) for count in (1, _READERS, 1))
        self._waiting: SimpleQueue[tuple[list[Entry], Future[None]]] = SimpleQueue()
        # A database that has frozen never answers. A folder's store has time limits of its own.
        self._patience = 1.5 * PATIENCE if isinstance(ledger, Books) else None
        self._last_fault: dict[str, str] = {}

    async def read(self, work: Callable[[], Result]) -> Result:
        return await self._outcome(self._readers.submit(work), "read", self._patience)

    async def read_at_length(self, work: Callable[[], Result]) -> Result:
        return await self._outcome(self._long_reader.submit(work), "read", None)

    async def write(self, work: Callable[[], Result]) -> Result:
        return await self._outcome(self._writer.submit(work), "written", self._patience)

    async def add(self, entries: list[Entry]) -> None:
        """Store the entries. Those that come during a write share the next one, and so its wait for the disk."""
        stored: Future[None] = Future()
        stored.set_running_or_notify_cancel()  # A caller who leaves cannot take a round back.
        self._waiting.put((entries, stored))
        self._writer.submit(lambda: self._store([self._waiting.get() for _ in range(self._waiting.qsize())]))
        await self._outcome(stored, "written", self._patience)

    def _store(self, requests: list[tuple[list[Entry], Future[None]]]) -> None:
        try:
            if requests:
                self.ledger.add([entry for entries, _ in requests for entry in entries])
        except Exception as error:
            for request in requests:
                if isinstance(error, ConflictError) and len(requests) > 1:  # It may be only another's.
                    self._store([request])
                else:
                    request[1].set_exception(error if isinstance(error, ConflictError) else DistmechError(str(error)))
        else:
            for _, stored in requests:
                stored.set_result(None)

    async def _outcome(self, future: Future[Result], verb: str, patience: float | None) -> Result:
        try:
            async with asyncio.timeout(patience):
                result = await asyncio.wrap_future(future)
        except (InputError, ConflictError):
            raise
        except (DistmechError, TimeoutError) as error:
            fault = str(error) or f"{self.ledger} did not answer in time"
            if self._last_fault.get(verb) != fault:
                log([{"event": f"the ledger cannot be {verb}: {fault}"}])
            self._last_fault[verb] = fault
            raise RefusalError(503, f"the ledger cannot be {verb} just now; send the same request again") from None
        self._last_fault.pop(verb, None)
        return result
