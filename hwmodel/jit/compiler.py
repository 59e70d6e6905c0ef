"""Numba's `njit`, with a cache that never gives stale code, and with Ctrl-C working while it compiles."""

import contextlib
import functools
import gc
import hashlib
import inspect
import logging
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import llvmlite
import numba
from numba.core import compiler, event

from hwmodel.support.errors import InputError
from hwmodel.support.folders import replace_file
from hwmodel.support.threads import is_abandoned

Function = TypeVar("Function", bound=Callable[..., Any])

_STOP_SIGNALS = [stop for stop in signal.Signals if stop.name in ("SIGINT", "SIGTERM", "SIGHUP")]

logger = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile an entry point. It releases the GIL, and is cached on disk if a folder is writable.

    The cache watches only the kernel's own folder and this one. So the kernel must not use compiled code or
    constants from any other folder.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _raise_jit_disabled)
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(Exception):  # if Numba's private API has changed, run without a cache
        dispatcher._cache = _Cache(function, dispatcher._cache)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a part of a kernel into its callers. Python cannot call it, and it cannot allocate."""
    options = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "_nrt": False,
        "pipeline_class": _PartCompiler,
    }
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


class _PartCompiler(compiler.Compiler):
    """Leaves it to the kernel to optimise a part.

    Numba would optimise every part, with all that it calls, and make machine code that nothing runs. That
    takes half of a kernel's compile time. If Numba's private names change, it only takes that long again.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        with contextlib.suppress(Exception):
            library = self.state.targetctx.codegen().create_library("part")
            library._optimize_final_module = functools.partial(_only_for_inlining, library._final_module)
            library._optimize_functions = lambda module: None
            self.state.library = library


def _only_for_inlining(module: Any) -> None:
    for function in module.functions:
        if not function.is_declaration and any(b"alwaysinline" in each for each in function.attributes):
            function.linkage = "available_externally"


def _raise_jit_disabled(*arguments: Any) -> NoReturn:
    raise InputError("NUMBA_DISABLE_JIT is set, but the SIMD kernels run only when compiled; unset it")


class _Cache:
    """One file for each kernel, signature and processor.

    Numba's own cache watches only the file of the function itself, and two processes that compile at once
    can mix up its entries. So this class decides whether an entry is up to date. Numba's private API only
    picks the folder and serialises the machine code; if that fails, the kernel is compiled.
    """

    def __init__(self, function: Callable[..., Any], no_cache: Any) -> None:
        self._function, self._no_cache = function, no_cache
        sources = [_source_digest(Path(file).parent) for file in (inspect.getfile(function), __file__)]
        self._versions = repr((sources, numba.__version__, llvmlite.__version__)).encode()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            signature, context = arguments
            with contextlib.suppress(FileNotFoundError):
                checksum, _, code = self._path(signature, context.codegen()).read_bytes().partition(b"\n")
                if checksum == self._checksum(code):
                    context.refresh()
                    return self._numba_cache.rebuild(context, pickle.loads(code))
            _log_once("compiling the kernels for this machine; later runs reuse them")
        except RuntimeError:  # Numba found no folder to write to
            _log_once("compiling the kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")
        except Exception as error:
            _log_once(f"compiling the kernels, whose cache cannot be used with Numba {numba.__version__}")
            logger.debug("the cache failed with %r", error)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            signature, compiled = arguments
            if self._numba_cache.check_cachable(compiled):
                code = numba.core.serialize.dumps(self._numba_cache.reduce(compiled))
                with replace_file(self._path(signature, compiled.codegen)) as scratch:
                    scratch.write_bytes(self._checksum(code) + b"\n" + code)

    @functools.cached_property
    def _numba_cache(self) -> Any:
        from numba.core.caching import CompileResultCacheImpl

        return CompileResultCacheImpl(self._function)

    def _checksum(self, code: bytes) -> bytes:
        """Covers the sources too, so it differs for a stale entry as well as for a damaged one."""
        return hashlib.sha256(self._versions + code).hexdigest().encode()

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, config = self._function, numba.config
        captured = numba.core.serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = signature, codegen.magic_tuple(), config.BOUNDSCHECK, config.OPT, sys.version, captured
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        entry = hashlib.sha256(repr((function.__qualname__, key)).encode()).hexdigest()[:16]
        return Path(self._numba_cache.locator.get_cache_path(), f"{name}-{entry}.nbc")


class _StopBetweenPasses(event.Listener):
    """Delay Ctrl-C while the compiler runs, until its next pass begins.

    LLVM calls back into Python, and an interrupt raised there is lost or leaves a half-built library.
    Each pass takes the compiler's lock again, which is a safe place to stop.
    """

    def __init__(self) -> None:
        self._depth = 0
        self._held: list[signal.Signals] = []
        self._pending = False

    def on_start(self, _: Any) -> None:
        if is_abandoned():
            raise KeyboardInterrupt
        if threading.current_thread() is not threading.main_thread():
            return
        if self._depth == 0:
            # Only Python's own handler is replaced. One that a library set from C could not be put back.
            self._held = [
                stop for stop in _STOP_SIGNALS if signal.getsignal(stop) is signal.default_int_handler
            ]
            for stop in self._held:
                signal.signal(stop, lambda *_: setattr(self, "_pending", True))
        else:
            self._deliver()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        if threading.current_thread() is threading.main_thread() and self._depth:
            self._depth -= 1
            if self._depth == 0:
                for stop in self._held:
                    signal.signal(stop, signal.default_int_handler)
                self._deliver()

    def _deliver(self) -> None:
        if self._pending:
            self._pending = False
            raise KeyboardInterrupt


class _NoCollection(event.Listener):
    """Pause the garbage collector while Numba compiles. It would take a tenth of that time."""

    _depth, _was_enabled = 0, False

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._was_enabled = gc.isenabled()
            gc.disable()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._was_enabled:
            gc.enable()


event.register("numba:compiler_lock", _StopBetweenPasses())
event.register("numba:compile", _NoCollection())  # it comes under the compiler's lock


@functools.cache
def _source_digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


@functools.cache
def _log_once(message: str) -> None:
    logger.info(message)
