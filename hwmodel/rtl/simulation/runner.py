"""`simulate`: from a set and a module to a verdict."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from hwmodel.rtl.benches import PLAN
from hwmodel.rtl.generate import TOP
from hwmodel.rtl.simulation.bench import Bench, show_output
from hwmodel.rtl.simulation.judgement import hints_from
from hwmodel.rtl.simulation.result import Simulation
from hwmodel.rtl.simulation.simulators import Settings, Simulator, simulator_named
from hwmodel.rtl.simulation.sources import Module, is_vhdl
from hwmodel.rtl.simulation.workspace import WAVES, File, work_folder
from hwmodel.support.progress import Progress, silent
from hwmodel.vectorset import VectorSet

WATCHDOG_SECONDS = 30.0
_MOST_VECTORS_RUN_TWICE = 10_000
_FAIL_FAST: Settings = {"fail_fast": 1}
_INTEGER_LIMIT = 2**31 - 1
"""Of a bench's settings."""
_log = logging.getLogger(__name__)


def simulate(
    vectors: VectorSet | File,
    simulator: str | None = None,
    *,
    dut: File | Iterable[File] = (),
    top: str | None = None,
    include: File | Iterable[File] = (),
    defines: str | Iterable[str] = (),
    seed: int = 0,
    stall: int = PLAN.stall,
    timeout: int = PLAN.timeout,
    watchdog: float = WATCHDOG_SECONDS,
    allow_ties: bool = False,
    fail_fast: bool = False,
    waves: File | None = None,
    keep: File | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Run a module on a set's stimulus, and compare its responses with the set's.

    A damaged set, a missing simulator, and a module that does not compile or whose ports have other widths
    are each a `ValueError`. Everything else that the module does wrong is in the result.

    Parameters
    ----------
    vectors
        A set, or its folder.
    simulator : "icarus", "verilator" or "ghdl"
        By default ghdl for VHDL, and icarus otherwise.
    dut
        The module's files, in any order. By default the reference RTL of the set's design.
    top
        The module or entity that has the ports of `vp_encoder`, which is the default.
    include, defines
        Folders for `` `include ``, beyond those of the files, and macros as NAME or NAME=VALUE.
    seed, stall
        For the stalls: in each cycle, each side begins one with a chance of `stall` percent.
    timeout
        The cycles that may pass without a handshake, not counting the bench's own stalls.
    watchdog
        The seconds for which the user's module may keep simulated time from advancing.
    allow_ties
        Accept another t, if the datapath gives it exactly the expected metric.
    fail_fast
        Stop at the first wrong vector.
    waves, keep
        A VCD file to write, and a folder for the sources, the log and the responses.
    """
    macros = [defines] if isinstance(defines, str) else list(defines)
    module = Module(_paths(dut), TOP if top is None else top, _paths(include), macros)
    settings = _settings(seed, stall, timeout)
    if not watchdog > 0:
        raise ValueError(f"--watchdog must be above 0 seconds, got {watchdog}")
    if allow_ties and fail_fast:
        raise ValueError("--fail-fast would stop at the first tie, so it cannot be used with --allow-ties")
    tool, patience = _simulator(simulator, module.files), watchdog if module.files else None
    folder = vectors.folder if isinstance(vectors, VectorSet) else Path(vectors)

    with work_folder(keep, waves) as work:
        vcd = work / WAVES if waves else None
        bench = Bench(tool, module, folder, work, waves=bool(vcd))
        first = settings | _FAIL_FAST if fail_fast else settings
        result, transcript = bench.run("responses", first, allow_ties, patience, progress, vcd)
        show_output(transcript)
        wrong, count = result.verdict.wrong, result.verdict.count
        in_doubt = module.files and stall and not fail_fast and (wrong or transcript.broke_off)
        if not in_doubt or count > _MOST_VECTORS_RUN_TWICE:
            return result

        _log.info("it fails; running it again without stalls, to see whether the handshake is at fault")
        # One wrong vector settles that, but a shift, which spoils most of them, shows only in a whole run.
        second = settings if allow_ties or 2 * wrong > count else settings | _FAIL_FAST
        calm, _ = bench.run("responses_without_stalls", second | {"stall": 0}, allow_ties, patience, progress)
        return dataclasses.replace(result, hints=hints_from(result, calm))


def _paths(files: File | Iterable[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def _settings(seed: int, stall: int, timeout: int) -> Settings:
    if not 0 <= stall <= PLAN.most_stall:
        raise ValueError(f"--stall must be 0 to {PLAN.most_stall} percent, got {stall}")
    if not 1 <= timeout < _INTEGER_LIMIT:
        raise ValueError(f"--timeout must be 1 to {_INTEGER_LIMIT - 1:,} cycles, got {timeout}")
    return {"seed": seed % _INTEGER_LIMIT, "stall": stall, "timeout": timeout}


def _simulator(name: str | None, files: Sequence[Path]) -> Simulator:
    simulator = simulator_named(name or ("ghdl" if any(map(is_vhdl, files)) else "icarus"))
    if simulator.reads_vhdl and not files:
        raise ValueError(
            "the reference RTL is SystemVerilog: use icarus or verilator, or give --dut FILE.vhd"
        )
    for file in files:
        if is_vhdl(file) != simulator.reads_vhdl:
            language, others = ("VHDL", "ghdl") if is_vhdl(file) else ("not VHDL", "icarus or verilator")
            raise ValueError(f"{file} is {language}, which {simulator.name} cannot read; it needs {others}")
    simulator.require()
    return simulator
