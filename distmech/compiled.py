"""Compiles numba kernels, with a disk cache that is never a reason to fail."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Element = TypeVar("Element", bound=np.generic)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Without `fastmath`, its arithmetic gives the same bits on every machine."""
    return _compile(function, counts_references=True)


def kernel_in_place(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so can skip counting references to those it is given."""
    return _compile(function, counts_references=False)


def _compile(function: Function, counts_references: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=counts_references)(function)
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@contextlib.contextmanager
def announcing(announce: Callable[[str], None]) -> Iterator[None]:
    """Say so, once, if a kernel has to be compiled within the block."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce, self._announced = announce, False

    def on_start(self, _: object) -> None:
        if not self._announced:
            self._announced = True
            self._announce("compiling kernels, which only a first run needs")

    def on_end(self, _: object) -> None:
        pass


def owned(array: NDArray[Element]) -> NDArray[Element]:
    """`array` in the one layout that kernels are compiled for. Ray and Arrow hand out read-only arrays."""
    return array if array.flags.carray else np.array(array, order="C")


@functools.cache
def _kernel_sources(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(
        b"".join(source for source in sources if b"@kernel" in source or b"numba" in source)
    ).hexdigest()[:16]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba watches only a kernel's own file, but the machine code holds the kernels that it calls too.
        stamp = _kernel_sources(Path(function.__code__.co_filename).parent)
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged file fails in any way that pickle can.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Seals each entry with its key and a digest, since damaged machine code crashes the process that loads it."""

    def save(self, key: object, data: object) -> None:
        payload = self._dump((key, data))
        super().save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: object) -> object:
        sealed = super().load(key)
        if sealed is None or hashlib.sha256(sealed[1]).digest() != sealed[0]:
            return None
        stored_key, data = caching.pickle.loads(sealed[1])
        return data if stored_key == key else None
