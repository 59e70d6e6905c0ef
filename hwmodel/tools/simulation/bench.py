"""The testbench around one module: its build, and each of its runs."""

import logging
import re
import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hwmodel.codegen.benches import bench_name, bench_sources
from hwmodel.codegen.generate import write_sources
from hwmodel.codegen.templates import write_texts
from hwmodel.readers.dumps import DumpFile
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent
from hwmodel.tools.process import run_tool
from hwmodel.tools.simulation.outcome import Simulation, Transcript, fault_of, verdict_of
from hwmodel.tools.simulation.simulators import Build, Command, Settings, Simulator
from hwmodel.tools.simulation.sources import Aliases, Module, missing_top, own_libraries, read_sources
from hwmodel.tools.simulation.staging import LOG, VECTORS, WAVES
from hwmodel.vectorset import VectorSet
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package

SHOWN_LINES = 10
_log = logging.getLogger(__name__)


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
        try:
            self._make(waves, older_keywords=False)
        except InputError as error:
            version, suffix = simulator.older
            if self._name in str(error) or not any(file.name.endswith(suffix) for file in module.files):
                raise
            try:
                self._make(waves, older_keywords=True)
            except InputError as second:
                cause = str(second).removeprefix(f"{self._top} does not compile under {simulator.name}: ")
                both = InputError(f"{error}; as {version}: {cause}")
                raise (error if cause in str(error) else both) from None
            _log.info("compiled with the keywords of %s", version)

    def _make(self, waves: bool, older_keywords: bool) -> None:
        simulator, module, work = self._simulator, self._module, self._work
        before, after = self._write_own_files()
        own = [source.path for source in self._sources]
        libraries = dict.fromkeys(own_libraries(self._sources), own) | dict(module.libraries)
        folders = list(dict.fromkeys([*module.include, *(file.parent for file in module.files)]))
        self._aliases = Aliases(
            work / "links" / ("older" if older_keywords else "newer"),
            [*own, *folders],
            absolute=simulator.builds_in_work_folder,
            older_keywords=module.every_file if older_keywords else (),
        )

        def named(*paths: Path) -> list[str]:
            return list(map(self._aliases.of, paths))

        self._build = Build(
            work=work.as_posix(),
            files=named(*before, *own, *after),
            bench=self._name,
            top=self._top,
            include=named(*folders),
            defines=module.defines,
            waves=waves,
            nodes=self._vectors.block.nodes * self._vectors.count,
            libraries={name: named(*before, *files) for name, files in libraries.items()},
            older_keywords=older_keywords,
        )
        for library in work.glob("*.cf"):  # what GHDL kept of an attempt that failed
            library.unlink()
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
        bench = bench_sources(
            block, "vhd" if vhdl else "sv", self._top, self._unconnected, self._module.parameters
        )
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
        # Icarus only warns of a parameter that the module does not have.
        for name in re.findall(
            rf"parameter (\w+) not found in {self._top}\.$", "\n".join(lines), re.MULTILINE
        ):
            raise InputError(f"{self._top} has no parameter {name} for -G to set")
        if status:
            errors = [line for line in lines if simulator.build_error.search(line) and "arning" not in line]
            first = next(iter(errors or lines), f"{command[0]} ended with status {status}").strip()
            hint = missing_top(self._sources, self._top) or self._bench_line(first) or simulator.hint(first)
            hint = self._optional_port(errors) or hint
            cause = f"{first} ({hint})" if hint else first
            raise InputError(f"{self._top} does not compile under {simulator.name}: {cause}")
        if pattern := simulator.width_warning:
            padded = [line for line in lines if pattern.search(line) and f"{self._name}.sv" not in line]
            for line in padded[:SHOWN_LINES]:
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
        """A tool may name a port or a parameter only by its line, in a file that the user has not seen."""
        place = re.search(rf"({self._name}\.(?:vhd|sv)):(\d+)", error)
        if not place or not (self._simulator.reads_vhdl or self._module.parameters):
            return None
        line = (self._work / "tb" / place[1]).read_text("utf-8").splitlines()[int(place[2]) - 1]
        for name, value in self._module.parameters.items():
            if value.isidentifier() and value.lower() in error.lower():  # a shell removes one pair of quotes
                return f"a string needs its quotes, as in -G '{name}=\"{value}\"'"
        return f"the line is: {' '.join(line.split())}"

    def _record(self, command: Command, lines: list[str]) -> None:
        with (self._work / LOG).open("a", encoding="utf-8", errors="replace") as log:
            log.writelines(f"{line}\n" for line in [f"$ {shlex.join(command)}", *lines])
