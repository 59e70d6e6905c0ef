"""`simulate`: compile the testbench around a module, and run it on a set."""

import dataclasses
import logging
import os
import re
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

from hwmodel.rtl.benches import BENCH, PLAN, SYSTEMVERILOG_BENCH, VHDL_BENCH, render, write_texts
from hwmodel.rtl.generate import TOP, write_encoder
from hwmodel.rtl.process import run_tool
from hwmodel.rtl.simulation.outcome import Simulation, Transcript, compare, fault_of, hints_from
from hwmodel.rtl.simulation.simulators import Build, Command, Settings, Simulator, simulator_named
from hwmodel.rtl.simulation.sources import Aliases, Module, is_vhdl, missing_top, read_sources
from hwmodel.rtl.simulation.staging import LOG, RESPONSES, WAVES, File, stage_set, work_folder
from hwmodel.support.progress import Progress, silent
from hwmodel.vectorset import VectorSet
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package

WATCHDOG_SECONDS = 30.0
_MOST_VECTORS_RUN_TWICE = 10_000
_FAIL_FAST: Settings = {"fail_fast": 1}
_SHOWN_LINES = 10
_INTEGER_LIMIT = 2**31 - 1
"""Of a bench's settings."""
_log = logging.getLogger(__name__)


def simulate(
    vectors: VectorSet | File,
    simulator: str | None = None,
    *,
    dut: File | Iterable[File] = (),
    top: str | None = None,
    include: File | Iterable[File] = (),
    defines: str | Iterable[str] = (),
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
        The cycles that may pass without a handshake, not counting the bench's own stalls.
    watchdog
        The seconds for which the user's module may keep simulated time from advancing.
    allow_ties
        Accept another t, if the datapath gives it exactly the expected metric.
    fail_fast
        Stop at the first wrong vector.
    waves, keep
        A VCD file to write, and a folder for the sources, the log and the responses.
    """
    macros = [defines] if isinstance(defines, str) else list(defines)
    module = Module(_paths(dut), TOP if top is None else top, _paths(include), macros)
    settings = _settings(seed, stall, timeout)
    if not watchdog > 0:
        raise ValueError(f"--watchdog must be above 0 seconds, got {watchdog}")
    if allow_ties and fail_fast:
        raise ValueError("--fail-fast would stop at the first tie, so it cannot be used with --allow-ties")
    tool, patience = _simulator(simulator, module.files), watchdog if module.files else None
    folder = vectors.folder if isinstance(vectors, VectorSet) else Path(vectors)

    with work_folder(keep, waves) as work:
        vcd = work / WAVES if waves else None
        bench = Bench(tool, module, folder, work, waves=bool(vcd))
        first = settings | _FAIL_FAST if fail_fast else settings
        result, transcript = bench.run("responses", first, allow_ties, patience, progress, vcd)
        show_output(transcript)
        wrong, count = result.verdict.wrong, result.verdict.count
        in_doubt = module.files and stall and not fail_fast and (wrong or transcript.broke_off)
        if not in_doubt or count > _MOST_VECTORS_RUN_TWICE:
            return result

        _log.info("it fails; running it again without stalls, to see whether the handshake is at fault")
        # One wrong vector settles that, but a shift, which spoils most of them, shows only in a whole run.
        second = settings if allow_ties or 2 * wrong > count else settings | _FAIL_FAST
        calm, _ = bench.run("responses_without_stalls", second | {"stall": 0}, allow_ties, patience, progress)
        return dataclasses.replace(result, hints=hints_from(result, calm))


def _paths(files: File | Iterable[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def _settings(seed: int, stall: int, timeout: int) -> Settings:
    if not 0 <= stall <= PLAN.most_stall:
        raise ValueError(f"--stall must be 0 to {PLAN.most_stall} percent, got {stall}")
    if not 1 <= timeout < _INTEGER_LIMIT:
        raise ValueError(f"--timeout must be 1 to {_INTEGER_LIMIT - 1:,} cycles, got {timeout}")
    return {"seed": seed % _INTEGER_LIMIT, "stall": stall, "timeout": timeout}


def _simulator(name: str | None, files: Sequence[Path]) -> Simulator:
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


class Bench:
    """Compiles on construction. The tools run in the current folder, where a module expects its own files."""

    def __init__(self, simulator: Simulator, module: Module, vectors: Path, work: Path, waves: bool) -> None:
        self._simulator, self._top, self._work = simulator, module.top, work
        self._vectors = stage_set(vectors, work / "vectors")
        self._aliases, design = Aliases(work / "links"), self._vectors.design
        self._sources = read_sources(module.files or write_encoder(design, work / "rtl"))
        before, after = self._write_own_files()
        files = [*before, *(source.path for source in self._sources), *after]
        folders = dict.fromkeys([*module.include, *(file.parent for file in module.files)])
        self._build = Build(
            work=work,
            files=list(map(self._aliases.of, files)),
            top=module.top,
            include=list(map(self._aliases.of, folders)),
            defines=module.defines,
            waves=waves,
            nodes=design.nodes * self._vectors.count,
        )
        for command in simulator.compile(self._build):
            self._compile(command)

    def run(
        self,
        name: str,
        settings: Settings,
        allow_ties: bool = False,
        watchdog: float | None = None,
        progress: Progress = silent,
        waves: Path | None = None,
    ) -> tuple[Simulation, Transcript]:
        """Run once, with the responses going to the folder `name`."""
        dumps, simulator, vectors = self._work / name, self._simulator, self._vectors
        write_texts(dumps, {f"{signal}.dump": "" for signal in RESPONSES})
        folders = {"vectors": str(self._work / "vectors"), "dump": str(dumps)}
        settings = settings | folders | {"progress": simulator.heartbeat_cycles}
        command = simulator.run(self._build, settings, waves)
        transcript = Transcript(vectors.count, progress, simulator.run_error)
        transcript.status = run_tool(
            command, self._work, lambda line: transcript.read(self._aliases.restore(line)), watchdog
        )
        self._record(command, transcript.lines)
        if transcript.verdict == "ERROR":
            raise ValueError(f"{self._top} cannot be run: {transcript.cause}")
        verdict = compare(vectors, dumps, transcript, allow_ties)
        timing = transcript.latency, transcript.interval, transcript.cycles
        fault = fault_of(transcript, verdict)
        return Simulation(simulator.name, self._top, vectors.design, verdict, fault, *timing), transcript

    def _write_own_files(self) -> tuple[list[Path], list[Path]]:
        """What goes before the module's files, and after. The bench's timescale must come first too."""
        vhdl, design = self._simulator.reads_vhdl, self._vectors.design
        names = VHDL_BENCH if vhdl else SYSTEMVERILOG_BENCH
        bench = {name: render(design, name, self._top) for name in names}
        preamble = {} if vhdl else {"timescale.sv": "`timescale 1ns / 1ps\n"}
        if not any(PACKAGE in source.units for source in self._sources):
            package = (vhdl_package if vhdl else systemverilog_package)(design, self._vectors.count)
            preamble[f"{PACKAGE}.{'vhd' if vhdl else 'sv'}"] = package
        return write_texts(self._work / "tb", preamble), write_texts(self._work / "tb", bench)

    def _compile(self, command: Command) -> None:
        lines: list[str] = []

        def read(line: str) -> bool:
            lines.append(self._aliases.restore(line))
            return True

        status, simulator = run_tool(command, self._work, read), self._simulator
        self._record(command, lines)
        lines = [line.replace(f"{self._work}/tb/", "").replace(f"{BENCH}.dut", self._top) for line in lines]
        if status:
            errors = [line for line in lines if simulator.build_error.search(line) and "arning" not in line]
            first = next(iter(errors or lines), f"{command[0]} ended with status {status}").strip()
            hint = missing_top(self._sources, self._top) or self._bench_line(first) or simulator.hint(first)
            cause = f"{first} ({hint})" if hint else first
            raise ValueError(f"{self._top} does not compile under {simulator.name}: {cause}")
        if pattern := simulator.width_warning:
            padded = [line for line in lines if pattern.search(line) and f"{BENCH}.sv" not in line]
            for line in padded[:_SHOWN_LINES]:
                _log.warning("%s", line)

    def _bench_line(self, error: str) -> str | None:
        """GHDL names a port that does not fit only by its line, in a file that the user has not seen."""
        if not (place := re.match(rf"({BENCH}\.vhd):(\d+)", error)):
            return None
        line = (self._work / "tb" / place[1]).read_text("utf-8").splitlines()[int(place[2]) - 1]
        return f"the line is: {' '.join(line.split())}"

    def _record(self, command: Command, lines: list[str]) -> None:
        with (self._work / LOG).open("a", encoding="utf-8", errors="replace") as log:
            log.writelines(f"{line}\n" for line in [f"$ {shlex.join(command)}", *lines])


def show_output(transcript: Transcript) -> None:
    """What the module prints is often the first clue."""
    for line in transcript.others[:_SHOWN_LINES]:
        _log.info("the simulation printed: %s", line)
    if len(transcript.others) > _SHOWN_LINES:
        _log.info("it printed more; --keep DIR keeps the log")
