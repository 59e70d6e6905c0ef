"""The folder that `hwmodel rtl` writes."""

import os
from pathlib import Path

from hwmodel.codegen.benches import bench_files
from hwmodel.codegen.delivery import delivery_files
from hwmodel.codegen.generate import block_sources
from hwmodel.codegen.templates import write_texts
from hwmodel.design import Design
from hwmodel.support.folders import marked_folder
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package


def write_rtl(
    design: Design, out: str | os.PathLike[str], *, block: str = "encoder", level: int | None = None
) -> Path:
    """Write a block's RTL, its constant packages and its testbenches, whole or not at all.

    Parameters
    ----------
    design
    out
        A new or empty folder, or one that this function wrote. Its `README.md` has each simulator's commands.
    block, level
        As for `Design.block`.

    Returns
    -------
    pathlib.Path
        The folder.
    """
    chosen = design.block(block, level)
    rtl = {f"rtl/{name}": text for name, text in block_sources(chosen).items()}
    files = {
        **rtl,
        "rtl.f": "".join(f"{name}\n" for name in rtl),
        f"pkg/{PACKAGE}.sv": systemverilog_package(chosen),
        f"pkg/{PACKAGE}.vhd": vhdl_package(chosen),
        **bench_files(chosen),
        **delivery_files(chosen, list(rtl)),
    }
    with marked_folder(out, "rtl") as folder:
        write_texts(folder, files)
        design.save(folder / "design.toml")
    return Path(out)
