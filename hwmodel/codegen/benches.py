"""The testbenches."""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import jinja2

from hwmodel.blocks.block import Block
from hwmodel.codegen.generate import TOP
from hwmodel.design import Design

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


def bench_files(block: Block) -> dict[str, str]:
    design = block.spec
    assert isinstance(design, Design)
    names = (*SYSTEMVERILOG_BENCH, *VHDL_BENCH, *COCOTB_BENCH)
    return {f"tb/{name}": render(design, name) for name in names} | {"README.md": render(design, "README.md")}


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


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("hwmodel.codegen", "bench_templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
