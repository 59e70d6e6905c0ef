"""A command and its terminal: results on stdout, notes and progress on stderr, and Ctrl-C."""

import _thread
import io
import logging
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hwmodel.support.progress import Progress

_LARGE_BLOCK = 30 << 20
_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def prepare_process() -> None:
    """Set up signals, stdout, stderr and the memory allocator."""
    # SIGTERM and SIGHUP then clean up as Ctrl-C does, except under nohup.
    for stop in signal.Signals:
        if stop.name in ("SIGTERM", "SIGHUP") and signal.getsignal(stop) is not signal.SIG_IGN:
            signal.signal(stop, signal.default_int_handler)
    sys.unraisablehook = _repeat_lost_interrupt
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe has a code page without τ
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr is None:  # it was closed, and `print` would send the notes to stdout
        sys.stderr = io.StringIO()
    # Once glibc has seen a block this large freed, it reuses the memory of each batch. Until then it gives
    # that memory back, and pays a page fault for every page of the next batch. The block is never touched.
    bytes(_LARGE_BLOCK)


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception in a destructor or a callback, so Ctrl-C is sent again a moment later."""
    if not issubclass(lost.exc_type, KeyboardInterrupt):
        sys.__unraisablehook__(lost)
        return
    obeyed = signal.SIGINT if callable(signal.getsignal(signal.SIGINT)) else signal.SIGTERM
    timer = threading.Timer(0.01, _thread.interrupt_main, [obeyed])
    timer.daemon = True
    timer.start()


def named_files(arguments: list[str]) -> set[str]:
    """Whatever in a command line may be the name of a file: FILE, --option=FILE or FILE:NAME."""
    values = {*arguments, *(argument.partition("=")[2] for argument in arguments)}
    return values | {value.rpartition(":")[0] for value in values}


def say(text: str = "") -> None:
    """Print a result."""
    print("\n".join(map(printable, text.split("\n"))), flush=True)


def note(label: str, message: str) -> None:
    print(f"{label}: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """The text with its control characters escaped, since a file name may have some."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


class NoteHandler(logging.Handler):
    """Shows what the library logs."""

    def emit(self, record: logging.LogRecord) -> None:
        note("warning" if record.levelno >= logging.WARNING else "note", record.getMessage())


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    """A bar on a terminal, and a line now and then in a log. A short run shows nothing."""
    with (_bar if sys.stderr.isatty() else _lines)(description) as show:
        yield show


@contextmanager
def _bar(description: str) -> Iterator[Progress]:
    import rich.progress as bars  # slow to import
    from rich.console import Console

    terminal = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
    title = bars.TextColumn("{task.description}", markup=False)
    columns = title, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
    bar = bars.Progress(*columns, console=terminal, transient=True, redirect_stdout=False)
    task, start = bar.add_task(description), time.monotonic()

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if time.monotonic() - start > _QUIET_SECONDS:
            bar.start()

    try:
        yield show
    finally:
        bar.stop()


@contextmanager
def _lines(description: str) -> Iterator[Progress]:
    """Ever more seldom, so that a long run fills no log. Work that starts again is numbered."""
    start, passes, last, finished = time.monotonic(), 1, 0, False
    due = start + _QUIET_SECONDS

    def show(done: int, total: int) -> None:
        nonlocal due, passes, last, finished
        if done < last or finished:  # a simulator's heartbeat repeats a count, which starts no pass
            passes += 1
        last, finished, now = done, done >= total, time.monotonic()
        if not finished and now > due:
            count = f"{done:,} of {total:,} ({done / total:.0%})"
            note(description, f"{count} in pass {passes:,}" if passes > 1 else count)
            due = now + max(_LOG_SECONDS, (now - start) / 4)

    yield show
