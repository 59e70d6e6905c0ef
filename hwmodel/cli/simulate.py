"""`hwmodel simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hwmodel.cli.console import progress, say
from hwmodel.cli.options import Seed


class SeveralFiles(TyperCommand):
    """Reads `--dut a.sv b.sv` as `--dut a.sv --dut b.sv`. An option or a folder ends the list."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt: list[str] = []
        for argument in args:
            follows_a_file = spelt[-2:-1] == ["--dut"] or any(
                last.startswith("--dut=") for last in spelt[-1:]
            )
            if follows_a_file and not argument.startswith("-") and not Path(argument).is_dir():
                spelt.append("--dut")
            spelt.append(argument)
        return super().parse_args(ctx, spelt)


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The vector set.")],
    simulator: Annotated[
        str | None, typer.Option(metavar="icarus|verilator|ghdl", help="icarus if omitted, or ghdl for VHDL.")
    ] = None,
    dut: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Your module's files; the reference RTL if omitted."),
    ] = None,
    top: Annotated[
        str | None, typer.Option(metavar="NAME", help="Your top module; vp_encoder if omitted.")
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option("--include", "-I", metavar="DIR", help="An include folder. Repeatable."),
    ] = None,
    define: Annotated[
        list[str] | None, typer.Option("--define", "-D", metavar="NAME[=VALUE]", help="A macro. Repeatable.")
    ] = None,
    seed: Seed = 0,
    stall: Annotated[
        int | None,
        typer.Option(
            metavar="PERCENT", help="Each side's chance to stall in a cycle: 0 to 90, 25 if omitted."
        ),
    ] = None,
    timeout: Annotated[
        int | None,
        typer.Option(metavar="CYCLES", help="The longest wait for a handshake; 10,000 if omitted."),
    ] = None,
    watchdog: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long simulated time may stand still; 30 if omitted."),
    ] = None,
    allow_ties: Annotated[
        bool, typer.Option("--allow-ties", help="Accept another t if it attains the expected metric.")
    ] = False,
    fail_fast: Annotated[bool, typer.Option("--fail-fast", help="Stop at the first wrong vector.")] = False,
    waves: Annotated[Path | None, typer.Option(metavar="FILE.vcd", help="Write the waveforms.")] = None,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the bench, the build, the log and the responses.")
    ] = None,
) -> None:
    """Run the reference RTL, or your own, on a vector set."""
    from hwmodel.rtl import simulation

    limits: dict[str, Any] = {"stall": stall, "timeout": timeout, "watchdog": watchdog}
    with progress("simulate") as show:
        result = simulation.simulate(
            folder,
            simulator,
            dut=dut or (),
            top=top,
            include=include or (),
            defines=define or (),
            seed=seed,
            allow_ties=allow_ties,
            fail_fast=fail_fast,
            waves=waves,
            keep=keep,
            progress=show,
            **{name: value for name, value in limits.items() if value is not None},
        )
    say(str(result))
    if not result.passed:
        raise typer.Exit(1)
