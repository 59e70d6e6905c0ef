"""The testbenches of any block."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from hwmodel.blocks.block import Block
from hwmodel.codegen.templates import render

Language = Literal["sv", "vhd", "py"]


class Pacing(NamedTuple):
    """What the testbenches have in common, so that one seed gives the same cycles in each."""

    stall: int = 25
    """The chance in percent that a stream begins a stall, in each cycle."""
    most_stall: int = 90
    timeout: int = 10_000
    """The cycles that may pass without a handshake, unless the design needs more."""
    reset_cycles: int = 16
    working_resets: int = 8
    """They are spread evenly over the time that a module works on a vector."""
    timed_vectors: int = 64
    settle_cycles: int = 100
    """With twice the measured latency, enough for a module to fill up or to come to rest."""
    listed_vectors: int = 10


PACING = Pacing()


def bench_name(block: Block) -> str:
    """That of the top module, or entity."""
    return f"tb_{block.top}"


def bench_files(block: Block) -> dict[str, str]:
    """The text of each file, by its path in the folder that `write_rtl` writes."""
    texts = bench_sources(block, "sv") | bench_sources(block, "vhd") | bench_sources(block, "py")
    readme = render("bench_templates/README.md", **_context(block))
    return {f"tb/{name}": text for name, text in texts.items()} | {"README.md": readme}


def bench_sources(
    block: Block,
    language: Language,
    top: str | None = None,
    unconnected: Collection[str] = (),
    parameters: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """One testbench's files in compile order. It leaves the `unconnected` responses out."""
    shared = {"sv": [], "vhd": ["vp_tb_pkg", "vp_stimulus", "vp_checker"], "py": ["run_cocotb"]}[language]
    kind = "test" if language == "py" else "tb"
    templates = {name: name for name in shared} | {f"{kind}_{block.top}": kind}
    context = _context(block, unconnected) | {"top": top or block.top, "parameters": parameters}
    return {
        f"{name}.{language}": render(f"bench_templates/{template}.{language}", **context)
        for name, template in templates.items()
    }


def _context(block: Block, unconnected: Collection[str] = ()) -> dict[str, Any]:
    ports = [port for port in block.ports.values() if port.name not in unconnected]
    wires = {"aclk": 1, "aresetn": 1}
    for stream in block.streams:
        wires |= {f"{stream.name}_tvalid": 1, f"{stream.name}_tready": 1}
        wires |= {port.hdl_name: port.bits for port in stream.ports if port in ports}
    return {
        "block": block,
        "bench": bench_name(block),
        "pacing": PACING,
        "channels": block.inputs[:-1],
        "ports": ports,
        "inputs": [port for port in ports if port.direction == "in"],
        "outputs": [port for port in ports if port.direction == "out"],
        "wires": wires,
        # A large folded design may need longer than the usual limit.
        "timeout": max(PACING.timeout, 2 * (block.circuit.latency + block.circuit.interval)),
    }
