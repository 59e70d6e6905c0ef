"""The user's HDL, as a simulator needs it: in compile order, and under names that it can read."""

import codecs
import graphlib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hwmodel.rtl.benches import BENCH
from hwmodel.rtl.delivery import SCOREBOARD
from hwmodel.rtl.generate import TOP
from hwmodel.support.text import read_text, suggestion

_VHDL_SUFFIXES = {".vhd", ".vhdl", ".vho"}
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_PLAIN_PATH = re.compile(r"[\w./][\w./-]*", re.ASCII)
_VERILOG_NOISE = re.compile(r'"(?:\\.|[^"\\\n])*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_VHDL_NOISE = re.compile(r'"[^"\n]*"|--[^\n]*|/\*.*?\*/', re.DOTALL)
_UNIT = re.compile(r"\b(?:module|package|entity)\s+(?:(?:automatic|static|body)\s+)?(\w+)", re.IGNORECASE)


@dataclass(frozen=True)
class Module:
    """What is to be verified, checked on construction. Without `files`, it is the reference RTL."""

    files: Sequence[Path] = ()
    top: str = TOP
    include: Sequence[Path] = ()
    defines: Sequence[str] = ()

    def __post_init__(self) -> None:
        _check_name(self.top, "--top")
        if not self.files and (self.top != TOP or self.include or self.defines):
            raise ValueError("--top, --include and --define describe your own module, so they need --dut")
        for file in self.files:
            if not file.is_file():
                cause = f"is a folder; give its files, as {file / '*.sv'}" if file.is_dir() else "is missing"
                raise ValueError(f"--dut needs files, and {file} {cause}")
        for folder in self.include:
            if not folder.is_dir():
                raise ValueError(f"--include needs a folder, and {folder} is none")
        for macro in self.defines:
            _check_name(macro.partition("=")[0], "a macro")
            if not macro.isprintable():
                raise ValueError(f"a macro must be one line, got {macro!r}")


@dataclass(frozen=True)
class Source:
    path: Path
    units: frozenset[str]
    """The modules, entities and packages that it declares."""
    imports: frozenset[str]
    """The SystemVerilog packages that it names."""

    @classmethod
    def read(cls, path: Path) -> "Source":
        text = read_text(path)
        code = _VHDL_NOISE.sub(" ", text.lower()) if is_vhdl(path) else _VERILOG_NOISE.sub(" ", text)
        return cls(path, frozenset(_UNIT.findall(code)), frozenset(re.findall(r"\b(\w+)\s*::", code)))


def is_vhdl(path: Path) -> bool:
    return path.suffix.lower() in _VHDL_SUFFIXES


def is_plain(path: Path | str) -> bool:
    """Whether every simulator, and the make behind Verilator, reads this name as it is."""
    return _PLAIN_PATH.fullmatch(str(path)) is not None


def _check_name(name: str, what: str) -> None:
    """A name that goes into HDL must be able to mean nothing else there."""
    if not _IDENTIFIER.fullmatch(name):
        raise ValueError(f"{what} must be a name of letters, digits and underscores, got {name!r}")


def read_sources(files: Iterable[Path]) -> list[Source]:
    """Each file once, with packages before their users, so that `rtl/*.sv` will do. A bench is left out."""
    benches = {BENCH, *SCOREBOARD}
    unique = {file.resolve(): file for file in files}
    sources = [source for source in map(Source.read, unique.values()) if not source.units & benches]
    needs = {
        source: [other for other in sources if other is not source and other.units & source.imports]
        for source in sources
    }
    with suppress(graphlib.CycleError):  # the simulator will say what is wrong
        graphlib.TopologicalSorter(needs).prepare()
        return list(dict.fromkeys(each for source in sources for each in _with_needs(source, needs)))
    return sources


def _with_needs(source: Source, needs: dict[Source, list[Source]]) -> list[Source]:
    """Files move no further than they must: a file of macros stays ahead of those that followed it."""
    return [*dict.fromkeys(each for need in needs[source] for each in _with_needs(need, needs)), source]


def missing_top(sources: list[Source], top: str) -> str | None:
    """Why a build may have failed. An include file can declare a module too, so this is only a hint."""
    units = sorted(set().union(*(source.units for source in sources)))
    if not units or top in units or (is_vhdl(sources[0].path) and top.lower() in units):
        return None
    return f"the files declare no {top}; for --top, {suggestion(top, units)}"


@dataclass
class Aliases:
    """Stand-ins for what a simulator cannot read.

    A path with spaces, accents, quotes or a leading dash gets a link with a plain name, and a file with a
    byte-order mark gets a copy without it.
    """

    folder: Path
    _aliases: dict[Path, Path] = field(default_factory=dict)

    def of(self, path: Path) -> str:
        if path in self._aliases:
            return str(self._aliases[path])
        marked = path.is_file() and path.read_bytes().startswith(_BYTE_ORDER_MARKS)
        if is_plain(path) and not marked:
            return str(path)
        if is_plain(path.name) and not marked and not path.is_dir():
            return f"{self.of(path.parent)}/{path.name}"
        suffix = path.suffix if is_plain(path.suffix) else ""
        alias = self._aliases[path] = self.folder / f"{len(self._aliases)}_link{suffix}"
        self.folder.mkdir(exist_ok=True)
        if marked:
            alias.write_text(read_text(path), encoding="utf-8")
        else:
            alias.symlink_to(path.absolute())
        return str(alias)

    def restore(self, text: str) -> str:
        """A tool's message, with the user's own names."""
        for original, alias in self._aliases.items():
            text = text.replace(str(alias), str(original))
        return text
