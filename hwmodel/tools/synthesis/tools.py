"""Finding and running Yosys and nextpnr: from the PATH, or else from the `synth` extra."""

import importlib.util
import json
import re
import shutil
import sys
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from hwmodel.support.errors import InputError
from hwmodel.tools.process import run_tool

Netlist = dict[str, Any]
"""The modules by name, as Yosys's `write_json` describes them."""
Listener = Callable[[str], object]
"""Takes each line that a tool prints."""


class ToolError(InputError):
    """A tool ended with an error."""


@dataclass(frozen=True)
class Tool:
    name: str
    command: tuple[str, ...]

    @classmethod
    def find(cls, name: str) -> Self:
        if program := shutil.which(name):
            return cls(name, (str(Path(program).absolute()),))
        # The extra's scripts are not on the PATH under pipx, or when the environment is not activated.
        module = name.replace("-", "_")
        if importlib.util.find_spec(f"yowasp_{module}"):
            script = f"import sys, yowasp_{module} as tool; sys.exit(tool.run_{module}(sys.argv[1:]))"
            return cls(name, (sys.executable, "-c", script))
        raise InputError(f"{name} is not installed: put it on the PATH, or run pip install yowasp-{name}")

    def run(self, arguments: list[str], folder: Path, listen: Listener) -> None:
        """Name files relative to `folder`: the extra's tools have a /tmp of their own."""
        errors, last = list[str](), deque[str](maxlen=1)

        def read(line: str) -> bool:
            listen(line)
            if "ERROR" in line:
                errors.append(line)
            if line:
                last.append(line)
            return True

        if status := run_tool([*self.command, *arguments], folder, read, cwd=folder):
            cause = f"it was stopped by signal {-status}, perhaps for lack of memory" if status < 0 else None
            raise ToolError(f"{self.name} failed: {cause or [*errors, *last, f'exit status {status}'][0]}")

    def version(self, folder: Path) -> str:
        lines = list[str]()
        self.run(["-V"], folder, lines.append)
        found = re.search(r"\d+\.\d+[\w.+-]*", lines[-1] if lines else "")
        return found[0] if found else "unknown"


def run_yosys(
    yosys: Tool, sources: Mapping[str, str], top: str, flow: str, folder: Path, listen: Listener
) -> Netlist:
    """Run the commands of `flow` on the sources. The result is also left in `netlist.json`."""
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="ascii", newline="\n")
    script = f"read_verilog -sv {' '.join(sources)}; hierarchy -check -top {top}; {flow}"
    yosys.run(["-p", f"{script}; write_json netlist.json"], folder, listen)
    return dict(json.loads((folder / "netlist.json").read_bytes())["modules"])


def count_cells(netlist: Netlist, module: str) -> Counter[str]:
    """The primitives of a module and of all the modules inside it, by type."""
    cells = Counter[str]()
    for kind, count in Counter(cell["type"] for cell in netlist[module]["cells"].values()).items():
        is_module = kind in netlist and "blackbox" not in netlist[kind]["attributes"]
        inside = count_cells(netlist, kind) if is_module else {kind: 1}
        cells.update({primitive: count * each for primitive, each in inside.items()})
    return cells
