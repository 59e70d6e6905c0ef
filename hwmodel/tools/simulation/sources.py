"""The user's HDL, as a simulator needs it: in compile order, and under names that it can read."""

import codecs
import glob
import graphlib
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from hwmodel.codegen.delivery import SCOREBOARD
from hwmodel.support.errors import InputError
from hwmodel.support.text import read_text, suggestion

_VHDL_SUFFIXES = {".vhd", ".vhdl", ".vho"}
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_PLAIN_PATH = re.compile(r"([A-Za-z]:(?=/))?[\w./][\w./~-]*", re.ASCII)
_INCLUDE = re.compile(r'`include\s*"([^"\n]+)"')
_VERILOG_NON_CODE = re.compile(r'"(?:\\.|[^"\\\n])*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_VHDL_NON_CODE = re.compile(r'"[^"\n]*"|--[^\n]*|/\*.*?\*/', re.DOTALL)
_VALUE = re.compile(r"""[\w'.+-]+|\w*"[ !#-~]*\"""", re.ASCII)
_NEW_IN_VHDL_2008 = re.compile(
    rf"({_VHDL_NON_CODE.pattern})|\b(?:assume|context|cover|default|fairness|force|inherit|parameter|property"
    r"|protected|release|restrict|sequence|strong|vmode|vprop|vunit|(?:assume|restrict)_guarantee)\b",
    re.DOTALL | re.IGNORECASE,
)
_UNIT = re.compile(r"\b(?:module|package|entity)\s+(?:(?:automatic|static|body)\s+)?(\w+)", re.IGNORECASE)


@dataclass(frozen=True)
class Module:
    """What is to be verified, checked on construction. Without `files`, it is the generated RTL."""

    files: Sequence[Path] = ()
    top: str | None = None
    include: Sequence[Path] = ()
    defines: Sequence[str] = ()
    parameters: Mapping[str, str] = field(default_factory=dict)
    libraries: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    """VHDL files by the library that they belong in."""

    def __post_init__(self) -> None:
        if self.top is not None:
            _check_name(self.top, "--top")
        if not self.files and (self.include or self.defines or self.parameters or self.libraries):
            raise InputError("-I, -D, -G and --library describe your own module, so they need --dut")
        for file in self.every_file:
            if file.as_posix().startswith(("+", "#", "//")) and not file.is_file():
                raise InputError(f"{file} is no file; give a list that has comments or options as -f LIST")
            if not file.is_file():
                cause = f"is a folder; give its files, as {file / '*.sv'}" if file.is_dir() else "is missing"
                raise InputError(f"your module needs files, and {file} {cause}")
        for library, files in self.libraries.items():
            _check_name(library, "a library")
            if not all(map(is_vhdl, files)):
                raise InputError(f"--library is for VHDL files; give those of {library} to --dut")
        for name, value in self.parameters.items():
            _check_name(name, "a parameter")
            if not _VALUE.fullmatch(value):
                raise InputError(f'-G {name} needs a number, a name or a "string", got {value!r}')
        for folder in self.include:
            if not folder.is_dir():
                raise InputError(f"--include needs a folder, and {folder} is not one")
        for macro in self.defines:
            _check_name(macro.partition("=")[0], "a macro")
            if not macro.isprintable():
                raise InputError(f"a macro must be one line, got {macro!r}")

    @property
    def every_file(self) -> list[Path]:
        return [*self.files, *(file for files in self.libraries.values() for file in files)]


@dataclass(frozen=True)
class Source:
    path: Path
    units: frozenset[str]
    """The modules, entities and packages that it declares."""
    imports: frozenset[str]
    """The SystemVerilog packages that it names."""
    borrowed: frozenset[tuple[str, str]]
    """The VHDL units that it takes from a named library, as (library, unit)."""

    @classmethod
    def read(cls, path: Path) -> "Source":
        text = read_text(path)
        code = _VHDL_NON_CODE.sub(" ", text.lower()) if is_vhdl(path) else _VERILOG_NON_CODE.sub(" ", text)
        patterns = _UNIT, r"\b(\w+)\s*::", r"\b(?:use|entity)\s+(?!work\b|ieee\b|std\b)(\w+)\.(\w+)"
        return cls(path, *(frozenset(re.findall(pattern, code)) for pattern in patterns))


def is_vhdl(path: Path) -> bool:
    return path.suffix.lower() in _VHDL_SUFFIXES


def is_plain(path: PurePath) -> bool:
    """Whether every simulator, and the make behind Verilator, can read this path with forward slashes."""
    return _PLAIN_PATH.fullmatch(path.as_posix()) is not None


def expand_wildcards(files: Iterable[Path]) -> list[Path]:
    """The shells of Windows leave * and ? to the program. A file that has such a name comes first."""
    expanded: list[Path] = []
    for file in files:
        pattern = str(file).replace("[", "[[]")
        matches = [] if os.path.lexists(file) else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
        expanded += list(map(Path, matches)) or [file]
    return expanded


def _check_name(name: str, what: str) -> None:
    """The name is pasted into HDL, so it must be one identifier."""
    if not _IDENTIFIER.fullmatch(name):
        raise InputError(f"{what} must be a name of letters, digits and underscores, got {name!r}")


def read_sources(files: Iterable[Path], bench: str) -> list[Source]:
    """Each file once, and packages before their users, so that `rtl/*.sv` will do. No testbench."""
    benches = {bench, *SCOREBOARD}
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
    """The source after the packages that it imports. Other files, such as macros, keep their order."""
    return [*dict.fromkeys(each for need in needs[source] for each in _with_needs(need, needs)), source]


def own_libraries(sources: list[Source]) -> set[str]:
    """The VHDL libraries from which the sources take their own units. One in the current folder stays."""
    units = set().union(*(source.units for source in sources))
    named = {library for source in sources for library, unit in source.borrowed if unit in units}
    return {library for library in named if not Path(f"{library}-obj08.cf").exists()}


def missing_top(sources: list[Source], top: str) -> str | None:
    """Why a build may have failed. An include file can declare a module too, so this is only a hint."""
    units = sorted(set().union(*(source.units for source in sources)))
    if not units or top in units or (is_vhdl(sources[0].path) and top.lower() in units):
        return None
    return f"the files declare no {top}; for --top, {suggestion(top, units)}"


@dataclass
class Aliases:
    """Gives each path a name that every simulator can read.

    A path with spaces, accents, quotes or a leading dash gets a link with a plain name, and a file with a
    byte-order mark gets a copy without it. Windows rarely allows links, so there the files are copied.
    """

    folder: Path
    paths: Sequence[Path]
    """All the source files and include folders."""
    absolute: bool = False
    """For a tool that does not run in the current folder."""
    older_keywords: Sequence[Path] = ()
    """GHDL cannot mix VHDL-93 and VHDL-2008, so in copies of these the newer keywords are escaped."""
    _names: dict[Path, str] = field(default_factory=dict)

    def of(self, path: Path) -> str:
        if path not in self._names:
            self._names[path] = self._new_name(path)
        return self._names[path]

    def restore(self, text: str) -> str:
        """A tool's message, with the user's own names."""
        originals = {name: str(path) for path, name in self._names.items() if name != path.as_posix()}
        names = "|".join(map(re.escape, sorted(originals, key=len, reverse=True)))
        return re.sub(names, lambda match: originals[match[0]], text) if names else text

    def _new_name(self, path: Path) -> str:
        place = path.absolute() if self.absolute else path
        marked = path.is_file() and path.read_bytes().startswith(_BYTE_ORDER_MARKS)
        renamed = path in self.older_keywords and is_vhdl(path)
        if is_plain(place) and not marked and not renamed:
            return place.as_posix()
        suffix = path.suffix if path.is_file() and is_plain(PurePath(path.suffix)) else ""
        alias = self.folder / f"{len(self._names)}_link{suffix}"
        self.folder.mkdir(parents=True, exist_ok=True)
        if renamed:
            text = _NEW_IN_VHDL_2008.sub(lambda word: word[1] or f"\\{word[0].lower()}\\", read_text(path))
            alias.write_text(text, encoding="utf-8")
        elif marked:
            alias.write_text(read_text(path), encoding="utf-8")
        elif path.is_file():
            link_or_copy(path, alias)
        else:
            try:
                alias.symlink_to(path.absolute(), target_is_directory=True)
            except OSError:
                alias = self._copy_headers(path, alias)
        return alias.as_posix()

    def _copy_headers(self, folder: Path, alias: Path) -> Path:
        """An include folder may be huge, so copy only what the sources include from it."""
        headers = _included_names(self.paths)
        # Deep enough that a name such as ../common/types.svh stays inside the alias.
        depth = max((PurePath(name).parts.count("..") for name in headers), default=0)
        alias = alias.joinpath(*["_"] * depth)
        alias.mkdir(parents=True)
        for name in headers:
            if (folder / name).is_file() and not Path(name).is_absolute():
                copy = Path(os.path.normpath(alias / name))
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(read_text(folder / name), encoding="utf-8")
        return alias


def _included_names(paths: Sequence[Path]) -> set[str]:
    """What the files among `paths` include from the folders among them, and what that includes in turn."""
    folders, unread = [path for path in paths if path.is_dir()], [path for path in paths if path.is_file()]
    names: set[str] = set()
    while unread:
        new = set(_INCLUDE.findall(read_text(unread.pop()))) - names
        unread += [folder / name for name in new for folder in folders if (folder / name).is_file()]
        names |= new
    return names


def link_or_copy(file: Path, alias: Path) -> None:
    """Windows allows symbolic links only to administrators and in developer mode."""
    try:
        alias.symlink_to(file.absolute())
    except OSError:
        shutil.copyfile(file, alias)
