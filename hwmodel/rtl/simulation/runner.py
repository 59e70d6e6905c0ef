"""`simulate`: from a set and a module to a verdict."""

import dataclasses
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hwmodel.rtl.benches import PLAN
from hwmodel.rtl.generate import TOP
from hwmodel.rtl.simulation.bench import Bench, show_output
from hwmodel.rtl.simulation.judgement import compare, fault_of, hints_from
from hwmodel.rtl.simulation.result import Simulation
from hwmodel.rtl.simulation.simulators import Settings, Simulator, simulator_named
from hwmodel.rtl.simulation.sources import checked_name, is_plain, is_vhdl
from hwmodel.rtl.simulation.staging import stage_set
from hwmodel.support.folders import marked_folder, replace_file
from hwmodel.support.progress import Progress, silent
from hwmodel.vectorset import VectorSet

File = str | os.PathLike[str]

WATCHDOG_SECONDS = 30.0
_MOST_VECTORS_RUN_TWICE = 10_000
_INTEGER_LIMIT = 2**31 - 1
"""Of a bench's settings."""


def simulate(
    vectors: VectorSet | File,
    simulator: str | None = None,
    *,
    dut: File | Iterable[File] = (),
    top: str | None = None,
    include: Iterable[File] = (),
    defines: Iterable[str] = (),
    seed: int = 0,
    stall: int = PLAN.stall,
    timeout: int = PLAN.timeout,
    watchdog: float = WATCHDOG_SECONDS,
    allow_ties: bool = False,
    fail_fast: bool = False,
    waves: File | None = None,
    keep: File | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Run a module on a set's stimulus, and compare its responses with the set's.

    A damaged set, a missing simulator, and a module that does not compile or whose ports have other widths
    are each a `ValueError`. Everything else that the module does wrong is in the result.

    Parameters
    ----------
    vectors
        A set, or its folder.
    simulator : "icarus", "verilator" or "ghdl"
        By default ghdl for VHDL, and icarus otherwise.
    dut
        The module's files, in any order. By default the reference RTL of the set's design.
    top
        The module or entity that has the ports of `vp_encoder`, which is the default.
    include, defines
        Folders for `` `include ``, beyond those of the files, and macros as NAME or NAME=VALUE.
    seed, stall
        For the stalls: in each cycle, each side begins one with a chance of `stall` percent.
    timeout
        The cycles that may pass without a handshake.
    watchdog
        The seconds for which the user's module may keep simulated time from advancing.
    allow_ties
        Accept another t, if the datapath gives it exactly the expected metric.
    fail_fast
        Stop at the first wrong vector.
    waves, keep
        A VCD file to write, and a folder for the sources, the log and the responses.
    """
    files = [Path(dut)] if isinstance(dut, str | os.PathLike) else list(map(Path, dut))
    folders, macros, top = list(map(Path, include)), list(defines), checked_name(top or TOP, "--top")
    _check_module(files, top, folders, macros)
    settings = _settings(seed, stall, timeout, watchdog) | ({"fail_fast": 1} if fail_fast else {})
    if allow_ties and fail_fast:
        raise ValueError("--fail-fast would stop at the first tie, so it cannot be used with --allow-ties")
    tool, patience = _simulator(simulator, files), watchdog if files else None
    with _work_folder(keep) as work, ExitStack() as outputs:
        vcd = outputs.enter_context(_waves_file(waves)) if waves else None
        vectors, edited = stage_set(
            vectors if isinstance(vectors, VectorSet) else Path(vectors), work / "vectors"
        )
        bench = Bench(tool, work, vectors, files, top, folders, macros, waves=bool(waves))

        def run(name: str, settings: Settings) -> Simulation:
            transcript, status = bench.run(name, settings, progress, patience)
            verdict = compare(vectors, work / name, transcript, allow_ties, "perturbation" in edited)
            fault = fault_of(transcript, status, verdict, watchdog)
            if name == "responses":
                show_output(transcript)
            timing = transcript.latency, transcript.interval, transcript.cycles
            return Simulation(tool.name, top, vectors.design, verdict, fault, *timing)

        result = run("responses", settings)
        if vcd:
            (work / "waves.vcd").touch()
            shutil.move(work / "waves.vcd", vcd)
        if files and stall and not (fail_fast or edited) and _stalls_may_matter(result):
            calm = run("responses_without_stalls", settings | {"stall": 0})
            return dataclasses.replace(result, hints=hints_from(result, calm))
        return result


def _stalls_may_matter(result: Simulation) -> bool:
    """Whether a second run is likely to repay its time."""
    verdict, fault = result.verdict, result.fault or ""
    handshake = bool(fault) and "(cycle " in fault
    return verdict.count <= _MOST_VECTORS_RUN_TWICE and (handshake or verdict.wrong > 1)


def _check_module(files: list[Path], top: str, folders: list[Path], macros: list[str]) -> None:
    if not files and (top != TOP or folders or macros):
        raise ValueError("--top, --include and --define describe your own module, so they need --dut FILE")
    for folder in folders:
        if not folder.is_dir():
            raise ValueError(f"--include needs a folder, and {folder} is none")
    for macro in macros:
        checked_name(macro.partition("=")[0], "a macro")
        if not macro.isprintable():
            raise ValueError(f"a macro must be one line, got {macro!r}")


def _settings(seed: int, stall: int, timeout: int, watchdog: float) -> Settings:
    if not 0 <= stall <= PLAN.most_stall:
        raise ValueError(f"--stall must be 0 to {PLAN.most_stall} percent, got {stall}")
    if not 1 <= timeout < _INTEGER_LIMIT:
        raise ValueError(f"--timeout must be 1 to {_INTEGER_LIMIT - 1:,} cycles, got {timeout}")
    if not watchdog > 0:
        raise ValueError(f"--watchdog must be above 0 seconds, got {watchdog}")
    return {"seed": seed % _INTEGER_LIMIT, "stall": stall, "timeout": timeout}


def _simulator(name: str | None, files: list[Path]) -> Simulator:
    simulator = simulator_named(name or ("ghdl" if any(map(is_vhdl, files)) else "icarus"))
    if simulator.reads_vhdl and not files:
        raise ValueError(
            "the reference RTL is SystemVerilog: use icarus or verilator, or give --dut FILE.vhd"
        )
    for file in files:
        if is_vhdl(file) != simulator.reads_vhdl:
            language, others = ("VHDL", "ghdl") if is_vhdl(file) else ("not VHDL", "icarus or verilator")
            raise ValueError(f"{file} is {language}, which {simulator.name} cannot read; it needs {others}")
    simulator.require()
    return simulator


@contextmanager
def _waves_file(path: File) -> Iterator[Path]:
    if Path(path).suffix.lower() != ".vcd" or Path(path).is_dir():
        raise ValueError(f"--waves needs the name of a .vcd file, got {os.fspath(path)}")
    with replace_file(Path(path)) as scratch:
        scratch.touch()  # an unwritable place is refused before the run
        yield scratch


@contextmanager
def _work_folder(keep: File | None) -> Iterator[Path]:
    """A temporary folder with a plain name. A refusal keeps it too, since that is when the log matters."""
    base = tempfile.gettempdir()
    refusal = None
    with ExitStack() as stack:
        kept = stack.enter_context(marked_folder(keep, "simulation")) if keep else None
        parent = base if is_plain(os.path.realpath(base)) or os.name == "nt" else "/tmp"
        work = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hwmodel-", dir=parent)))
        try:
            yield work
        except ValueError as error:
            if not (work / "simulate.log").exists():
                raise
            refusal = error
        if kept:
            ignored = shutil.ignore_patterns("links", "vectors", "*.o", "*.a", "waves.vcd")
            shutil.copytree(work, kept, ignore=ignored, dirs_exist_ok=True)
    if refusal:
        raise refusal
