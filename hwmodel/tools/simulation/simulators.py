"""Each simulator's commands, and how it words an error."""

import os
import re
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from hwmodel.codegen.templates import write_texts
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

Command = list[str]
Settings = dict[str, int | str]
"""The testbench's plusargs or generics."""

_NODES_WORTH_OPTIMISING = 3_000_000
"""Below this many in a whole run, the C++ optimiser takes longer than it saves."""


@dataclass(frozen=True)
class Build:
    """What to compile. Every path has forward slashes, and only characters that all the tools accept."""

    work: str
    files: list[str]
    bench: str
    top: str
    include: list[str]
    defines: Sequence[str]
    waves: bool
    nodes: int
    """In the whole run."""
    libraries: Mapping[str, list[str]]
    older_keywords: bool
    """A `.v` file is Verilog-2005, where `dist` or `logic` may be a name."""

    @property
    def verilog_options(self) -> list[str]:
        defines = [*self.defines, f"TB_DUT={self.top}"]
        return [*(f"-I{folder}" for folder in self.include), *(f"-D{define}" for define in defines)]


class Simulator(ABC):
    name: ClassVar[str]
    packages: ClassVar[dict[str, str]]
    """The programs that it needs, and the Debian package of each."""
    reads_vhdl: ClassVar[bool] = False
    builds_in_work_folder: ClassVar[bool] = False
    """Otherwise it builds in the current folder, where `include looks, and writes nothing there."""
    heartbeat_cycles: ClassVar[int] = 4
    older: ClassVar[tuple[str, str]] = ("Verilog-2005", ".v")
    """The language's version with fewer keywords, and the files that may be written in it."""
    build_error: ClassVar[re.Pattern[str]]
    width_warning: ClassVar[re.Pattern[str] | None] = None
    """A port of the wrong width inside the module, where the testbench cannot check it."""
    run_error: ClassVar[re.Pattern[str]]
    """An assertion of the module's own."""

    def require(self) -> None:
        for program, package in self.packages.items():
            if shutil.which(program) is None:
                remedy = f"on Debian or Ubuntu, install it with: sudo apt-get install {package}"
                if sys.platform == "win32":
                    remedy = "install it, and add its bin folder to the PATH (for Verilator, work in WSL)"
                raise InputError(f"{self.name} needs {program}, which is not on the PATH; {remedy}")

    def hint(self, error: str) -> str | None:
        """What to try after a build has failed with this line."""
        return None

    @abstractmethod
    def compile(self, build: Build) -> list[Command]: ...

    def elaborate(self, build: Build) -> Command | None:
        """A last step of the build. It may open the module's own files, so it runs in the current folder."""
        return None

    @abstractmethod
    def run(self, build: Build, settings: Settings, waves: str | None) -> Command: ...


class Icarus(Simulator):
    name = "icarus"
    packages: ClassVar = {"iverilog": "iverilog", "vvp": "iverilog"}
    build_error = re.compile(r"error|sorry|not found|assert", re.IGNORECASE)
    width_warning = re.compile(r"warning: Port \d+ .* expects \d+ bit")
    run_error = re.compile(r"(ERROR|FATAL): ")

    def hint(self, error: str) -> str | None:
        unsupported = re.search("sorry|syntax error|assert", error, re.IGNORECASE)
        return "if that is valid SystemVerilog, try --simulator verilator" if unsupported else None

    def compile(self, build: Build) -> list[Command]:
        options = ["-g2012", "-s", build.bench, "-o", f"{build.work}/tb.vvp", *build.verilog_options]
        files = build.files
        if build.older_keywords:
            marks = {"begin.v": '`begin_keywords "1364-2005"\n', "end.v": "`end_keywords\n"}
            begin, end = (file.as_posix() for file in write_texts(Path(build.work, "tb"), marks))
            files = [
                each for file in files for each in ([begin, file, end] if file.endswith(".v") else [file])
            ]
        return [["iverilog", *options, *files]]

    def run(self, build: Build, settings: Settings, waves: str | None) -> Command:
        return ["vvp", "-N", f"{build.work}/tb.vvp", *_plusargs(settings, waves)]


class Verilator(Simulator):
    name = "verilator"
    packages: ClassVar = {"verilator": "verilator g++ make", "make": "make"}
    heartbeat_cycles = 256
    build_error = re.compile(r"%Error|error:|\*\*\*|make: .*(No such file|not found)")
    width_warning = re.compile(r"%Warning-WIDTH.* port connection ")
    run_error = re.compile(r"(\[\d+\] )?%(Error|Fatal)")

    def hint(self, error: str) -> str | None:
        return "the testbench needs Verilator 5" if "Invalid option" in error else None

    def compile(self, build: Build) -> list[Command]:
        objects = f"{build.work}/obj_dir"
        options = ["--cc", "--exe", "--main", "--timing", "--assert", "-Wno-fatal", "--no-MMD"]
        options += ["--timescale", "1ns/1ps", "--x-assign", "unique"]
        options += ["--trace"] if build.waves else []
        options += ["--top-module", build.bench, "--Mdir", objects, *build.verilog_options]
        options += ["+1364-2005ext+v"] if build.older_keywords else []
        level = "-O1" if build.nodes > _NODES_WORTH_OPTIMISING else "-O0"
        # One translation unit: parsing Verilator's headers for each of many costs more than the design does.
        flags = ["VM_PARALLEL_BUILDS=0", f"OPT_FAST={level}", f"OPT_GLOBAL={level}"]
        if "OBJCACHE" not in os.environ and shutil.which("ccache"):
            flags.append("OBJCACHE=ccache")  # Verilator's own library is most of a small build
        return [
            ["verilator", *options, *build.files],
            ["make", "-s", "-j4", "-C", objects, "-f", f"V{build.bench}.mk", *flags],
        ]

    def run(self, build: Build, settings: Settings, waves: str | None) -> Command:
        # Verilator has no X, so whatever is not reset starts at random.
        unknowns = ["+verilator+rand+reset+2", f"+verilator+seed+{int(settings['seed']) + 1}"]
        # Its $fatal aborts, which may leave a core file in the user's folder.
        return [f"{build.work}/obj_dir/V{build.bench}", *unknowns, "+no_fatal", *_plusargs(settings, waves)]


class Ghdl(Simulator):
    name = "ghdl"
    packages: ClassVar = {"ghdl": "ghdl"}
    reads_vhdl = True
    builds_in_work_folder = True  # its LLVM and GCC back ends link a program into the current folder
    older = ("VHDL-93", "")
    build_error = re.compile(r"error|:\d+:\d+: ")
    run_error = re.compile(r".*\((assertion|report) (error|failure)\)|.*ghdl.*:error")

    def hint(self, error: str) -> str | None:
        library = re.search(r'cannot find resource library "(\w+)"', error)
        return f"give its files as --library {library[1]}=FILE" if library else None

    def compile(self, build: Build) -> list[Command]:
        options, libraries = self._options(build), [*build.libraries.items(), ("work", build.files)]
        imports = [["ghdl", "-i", *options, f"--work={name}", *files] for name, files in libraries]
        return [*imports, ["ghdl", "-m", *options, build.bench]]

    def elaborate(self, build: Build) -> Command:
        return [*self._program(build), "--no-run"]

    def run(self, build: Build, settings: Settings, waves: str | None) -> Command:
        generics = [f"-g{name}={value}" for name, value in settings.items()]
        vcd = [f"--vcd={waves}"] if waves else []
        return [*self._program(build), *generics, "--ieee-asserts=disable", *vcd]

    def _program(self, build: Build) -> Command:
        """The program that was linked, or else the mcode back end, which compiles in memory."""
        for program in (f"{build.work}/{build.bench}", f"{build.work}/{build.bench}.exe"):
            if Path(program).is_file():
                return [program]
        return ["ghdl", "-r", *self._options(build), build.bench]

    def _options(self, build: Build) -> list[str]:
        # -P finds the libraries that the user has compiled in the current folder.
        folders = [f"--workdir={build.work}", f"-P{build.work}", f"-P{Path.cwd()}"]
        return ["--std=08", "-frelaxed", "-fsynopsys", *folders]


SIMULATORS = {simulator.name: simulator for simulator in (Icarus(), Verilator(), Ghdl())}


def simulator_named(name: str) -> Simulator:
    key = name.strip().lower().replace("iverilog", "icarus")
    if key not in SIMULATORS:
        raise InputError(
            f"simulate cannot drive {name!r} (for another simulator, use hwmodel rtl and hwmodel check); "
            f"{suggestion(key, SIMULATORS)}"
        )
    return SIMULATORS[key]


def _plusargs(settings: Settings, waves: str | None) -> list[str]:
    return [f"+{name}={value}" for name, value in (settings | ({"waves": waves} if waves else {})).items()]
