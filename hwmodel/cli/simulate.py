"""`hwmodel simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hwmodel.cli.console import progress
from hwmodel.cli.options import Seed
from hwmodel.cli.results import Json, Junit, MaxExcess, NoExplain, Result, run_and_report
from hwmodel.support.errors import InputError


class SeveralFiles(TyperCommand):
    """Reads `--dut a.sv b.sv` as `--dut a.sv --dut b.sv`. An option or a folder ends the list."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        expanded: list[str] = []
        for argument in args:
            follows_a_file = expanded[-2:-1] == ["--dut"] or any(
                last.startswith("--dut=") for last in expanded[-1:]
            )
            if follows_a_file and not argument.startswith("-") and not Path(argument).is_dir():
                expanded.append("--dut")
            expanded.append(argument)
        return super().parse_args(ctx, expanded)


def _pairs(texts: list[str] | None, form: str) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"expected {form}, got {text!r}")
    return [text.partition("=")[::2] for text in texts or ()]


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The vector set.")],
    simulator: Annotated[
        str | None,
        typer.Option(
            metavar="icarus|verilator|ghdl",
            help="If omitted: icarus, ghdl for VHDL, or verilator for a long run of the generated RTL.",
        ),
    ] = None,
    dut: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Your module's files; the generated RTL if omitted."),
    ] = None,
    file_list: Annotated[
        list[Path] | None,
        typer.Option(
            "--file-list", "-f", metavar="FILE", help="A list of your files, with +incdir+ and +define+."
        ),
    ] = None,
    top: Annotated[
        str | None, typer.Option(metavar="NAME", help="Your top module; vp_ and the set's block if omitted.")
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option("--include", "-I", metavar="DIR", help="An include folder. Repeatable."),
    ] = None,
    define: Annotated[
        list[str] | None, typer.Option("--define", "-D", metavar="NAME[=VALUE]", help="A macro. Repeatable.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter", "-G", metavar="NAME=VALUE", help="A parameter or generic of your top. Repeatable."
        ),
    ] = None,
    library: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="Compile VHDL into a library. Repeatable.")
    ] = None,
    seed: Seed = 0,
    stall: Annotated[
        int | None,
        typer.Option(
            metavar="PERCENT", help="Each stream's chance to stall in a cycle: 0 to 90, 25 if omitted."
        ),
    ] = None,
    no_reset: Annotated[
        bool, typer.Option("--no-reset", help="Do not reset the module in mid-stream.")
    ] = False,
    timeout: Annotated[
        int | None,
        typer.Option(metavar="CYCLES", help="The longest wait for a handshake; 10,000 if omitted."),
    ] = None,
    watchdog: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long simulated time may stand still; 30 if omitted."),
    ] = None,
    compare: Annotated[
        str,
        typer.Option(metavar="all|SIGNAL", help="Such as perturbation, for a module without a metric port."),
    ] = "all",
    allow_ties: Annotated[
        bool, typer.Option("--allow-ties", help="Accept a t that another way of breaking ties gives.")
    ] = False,
    max_excess_db: MaxExcess = None,
    fail_fast: Annotated[bool, typer.Option("--fail-fast", help="Stop at the first wrong vector.")] = False,
    waves: Annotated[Path | None, typer.Option(metavar="FILE.vcd", help="Write the waveforms.")] = None,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the testbench, the build, the log and the responses."),
    ] = None,
    no_explain: NoExplain = False,
    as_json: Json = False,
    junit: Junit = None,
) -> None:
    """Run the generated RTL, or your own module, on a vector set.

    \b
    Example:
      hwmodel simulate set --dut rtl/*.sv --top my_encoder
    """
    from hwmodel.tools import simulation

    limits: dict[str, Any] = {"stall": stall, "timeout": timeout, "watchdog": watchdog}

    def run() -> Result:
        files = _pairs(library, "--library NAME=FILE")
        with progress("simulate") as show:
            return simulation.simulate(
                folder,
                simulator,
                dut=dut or (),
                file_list=file_list or (),
                top=top,
                include=include or (),
                defines=define or (),
                parameters=dict(_pairs(parameter, "-G NAME=VALUE")),
                libraries={name: [file for each, file in files if each == name] for name, _ in files},
                seed=seed,
                allow_ties=allow_ties,
                max_excess_db=max_excess_db,
                fail_fast=fail_fast,
                reset=not no_reset,
                compare=compare,
                explain=not no_explain,
                waves=waves,
                keep=keep,
                progress=show,
                **{name: value for name, value in limits.items() if value is not None},
            )

    run_and_report("simulate", folder, run, as_json, junit)
