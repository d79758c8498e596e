"""Compiles numba kernels, with a disk cache that is never a reason to fail."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, config, event
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Element = TypeVar("Element", bound=np.generic)
signed = cast(Callable[[Any], int], np.int64)  # In a kernel, `int` would leave an unsigned number unsigned.


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Without `fastmath`, its arithmetic gives the same bits on every machine."""
    return _compile(function, counts_references=True)


def kernel_in_place(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so can skip counting references to those it is given."""
    return _compile(function, counts_references=False)


def inlined(function: Function) -> Function:
    """A kernel in place that is written into its callers, since passing it tuples of arrays would outweigh its work."""
    return _compile(function, counts_references=False, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Function, counts_references: bool, **options: bool) -> Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True, "_nrt": counts_references}
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    # Without a folder to write or a source to read, every process compiles for itself.
    if _cache_folder():
        with contextlib.suppress(OSError, ValueError):
            dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@contextlib.contextmanager
def announcing(announce: Callable[[str], None]) -> Iterator[None]:
    """Say so, once, if a kernel has to be compiled within the block."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        yield


@contextlib.contextmanager
def compiling_time(report: Callable[[float], None]) -> Iterator[None]:
    """Report the seconds that the block spent on compiling kernels or loading them, if any."""
    with event.install_timer("numba:compiler_lock", report):
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    """Listens for numba's first compilation."""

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
def source_digest(module: str) -> str:
    """A digest of a module's source, and of every module of its package that it imports, directly or not.

    A kernel's machine code holds the kernels and constants that it uses, wherever those are written.
    """
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _source_and_imports(name)
            waiting += imported
    return hashlib.sha256(b"\0".join(source for _, source in sorted(sources.items()))).hexdigest()[:16]


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    names: list[str] = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    package = module.partition(".")[0]
    return source, [name for name in names if name.partition(".")[0] == package and name in sys.modules]


@functools.cache
def _cache_folder() -> str:
    """The first cache folder that can be written. The user's own is shared by every copy of the package."""
    users = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "distmech")
    for folder in filter(
        os.path.isabs,
        (config.CACHE_DIR and os.path.abspath(config.CACHE_DIR), users, str(Path(__file__).with_name("__pycache__"))),
    ):
        with contextlib.suppress(OSError):
            os.makedirs(folder, mode=0o700, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return ""


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Names a kernel's files after its source alone. numba's own names depend on the path, and watch one file only."""

    def __init__(self, function: Callable[..., Any]) -> None:
        folder, digest = _cache_folder(), source_digest(function.__module__)
        python = sys.implementation.cache_tag
        self._filename_base = f"{function.__module__}.{function.__name__}-{digest}.{python}"
        self._lineno = function.__code__.co_firstlineno
        self._locator = SimpleNamespace(
            get_cache_path=lambda: folder,
            get_source_stamp=lambda: digest,
            ensure_cache_path=lambda: os.makedirs(folder, mode=0o700, exist_ok=True),
        )


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache in which a damaged or unwritable file only means compiling again."""

    _impl_class = _Files

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_digest(function.__module__)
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
