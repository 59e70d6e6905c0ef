"""Numba's `njit`, with a cache that cannot go stale and cannot stop a run."""

import contextlib
import functools
import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile an entry point. It releases the GIL, and is kept on disk where some folder allows it.

    It may use compiled code and constants from its own folder and from this one, and from nowhere else.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # Numba found no folder to write to
        dispatcher._cache = _NoCache()
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a part of a kernel into its callers. Python cannot call it, and it cannot allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


class _Cache(FunctionCache):
    """Numba's cache, with its two ways of returning the wrong code closed.

    Numba watches only the file of the function itself, so we add the files that it calls into. It also
    numbers a function's entries in one index, which two processes that compile at once can cross, so
    each entry gets an index of its own.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = _digest(Path(inspect.getfile(function)).parent), _digest(Path(__file__).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._select_entry(signature, context.codegen())
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged entry is compiled again
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce("compiling the kernels for this machine; later runs reuse them")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._select_entry(signature, compiled.codegen)
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)

    def _select_entry(self, signature: Any, codegen: Any) -> None:
        key = repr((signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK))
        name = f"{self._impl.filename_base}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, source_stamp=self._sources)


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce("compiling the kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")


@functools.cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


@functools.cache
def _announce(message: str) -> None:
    """Once in a process."""
    logger.info(message)
