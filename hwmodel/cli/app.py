"""The commands, and the one place where an error becomes a line and an exit status."""

import gc
import logging
import sys
import traceback
from typing import Annotated

import typer

from hwmodel.cli.ber import ber
from hwmodel.cli.check import check
from hwmodel.cli.console import NoteHandler, named_files, note, prepare_process, say
from hwmodel.cli.identify import identify
from hwmodel.cli.init import init
from hwmodel.cli.optimize import optimize
from hwmodel.cli.ranges import ranges
from hwmodel.cli.report import report
from hwmodel.cli.reproduce import reproduce
from hwmodel.cli.results import record_usage_error
from hwmodel.cli.rtl import rtl
from hwmodel.cli.simulate import SeveralFiles, simulate
from hwmodel.cli.sweep import sweep
from hwmodel.cli.synth import synth
from hwmodel.cli.vectors import vectors
from hwmodel.support.errors import InputError
from hwmodel.support.folders import protect_inputs

BAD_INPUT = 2
BUG = 70
INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(init)
app.command()(vectors)
app.command()(report)
app.command()(check)
app.command()(identify)
app.command()(rtl)
app.command(cls=SeveralFiles)(simulate)
app.command()(synth)
app.command()(ber)
app.command()(reproduce)
app.command()(ranges)
app.command()(sweep)
app.command()(optimize)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """A bit-accurate hardware model of the FSE and QRDM-E vector-perturbation encoders.

    The exit status is 0 for success, 1 for a mismatch or when no design meets the requirements, and 2 for
    bad input. Run hwmodel COMMAND --help for a command's options and an example.
    """
    if version:
        import importlib.metadata

        say(f"vp-hwmodel {importlib.metadata.version('vp-hwmodel')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        say(context.get_help())


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    logger, handler = logging.getLogger("hwmodel"), NoteHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with protect_inputs(named_files(arguments)):
            return int(app(arguments, prog_name="hwmodel", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        if isinstance(error, typer.TyperException):
            record_usage_error(arguments, _cause(error))
        if _is_bad_input(error):
            note("error", _cause(error))
            return BAD_INPUT
        traceback.print_exception(error)
        note("error", "this is a bug in hwmodel, not in your input; please report it with the lines above")
        return BUG
    finally:
        logger.removeHandler(handler)


def main() -> None:
    prepare_process()
    # Importing Numba makes many objects and no garbage: collecting less, and not at exit, shortens a run.
    gc.set_threshold(250_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def _is_bad_input(error: Exception) -> bool:
    import golden.errors  # it loads NumPy, which has to wait for `prepare_process`

    ours = InputError, golden.errors.InputError, typer.TyperException
    return isinstance(error, (*ours, OSError, ImportError, MemoryError))


def _cause(error: Exception) -> str:
    if isinstance(error, typer.TyperException):
        return " ".join(error.format_message().split())
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory: {error}".rstrip(": ")
    return str(error)
