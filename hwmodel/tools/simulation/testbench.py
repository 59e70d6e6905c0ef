"""`simulate`: compile the testbench around a module, and run it on a set."""

import logging
import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hwmodel.blocks.block import Block
from hwmodel.codegen.benches import PACING, bench_name, bench_sources
from hwmodel.codegen.generate import write_sources
from hwmodel.codegen.templates import write_texts
from hwmodel.readers.dumps import DumpFile
from hwmodel.support.errors import InputError
from hwmodel.support.folders import protect_inputs
from hwmodel.support.progress import Progress, silent
from hwmodel.tools.process import run_tool
from hwmodel.tools.simulation.outcome import (
    Simulation,
    Transcript,
    fault_of,
    verdict_of,
    with_explanation,
    with_second_run,
)
from hwmodel.tools.simulation.simulators import (
    SIMULATORS,
    Build,
    Command,
    Settings,
    Simulator,
    simulator_named,
)
from hwmodel.tools.simulation.sources import (
    Aliases,
    Module,
    expand_wildcards,
    is_vhdl,
    missing_top,
    read_sources,
)
from hwmodel.tools.simulation.staging import LOG, VECTORS, WAVES, File, stage_set, work_folder
from hwmodel.vectorset import VectorSet
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package
from hwmodel.verify.checker import require_options

WATCHDOG_SECONDS = 30.0
_MOST_NODES_FOR_ICARUS = 200_000
"""Nodes times vectors. Above this, Verilator is faster on the generated RTL, even with its build."""
_MOST_VECTORS_RUN_TWICE = 10_000
DIAGNOSED_VECTORS = 200
"""After --fail-fast has stopped, a second run goes this many vectors further, to diagnose the fault."""
_FAIL_FAST: Settings = {"fail_fast": 1}
_FIRST_RUN, _SECOND_RUN = "responses", "responses_without_stalls"
_SHOWN_LINES = 10
_INTEGER_LIMIT = 2**31 - 1
"""The largest value that a testbench's setting can hold."""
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
    stall: int = PACING.stall,
    timeout: int = PACING.timeout,
    watchdog: float = WATCHDOG_SECONDS,
    allow_ties: bool = False,
    max_excess_db: float | None = None,
    fail_fast: bool = False,
    reset: bool = True,
    compare: str = "all",
    explain: bool = True,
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
        By default ghdl for VHDL, verilator for a long run of the generated RTL, and icarus otherwise.
    dut
        The module's files, in any order; * and ? are expanded. By default the design's generated RTL.
    top
        The module or entity that has the ports of the set's block. By default it is named as ours is.
    include, defines
        Folders for `` `include ``, beyond those of the files, and macros as NAME or NAME=VALUE.
    seed, stall
        For the stalls: in each cycle, each side begins one with a chance of `stall` percent.
    timeout
        The cycles that may pass without a handshake, not counting the testbench's own stalls. The default
        grows with a design that needs more.
    watchdog
        The seconds for which the user's module may keep simulated time from advancing.
    allow_ties
        Accept another t of the expected metric, if the search could give it by breaking ties another way.
    max_excess_db
        Pass an encoder that is not bit-exact, if it needs at most so much more power than the model.
    fail_fast
        Stop at the first wrong vector.
    reset
        Reset the module in mid-stream, unless `stall` is 0.
    compare
        "all", or the one response that the module has a port for, such as "perturbation".
    explain
        After wrong words, look for a design key or a faulty site that gives them.
    waves, keep
        A VCD file to write, and a folder for the sources, the log and the responses.
    """
    macros = [defines] if isinstance(defines, str) else list(defines)
    module = Module(expand_wildcards(_paths(dut)), top, _paths(include), macros)
    settings = _settings(seed, stall, timeout, reset)
    if not watchdog > 0:
        raise InputError(f"--watchdog must be above 0 seconds, got {watchdog}")
    tolerant = allow_ties or max_excess_db is not None
    if tolerant and fail_fast:
        option = "--allow-ties" if allow_ties else "--max-excess-db"
        raise InputError(f"--fail-fast stops at the first difference, so it cannot be used with {option}")
    tool = _simulator(simulator, module.files)

    with protect_inputs(map(str, module.files)), work_folder(keep, waves) as work:
        staged = stage_set(vectors.folder if isinstance(vectors, VectorSet) else Path(vectors), work)
        require_options(staged, allow_ties, max_excess_db)
        build = partial(Bench, module, staged, work, bool(waves), _unconnected(staged.block, compare))
        bench = build(tool) if simulator or module.files else _fastest_testbench(build, staged)
        run = partial(
            bench.run,
            watchdog=watchdog,
            progress=progress,
            allow_ties=allow_ties,
            max_excess_db=max_excess_db,
        )
        result, transcript = run(_FIRST_RUN, settings | _FAIL_FAST if fail_fast else settings, waves=True)
        _show_output(transcript)
        evidence, dumps = result.verdict, bench.dumps(_FIRST_RUN)
        if module.files and (second := _second_run(result, transcript, tolerant)) is not None:
            _log.info("it fails; running it again without stalls, to learn more about the fault")
            unstalled, _ = run(_SECOND_RUN, settings | second)
            result = with_second_run(result, unstalled, transcript.failed_fast)
            # Stalls add nothing to the cause of wrong words, unless the handshake is the cause.
            # The few words of a run that was stopped can look misplaced by chance.
            misplaced = unstalled.verdict.misplaced and unstalled.cycles is not None
            if transcript.failed_fast or unstalled.passed or not unstalled.mismatches or misplaced:
                evidence, dumps = unstalled.verdict, bench.dumps(_SECOND_RUN)
        return with_explanation(result, evidence, staged, dumps) if explain else result


def _unconnected(block: Block, compare: str) -> list[str]:
    """The responses that `compare` leaves out. The first is what the block is for, so it never is."""
    first, *others = (port.name for port in block.output.ports)
    if compare not in ("all", first):
        raise InputError(f"--compare must be all or {first}, got {compare!r}")
    return [] if compare == "all" else others


def _second_run(result: Simulation, transcript: Transcript, tolerant: bool) -> Settings | None:
    """The changes for a run without stalls, if one could explain the failure."""
    wrong, count = result.verdict.wrong, result.verdict.count
    if transcript.failed_fast:
        enough = result.mismatches[0].vector + DIAGNOSED_VECTORS if result.mismatches else count
        settings: Settings = {"stall": 0, "stop_after": enough if enough < count else 0}
        return settings if min(enough, count) <= _MOST_VECTORS_RUN_TWICE else None
    if (
        result.passed
        or not (result.was_stalled and (wrong or transcript.broke_off))
        or count > _MOST_VECTORS_RUN_TWICE
    ):
        return None
    # One wrong vector without stalls rules out the handshake. Diagnosing a shift needs a whole run.
    return {"stall": 0, **({} if tolerant or 2 * wrong > count else _FAIL_FAST)}


def _fastest_testbench(build: "Callable[[Simulator], Bench]", vectors: VectorSet) -> "Bench":
    """For the generated RTL. Icarus starts at once, and Verilator runs far faster once it has compiled."""
    if vectors.block.nodes * vectors.count > _MOST_NODES_FOR_ICARUS:
        try:
            SIMULATORS["verilator"].require()
            _log.info("chose verilator, which is faster for a run this long; --simulator chooses another")
            return build(SIMULATORS["verilator"])
        except ValueError as error:
            _log.info("chose icarus, which is slow for a run this long, because %s", error)
    return build(SIMULATORS["icarus"])


def _paths(files: File | Iterable[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def _settings(seed: int, stall: int, timeout: int, reset: bool) -> Settings:
    if not 0 <= stall <= PACING.most_stall:
        raise InputError(f"--stall must be 0 to {PACING.most_stall} percent, got {stall}")
    if not 1 <= timeout < _INTEGER_LIMIT:
        raise InputError(f"--timeout must be 1 to {_INTEGER_LIMIT - 1:,} cycles, got {timeout}")
    settings: Settings = {"seed": seed % _INTEGER_LIMIT, "stall": stall}
    if timeout != PACING.timeout:  # the testbench's own default suits the design
        settings["timeout"] = timeout
    if not reset:
        settings["no_reset"] = 1
    return settings


def _simulator(name: str | None, files: Sequence[Path]) -> Simulator:
    simulator = simulator_named(name or ("ghdl" if any(map(is_vhdl, files)) else "icarus"))
    if simulator.reads_vhdl and not files:
        raise InputError(
            "the generated RTL is SystemVerilog: use icarus or verilator, or give --dut FILE.vhd"
        )
    for file in files:
        if is_vhdl(file) != simulator.reads_vhdl:
            language, others = ("VHDL", "ghdl") if is_vhdl(file) else ("not VHDL", "icarus or verilator")
            raise InputError(f"{file} is {language}, which {simulator.name} cannot read; it needs {others}")
    return simulator


class Bench:
    """The testbench around one module, compiled on construction.

    It runs in the current folder, where a module expects its own files, and writes only into `work`.
    """

    def __init__(
        self,
        module: Module,
        vectors: VectorSet,
        work: Path,
        waves: bool,
        unconnected: Collection[str],
        simulator: Simulator,
    ) -> None:
        simulator.require()
        self._simulator, self._module, self._top = simulator, module, module.top or vectors.block.top
        self._vectors, self._work, self._unconnected = vectors, work, unconnected
        self._name = bench_name(vectors.block)
        if not module.files and self._top != vectors.block.top:
            raise InputError("--top names your own module, so you need --dut too")
        self._sources = read_sources(module.files or write_sources(vectors.block, work / "rtl"), self._name)
        before, after = self._write_own_files()
        files = [*before, *(source.path for source in self._sources), *after]
        folders = list(dict.fromkeys([*module.include, *(file.parent for file in module.files)]))
        self._aliases = Aliases(work / "links", [*files, *folders], absolute=simulator.builds_in_work_folder)
        self._build = Build(
            work=work.as_posix(),
            files=list(map(self._aliases.of, files)),
            bench=self._name,
            top=self._top,
            include=list(map(self._aliases.of, folders)),
            defines=module.defines,
            waves=waves,
            nodes=vectors.block.nodes * vectors.count,
        )
        for command in simulator.compile(self._build):
            self._compile(command, work if simulator.builds_in_work_folder else None)
        if last := simulator.elaborate(self._build):
            self._compile(last)

    def run(
        self,
        name: str,
        settings: Settings,
        watchdog: float | None = None,
        progress: Progress = silent,
        waves: bool = False,
        **tolerance: Any,
    ) -> tuple[Simulation, Transcript]:
        """Run once, with the responses going to the folder `name`, and any waveforms to `WAVES`."""
        simulator, vectors, work = self._simulator, self._vectors, self._build.work
        dumps = self.dumps(name)
        write_texts(self._work / name, {dump.path.name: "" for dump in dumps.values()})
        fixed: Settings = {
            "vectors": f"{work}/{VECTORS}",
            "dump": f"{work}/{name}",
            "progress": simulator.heartbeat_cycles,
        }
        vcd = f"{work}/{WAVES}" if waves and self._build.waves else None
        command = simulator.run(self._build, settings | fixed, vcd)
        transcript = Transcript(vectors.count, progress, simulator.run_error)
        limit = watchdog if self._module.files else None  # the generated RTL may be slow, but cannot hang
        transcript.status = run_tool(
            command, self._work, lambda line: transcript.read(self._aliases.restore(line)), limit
        )
        self._record(command, transcript.lines)
        if transcript.verdict == "ERROR":
            raise InputError(f"{self._top} cannot be run: {transcript.cause}")
        verdict = verdict_of(vectors, dumps, transcript, **tolerance)
        result = Simulation(
            simulator=simulator.name,
            top=self._top,
            design=vectors.design,
            block=vectors.block,
            verdict=verdict,
            fault=fault_of(transcript, verdict),
            latency_cycles=transcript.latency,
            initiation_interval=transcript.interval,
            cycles=transcript.cycles,
            was_stalled=settings["stall"] != 0,
            resets=transcript.resets,
        )
        return result, transcript

    def dumps(self, name: str) -> dict[str, DumpFile]:
        """Where the run `name` records each response that is compared."""
        return {
            port.name: DumpFile(self._work / name / f"{port.name}.dump", label=port.hdl_name)
            for port in self._vectors.block.output.ports
            if port.name not in self._unconnected
        }

    def _write_own_files(self) -> tuple[list[Path], list[Path]]:
        """What goes before the module's files, and after. The testbench's timescale must come first too."""
        vhdl, block = self._simulator.reads_vhdl, self._vectors.block
        bench = bench_sources(block, "vhd" if vhdl else "sv", self._top, self._unconnected)
        preamble = {} if vhdl else {"timescale.sv": "`timescale 1ns / 1ps\n"}
        if not any(PACKAGE in source.units for source in self._sources):
            package = (vhdl_package if vhdl else systemverilog_package)(block, self._vectors.count)
            preamble[f"{PACKAGE}.{'vhd' if vhdl else 'sv'}"] = package
        return write_texts(self._work / "tb", preamble), write_texts(self._work / "tb", bench)

    def _compile(self, command: Command, cwd: Path | None = None) -> None:
        lines: list[str] = []

        def read(line: str) -> bool:
            lines.append(self._aliases.restore(line))
            return True

        status, simulator = run_tool(command, self._work, read, cwd=cwd), self._simulator
        self._record(command, lines)
        lines = [
            line.replace(f"{self._build.work}/tb/", "").replace(f"{self._name}.dut", self._top)
            for line in lines
        ]
        if status:
            errors = [line for line in lines if simulator.build_error.search(line) and "arning" not in line]
            first = next(iter(errors or lines), f"{command[0]} ended with status {status}").strip()
            hint = missing_top(self._sources, self._top) or self._bench_line(first) or simulator.hint(first)
            hint = self._optional_port(errors) or hint
            cause = f"{first} ({hint})" if hint else first
            raise InputError(f"{self._top} does not compile under {simulator.name}: {cause}")
        if pattern := simulator.width_warning:
            padded = [line for line in lines if pattern.search(line) and f"{self._name}.sv" not in line]
            for line in padded[:_SHOWN_LINES]:
                _log.warning("%s", line)

    def _optional_port(self, errors: list[str]) -> str | None:
        """A hint, if the tool finds every port but those that `compare` can leave out."""
        first, *others = self._vectors.block.output.ports
        ports = set(re.findall(r"\b(?:aclk|aresetn|[sm]_axis_\w+)", " ".join(errors)))
        missing = re.search(
            "not a port|pin not found|pin is not|not an interface|no interface",
            " ".join(errors),
            re.IGNORECASE,
        )
        if missing and ports and ports == {port.hdl_name for port in others}:
            return f"for a module without that port, use --compare {first.name}"
        return None

    def _bench_line(self, error: str) -> str | None:
        """GHDL names a port that does not fit only by its line, in a file that the user has not seen."""
        if not (place := re.match(rf"({self._name}\.vhd):(\d+)", error)):
            return None
        line = (self._work / "tb" / place[1]).read_text("utf-8").splitlines()[int(place[2]) - 1]
        return f"the line is: {' '.join(line.split())}"

    def _record(self, command: Command, lines: list[str]) -> None:
        with (self._work / LOG).open("a", encoding="utf-8", errors="replace") as log:
            log.writelines(f"{line}\n" for line in [f"$ {shlex.join(command)}", *lines])


def _show_output(transcript: Transcript) -> None:
    """What the module prints is often the first clue."""
    for line in transcript.others[:_SHOWN_LINES]:
        _log.info("the simulation printed: %s", line)
    if len(transcript.others) > _SHOWN_LINES:
        _log.info("it printed more; --keep DIR keeps the log")
