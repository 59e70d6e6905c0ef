"""A simulator's file list (`-f FILE`): sources, include folders and macros."""

import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from hwmodel.support.errors import InputError
from hwmodel.support.text import read_text

_COMMENT = re.compile(r'("[^"\n]*")|(?<!\S)(?:/\*.*?\*/|(?://|#)[^\n]*)', re.DOTALL)
_WORD = re.compile(r'(?:"[^"]*"|\S)+')
_HDL_FILE = re.compile(r'\.(s?vh?|vhdl?|vho)"?$', re.IGNORECASE)
"""After an option, any other word is its argument."""
_log = logging.getLogger(__name__)


@dataclass
class FileList:
    files: list[Path] = field(default_factory=list)
    include: list[Path] = field(default_factory=list)
    defines: list[str] = field(default_factory=list)

    def read(self, path: Path, within: tuple[Path, ...] = (), *, beside: bool = False) -> None:
        """Add a list. Its paths start in the current folder or `beside` it, and else in the other."""
        if not path.is_file():
            raise InputError(f"the file list {path} is missing")
        if path.resolve() in within:
            raise InputError(f"the file list {path} includes itself")
        starts = (path.parent, Path()) if beside else (Path(), path.parent)

        def found(name: str) -> Path:
            places = [start / name.strip('"') for start in starts]
            return next(filter(os.path.exists, places), places[0])

        text = _COMMENT.sub(lambda match: match[1] or " ", read_text(path))
        words, skipped, option = list[str](), list[str](), ""
        for line in os.path.expandvars(re.sub(r"\$\((\w+)\)", r"${\1}", text)).splitlines():
            if line := line.rstrip(" \\").strip():  # Icarus takes a whole line as one name, spaces and all
                words += [line] if os.path.lexists(found(line)) else _WORD.findall(line)
        for word in words:
            if option in ("-f", "-F"):
                self.read(found(word), (*within, path.resolve()), beside=option == "-F")
            elif option in ("-I", "-incdir") or word.startswith(("+incdir+", "-I")):
                folders = list(map(found, _values(word)))
                self.include += filter(Path.is_dir, folders)
                skipped += [f"{folder} (no such folder)" for folder in folders if not folder.is_dir()]
            elif option == "-D" or word.startswith(("+define+", "-D")):
                self.defines += _values(word)
            elif not word.startswith(("-", "+")) and (not option or _HDL_FILE.search(word)):
                self.files.append(found(word))
            elif word not in ("-f", "-F", "-incdir", "-v"):
                skipped.append(word)
            option = word if re.fullmatch(r"-(?![ID].)[\w-]+", word) else ""
        if skipped:
            _log.info("%s: passing over %s", path, " ".join(skipped))


def _values(word: str) -> list[str]:
    """Those of `+option+A+B`, of `-XA`, or of the argument `A`."""
    if word.startswith("+"):
        return re.findall(r'(?:"[^"]*"|[^+])+', word.replace('\\"', '"'))[1:]
    return [value] if (value := word[2:] if word.startswith("-") else word) else []
