"""A bench around one module, compiled in a work folder and run on the set that is staged there."""

import logging
import re
import shlex
from pathlib import Path

from hwmodel.rtl.benches import BENCH, SYSTEMVERILOG_BENCH, VHDL_BENCH, render, write_texts
from hwmodel.rtl.generate import write_encoder
from hwmodel.rtl.simulation.judgement import compare, fault_of
from hwmodel.rtl.simulation.process import run_tool
from hwmodel.rtl.simulation.result import Simulation
from hwmodel.rtl.simulation.simulators import Build, Command, Settings, Simulator
from hwmodel.rtl.simulation.sources import Aliases, Module, missing_top, read_sources
from hwmodel.rtl.simulation.staging import RESPONSES, stage_set
from hwmodel.rtl.simulation.transcript import Transcript
from hwmodel.rtl.simulation.workspace import LOG
from hwmodel.support.progress import Progress, silent
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package

_SHOWN_LINES = 10
_log = logging.getLogger(__name__)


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
