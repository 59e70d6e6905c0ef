"""A tool as a child process that can neither outlive its caller nor hang it."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

_LONGEST_LINE = 4096
_QUEUED_LINES = 1000
_TICK_SECONDS = 0.25


def run_tool(
    command: list[str],
    scratch: Path,
    read: Callable[[str], bool],
    watchdog: float | None = None,
    cwd: Path | None = None,
) -> int | None:
    """Run a command to its end and return its exit status, or None if it had to be killed.

    Parameters
    ----------
    scratch
        A folder for its temporary files, which a killed tool cannot remove.
    read
        Takes each line of output, and says whether it shows progress.
    watchdog
        The seconds that may pass without progress before the tool is killed.
    """
    lines = queue.Queue[bytes](_QUEUED_LINES)
    # A group of its own, because Verilator, make and GHDL have children.
    with subprocess.Popen(
        command,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | dict.fromkeys(("TEMP", "TMP", "TMPDIR"), str(scratch)),
        start_new_session=True,
    ) as process:
        pump = threading.Thread(target=_pump, args=(process.stdout, lines), daemon=True)
        try:
            pump.start()
            return process.wait() if _follow(lines, read, watchdog) else None
        finally:
            _kill(process)
            while pump.is_alive():
                with suppress(queue.Empty):
                    lines.get(timeout=0.01)


def _pump(stream: IO[bytes], lines: "queue.Queue[bytes]") -> None:
    while line := stream.readline(_LONGEST_LINE):
        lines.put(line)
    lines.put(b"")


def _follow(lines: "queue.Queue[bytes]", read: Callable[[str], bool], watchdog: float | None) -> bool:
    """Read to the end of the output, unless `watchdog` seconds pass without progress."""
    waited = 0.0
    for seconds in _intervals():
        with suppress(queue.Empty):
            if not (line := lines.get(timeout=_TICK_SECONDS)):
                return True
            if read(line.decode(errors="replace").rstrip()):
                waited = 0
                continue
        waited += seconds
        if watchdog is not None and waited > watchdog:
            break
    return False


def _intervals() -> Iterator[float]:
    """The time between calls. A longer gap than a tick means that we were suspended, which is no hang."""
    then = time.monotonic()
    while True:
        now = time.monotonic()
        yield min(now - then, 2 * _TICK_SECONDS)
        then = now


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        # Windows has no process groups to signal; taskkill follows the tree of children.
        if process.poll() is None:
            with suppress(OSError):
                subprocess.run(
                    ["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False
                )
            process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):  # the group has ended, on Linux and on macOS
            os.killpg(process.pid, signal.SIGKILL)
