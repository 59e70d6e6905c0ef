"""The testbenches, and the folder that `hwmodel rtl` writes."""

import os
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2

from hwmodel.codegen.delivery import delivery_files
from hwmodel.codegen.generate import TOP, encoder_sources
from hwmodel.design import Design
from hwmodel.support.folders import marked_folder
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package

BENCH = "tb_vp_encoder"
SYSTEMVERILOG_BENCH = (f"{BENCH}.sv",)
VHDL_BENCH = ("vp_tb_pkg.vhd", "vp_stimulus.vhd", "vp_checker.vhd", f"{BENCH}.vhd")
COCOTB_BENCH = ("test_vp_encoder.py", "run_cocotb.py")


class Plan(NamedTuple):
    """What the testbenches have in common, so that one seed gives the same cycles in each."""

    stall: int = 25
    """The chance in percent that a side begins a stall, in each cycle."""
    most_stall: int = 90
    timeout: int = 10_000
    """The cycles that may pass without a handshake, unless the design needs more."""
    reset_cycles: int = 16
    timed_vectors: int = 64
    settle_cycles: int = 100
    """With twice the measured latency, enough for an encoder to fill up or to come to rest."""
    listed_vectors: int = 10


PLAN = Plan()


def _encoder_files(design: Design) -> dict[str, str]:
    files = {f"rtl/{name}": text for name, text in encoder_sources(design).items()}
    return files | {"rtl.f": "".join(f"{name}\n" for name in files)}


def _package_files(design: Design) -> dict[str, str]:
    return {
        f"pkg/{PACKAGE}.sv": systemverilog_package(design.block()),
        f"pkg/{PACKAGE}.vhd": vhdl_package(design.block()),
    }


def _bench_files(design: Design) -> dict[str, str]:
    names = (*SYSTEMVERILOG_BENCH, *VHDL_BENCH, *COCOTB_BENCH)
    return {f"tb/{name}": render(design, name) for name in names} | {"README.md": render(design, "README.md")}


_PARTS = (_encoder_files, _package_files, _bench_files, delivery_files)
"""All that `write_rtl` writes. Each gives the texts of its files, by their paths in the folder."""


def write_rtl(design: Design, out: str | os.PathLike[str]) -> Path:
    """Write the reference RTL, the constant packages and the testbenches, whole or not at all.

    Parameters
    ----------
    design
    out
        A new or empty folder, or one that this function wrote. Its `README.md` has each simulator's commands.

    Returns
    -------
    pathlib.Path
        The folder.
    """
    files = {name: text for part in _PARTS for name, text in part(design).items()}
    with marked_folder(out, "rtl") as folder:
        write_texts(folder, files)
        design.save(folder / "design.toml")
    return Path(out)


def render(design: Design, name: str, top: str = TOP, unconnected: Collection[str] = ()) -> str:
    """The text of one file of a testbench, which leaves the `unconnected` responses out."""
    ports = [port for port in design.ports.values() if port.name not in unconnected]
    inputs, outputs = ([port for port in ports if port.direction == side] for side in ("in", "out"))
    wires = {"aclk": 1, "aresetn": 1}
    for side, data in (("s_axis", inputs), ("m_axis", outputs)):
        wires |= {f"{side}_tvalid": 1, f"{side}_tready": 1} | {port.hdl_name: port.bits for port in data}
    # A large folded design may need longer than the usual limit.
    timeout = max(PLAN.timeout, 2 * (design.latency_cycles + design.initiation_interval))
    context = {"ports": ports, "inputs": inputs, "outputs": outputs, "wires": wires, "timeout": timeout}
    template = _templates().get_template(f"{name}.j2")
    return template.render(title=design.title, design=design, top=top, plan=PLAN, **context)


def write_texts(folder: Path, files: dict[str, str]) -> list[Path]:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return [folder / name for name in files]


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("hwmodel.codegen", "bench_templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
