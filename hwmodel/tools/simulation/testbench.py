"""`simulate`: run a module on a set, and again without stalls if that can explain a failure."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from hwmodel.blocks.block import Block
from hwmodel.codegen.benches import PACING
from hwmodel.support.errors import InputError
from hwmodel.support.folders import protect_inputs
from hwmodel.support.progress import Progress, silent
from hwmodel.tools.simulation.bench import SHOWN_LINES, Bench
from hwmodel.tools.simulation.file_list import FileList
from hwmodel.tools.simulation.outcome import Simulation, Transcript, with_explanation, with_second_run
from hwmodel.tools.simulation.simulators import SIMULATORS, Settings, Simulator, simulator_named
from hwmodel.tools.simulation.sources import Module, expand_wildcards, is_vhdl
from hwmodel.tools.simulation.staging import File, stage_set, work_folder
from hwmodel.vectorset import VectorSet
from hwmodel.verify.checker import require_options

WATCHDOG_SECONDS = 30.0
_MOST_NODES_FOR_ICARUS = 200_000
"""Nodes times vectors. Above this, Verilator is faster on the generated RTL, even with its build."""
_MOST_VECTORS_RUN_TWICE = 10_000
DIAGNOSED_VECTORS = 200
"""After --fail-fast has stopped, a second run goes this many vectors further, to diagnose the fault."""
_FAIL_FAST: Settings = {"fail_fast": 1}
_FIRST_RUN, _SECOND_RUN = "responses", "responses_without_stalls"
_INTEGER_LIMIT = 2**31 - 1
"""The largest value that a testbench's setting can hold."""
_log = logging.getLogger(__name__)


def simulate(
    vectors: VectorSet | File,
    simulator: str | None = None,
    *,
    dut: File | Iterable[File] = (),
    file_list: File | Iterable[File] = (),
    top: str | None = None,
    include: File | Iterable[File] = (),
    defines: str | Iterable[str] = (),
    parameters: Mapping[str, str | int] | None = None,
    libraries: Mapping[str, File | Iterable[File]] | None = None,
    seed: int = 0,
    stall: int = PACING.stall,
    timeout: int = PACING.timeout,
    watchdog: float = WATCHDOG_SECONDS,
    allow_ties: bool = False,
    max_excess_db: float | None = None,
    fail_fast: bool = False,
    reset: bool = True,
    compare: str = "all",
    explain: bool = True,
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
        By default ghdl for VHDL, verilator for a long run of the generated RTL, and icarus otherwise.
    dut
        The module's files, in any order; * and ? are expanded. By default the design's generated RTL.
    file_list
        A simulator's list of more files, with any `+incdir+` and `+define+`.
    top
        The module or entity that has the ports of the set's block. By default it is named as ours is.
    include, defines
        Folders for `` `include ``, beyond those of the files, and macros as NAME or NAME=VALUE.
    parameters
        Those of `top`, or its generics. A value is spelt as in the HDL, so a string has quotes.
    libraries
        VHDL files, by the library that they belong in.
    seed, stall
        For the stalls: in each cycle, each stream begins one with a chance of `stall` percent.
    timeout
        The cycles that may pass without a handshake, not counting the testbench's own stalls. The default
        grows with a design that needs more.
    watchdog
        The seconds for which the user's module may keep simulated time from advancing.
    allow_ties
        Accept another t of the expected metric, if the search could give it by breaking ties another way.
    max_excess_db
        Pass an encoder that is not bit-exact, if it needs at most so much more power than the model.
    fail_fast
        Stop at the first wrong vector.
    reset
        Reset the module in mid-stream, unless `stall` is 0.
    compare
        "all", or the one response that the module has a port for, such as "perturbation".
    explain
        After wrong words, look for a design key or a faulty site that gives them.
    waves, keep
        A VCD file to write, and a folder for the sources, the log and the responses.
    """
    listed, macros = FileList(), [defines] if isinstance(defines, str) else list(defines)
    for path in _paths(file_list):
        listed.read(path)
    for path in _paths(dut):
        if path.suffix == ".f":
            listed.read(path)
        else:
            listed.files.append(path)
    if (file_list or dut) and not listed.files:
        raise InputError("no source file of your module was given or listed")
    module = Module(
        expand_wildcards(listed.files),
        top,
        [*_paths(include), *listed.include],
        [*listed.defines, *macros],
        {name: str(value) for name, value in (parameters or {}).items()},
        {name.lower(): expand_wildcards(_paths(files)) for name, files in (libraries or {}).items()},
    )
    settings = _settings(seed, stall, timeout, reset)
    if not watchdog > 0:
        raise InputError(f"--watchdog must be above 0 seconds, got {watchdog}")
    tolerant = allow_ties or max_excess_db is not None
    if tolerant and fail_fast:
        option = "--allow-ties" if allow_ties else "--max-excess-db"
        raise InputError(f"--fail-fast stops at the first difference, so it cannot be used with {option}")
    tool = _simulator(simulator, module.every_file)

    with protect_inputs(map(str, module.every_file)), work_folder(keep, waves) as work:
        staged = stage_set(vectors.folder if isinstance(vectors, VectorSet) else Path(vectors), work)
        require_options(staged, allow_ties, max_excess_db)
        build = partial(Bench, module, staged, work, bool(waves), _unconnected(staged.block, compare))
        bench = build(tool) if simulator or module.files else _fastest_testbench(build, staged)
        run = partial(
            bench.run,
            watchdog=watchdog,
            progress=progress,
            allow_ties=allow_ties,
            max_excess_db=max_excess_db,
        )
        result, transcript = run(_FIRST_RUN, settings | _FAIL_FAST if fail_fast else settings, waves=True)
        _show_output(transcript)
        evidence, dumps = result.verdict, bench.dumps(_FIRST_RUN)
        if module.files and (second := _second_run(result, transcript, tolerant)) is not None:
            _log.info("it fails; running it again without stalls, to learn more about the fault")
            unstalled, _ = run(_SECOND_RUN, settings | second)
            result = with_second_run(result, unstalled, transcript.failed_fast)
            # Stalls add nothing to the cause of wrong words, unless the handshake is the cause.
            # The few words of a run that was stopped can look misplaced by chance.
            misplaced = unstalled.verdict.misplaced and unstalled.cycles is not None
            if transcript.failed_fast or unstalled.passed or not unstalled.mismatches or misplaced:
                evidence, dumps = unstalled.verdict, bench.dumps(_SECOND_RUN)
        return with_explanation(result, evidence, staged, dumps) if explain else result


def _unconnected(block: Block, compare: str) -> list[str]:
    """The responses that `compare` leaves out. The first is what the block is for, so it never is."""
    first, *others = (port.name for port in block.output.ports)
    if compare not in ("all", first):
        raise InputError(f"--compare must be all or {first}, got {compare!r}")
    return [] if compare == "all" else others


def _second_run(result: Simulation, transcript: Transcript, tolerant: bool) -> Settings | None:
    """The changes for a run without stalls, if one could explain the failure."""
    wrong, count = result.verdict.wrong + result.verdict.tied, result.verdict.count
    if transcript.failed_fast:
        enough = result.mismatches[0].vector + DIAGNOSED_VECTORS if result.mismatches else count
        settings: Settings = {"stall": 0, "stop_after": enough if enough < count else 0}
        return settings if min(enough, count) <= _MOST_VECTORS_RUN_TWICE else None
    failed = not result.passed and (wrong or transcript.broke_off)
    if not (failed and result.was_stalled) or count > _MOST_VECTORS_RUN_TWICE:
        return None
    # One wrong vector without stalls rules out the handshake. Diagnosing a shift needs a whole run.
    return {"stall": 0, **({} if tolerant or 2 * wrong > count else _FAIL_FAST)}


def _fastest_testbench(build: Callable[[Simulator], Bench], vectors: VectorSet) -> Bench:
    """For the generated RTL. Icarus starts at once, and Verilator runs far faster once it has compiled."""
    if vectors.block.nodes * vectors.count > _MOST_NODES_FOR_ICARUS:
        try:
            SIMULATORS["verilator"].require()
            _log.info("chose verilator, which is faster for a run this long; --simulator chooses another")
            return build(SIMULATORS["verilator"])
        except InputError as error:
            _log.info("chose icarus, which is slow for a run this long, because %s", error)
    return build(SIMULATORS["icarus"])


def _paths(files: File | Iterable[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def _settings(seed: int, stall: int, timeout: int, reset: bool) -> Settings:
    if not 0 <= stall <= PACING.most_stall:
        raise InputError(f"--stall must be 0 to {PACING.most_stall} percent, got {stall}")
    if not 1 <= timeout < _INTEGER_LIMIT:
        raise InputError(f"--timeout must be 1 to {_INTEGER_LIMIT - 1:,} cycles, got {timeout}")
    settings: Settings = {"seed": seed % _INTEGER_LIMIT, "stall": stall}
    if timeout != PACING.timeout:  # the testbench's own default suits the design
        settings["timeout"] = timeout
    if not reset:
        settings["no_reset"] = 1
    return settings


def _simulator(name: str | None, files: Sequence[Path]) -> Simulator:
    simulator = simulator_named(name or ("ghdl" if any(map(is_vhdl, files)) else "icarus"))
    if simulator.reads_vhdl and not files:
        raise InputError(
            "the generated RTL is SystemVerilog: use icarus or verilator, or give --dut FILE.vhd"
        )
    for file in files:
        if is_vhdl(file) != simulator.reads_vhdl:
            language, others = ("VHDL", "ghdl") if is_vhdl(file) else ("not VHDL", "icarus or verilator")
            raise InputError(f"{file} is {language}, which {simulator.name} cannot read; it needs {others}")
    return simulator


def _show_output(transcript: Transcript) -> None:
    """What the module prints is often the first clue."""
    for line in transcript.others[:SHOWN_LINES]:
        _log.info("the simulation printed: %s", line)
    if len(transcript.others) > SHOWN_LINES:
        _log.info("it printed more; --keep DIR keeps the log")
