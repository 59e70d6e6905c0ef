"""A bench around one module, compiled in a work folder and run on the set that is staged there."""

import logging
import shlex
from collections.abc import Sequence
from pathlib import Path

from hwmodel.design import Design
from hwmodel.rtl.benches import SYSTEMVERILOG_BENCH, VHDL_BENCH, render, write_texts
from hwmodel.rtl.generate import write_encoder
from hwmodel.rtl.simulation.process import run_tool
from hwmodel.rtl.simulation.simulators import Build, Command, Settings, Simulator
from hwmodel.rtl.simulation.sources import Aliases, missing_top, read_sources
from hwmodel.rtl.simulation.transcript import Transcript
from hwmodel.support.progress import Progress
from hwmodel.vectorset import VectorSet
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package

_SHOWN_LINES = 10
_log = logging.getLogger(__name__)


class Bench:
    """Compiles on construction. The tools run in the current folder, where the module expects its own files.

    Without `files`, the module is the reference RTL.
    """

    def __init__(
        self,
        simulator: Simulator,
        work: Path,
        vectors: VectorSet,
        files: Sequence[Path],
        top: str,
        include: Sequence[Path],
        defines: Sequence[str],
        waves: bool,
    ) -> None:
        self._simulator, self._work, self._count, self._top = simulator, work, vectors.count, top
        self._aliases, design = Aliases(work / "links"), vectors.design
        self._sources = read_sources(files or write_encoder(design, work / "rtl"))
        paths = [source.path for source in self._sources]
        folders = dict.fromkeys([*include, *(file.parent for file in files)])
        before, after = self._write_own_files(design, vectors.count)
        self._build = Build(
            work=work,
            files=list(map(self._aliases.of, [*before, *paths, *after])),
            top=top,
            include=list(map(self._aliases.of, folders)),
            defines=list(defines),
            waves=waves,
            nodes=design.nodes * vectors.count,
        )
        for command in simulator.compile(self._build):
            self._compile(command)

    def run(
        self, name: str, settings: Settings, progress: Progress, patience: float | None
    ) -> tuple[Transcript, int | None]:
        """Run once, with the responses going to the folder `name`. The status is None after a hang."""
        dumps, simulator = self._work / name, self._simulator
        write_texts(dumps, {"perturbation.dump": "", "metric.dump": ""})
        folders = {"vectors": str(self._work / "vectors"), "dump": str(dumps)}
        command = simulator.run(self._build, settings | folders | {"progress": simulator.heartbeat_cycles})
        transcript = Transcript(self._count, progress, simulator.run_error)
        status = run_tool(command, lambda line: transcript.read(self._aliases.restore(line)), patience)
        self._record(command, transcript.lines)
        if transcript.verdict == "ERROR":
            raise ValueError(f"{self._top} cannot be run: {transcript.cause}")
        return transcript, status

    def _write_own_files(self, design: Design, count: int) -> tuple[list[Path], list[Path]]:
        """What goes before the module's files, and after. The bench's timescale must come first too."""
        vhdl = self._simulator.reads_vhdl
        bench = {
            name: render(design, name, self._top) for name in (VHDL_BENCH if vhdl else SYSTEMVERILOG_BENCH)
        }
        preamble = {} if vhdl else {"timescale.sv": "`timescale 1ns / 1ps\n"}
        if not any(PACKAGE in source.units for source in self._sources):
            package = (vhdl_package if vhdl else systemverilog_package)(design, count)
            preamble[f"{PACKAGE}.{'vhd' if vhdl else 'sv'}"] = package
        return write_texts(self._work / "tb", preamble), write_texts(self._work / "tb", bench)

    def _compile(self, command: Command) -> None:
        lines: list[str] = []

        def read(line: str) -> bool:
            lines.append(self._aliases.restore(line))
            return True

        status, simulator = run_tool(command, read), self._simulator
        self._record(command, lines)
        lines = [
            line.replace(f"{self._work}/tb/", "").replace("tb_vp_encoder.dut", self._top) for line in lines
        ]
        if status:
            errors = [line for line in lines if simulator.build_error.search(line) and "arning" not in line]
            first = next(iter(errors or lines), f"{command[0]} ended with status {status}").strip()
            hint = f" ({hint})" if (hint := missing_top(self._sources, self._top)) else ""
            raise ValueError(f"{self._top} does not compile under {simulator.name}: {first}{hint}")
        if pattern := simulator.width_warning:
            padded = [line for line in lines if pattern.search(line) and "tb_vp_encoder.sv" not in line]
            for line in padded[:_SHOWN_LINES]:
                _log.warning("%s", line)

    def _record(self, command: Command, lines: list[str]) -> None:
        with (self._work / "simulate.log").open("a", encoding="utf-8", errors="replace") as log:
            log.writelines(f"{line}\n" for line in [f"$ {shlex.join(command)}", *lines])


def show_output(transcript: Transcript) -> None:
    """What the module prints is often the first clue."""
    for line in transcript.others[:_SHOWN_LINES]:
        _log.info("the simulation printed: %s", line)
    if len(transcript.others) > _SHOWN_LINES:
        _log.info("it printed more; --keep DIR keeps the log")
