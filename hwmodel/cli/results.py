"""How a command reports a result: as text or JSON, as a JUnit file, and as the exit status."""

import json
import re
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from hwmodel.cli.console import printable, say
from hwmodel.support.errors import InputError
from hwmodel.support.folders import is_device, replace_file

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Junit = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write the result as JUnit XML, for CI.")
]

NoExplain = Annotated[
    bool, typer.Option("--no-explain", help="After a failure, do not spend seconds looking for its cause.")
]

MaxExcess = Annotated[
    float | None,
    typer.Option(
        metavar="DB",
        help="Pass an encoder that is not bit-exact, if its power is at most DB over the model's.",
    ),
]

JSON_VERSION = 1


class Result(Protocol):
    """Prints as the command's output, with the verdict on the first line."""

    @property
    def passed(self) -> bool: ...

    def to_dict(self) -> dict[str, Any]: ...


def run_and_report(
    command: str, folder: Path, run: Callable[[], Result], as_json: bool, junit: Path | None
) -> None:
    """Call `run`, show its result, and exit with status 1 if it did not pass."""
    start = time.monotonic()

    def record(outcome: str, text: str) -> None:
        if junit is not None:
            _write_junit(junit, command, str(folder), outcome, text, time.monotonic() - start)

    # Written first, so that a run that is killed cannot leave the pass of an earlier run for CI to find.
    if junit is not None and not is_device(junit):
        record("error", "the run did not finish")
    try:
        result = run()
    except (InputError, OSError) as error:
        record("error", str(error))
        raise
    record("system-out" if result.passed else "failure", str(result))
    if as_json:
        say(json.dumps({"format_version": JSON_VERSION, **result.to_dict()}, indent=2))
    else:
        say(str(result))
    if not result.passed:
        raise typer.Exit(1)


def record_usage_error(arguments: list[str], cause: str) -> None:
    """A command line that was not understood must not leave the pass of an earlier run for CI to find."""
    words = [word for each in arguments for word in (each.split("=", 1) if each[:2] == "--" else [each])]
    for name in (name for option, name in pairwise(words) if option == "--junit"):
        with suppress(InputError, OSError):
            if Path(name).is_file():
                _write_junit(Path(name), arguments[0], "usage", "error", cause, 0)


def _is_report(path: Path) -> bool:
    """Whether a file is empty, or XML with JUnit's root."""
    with path.open("rb") as file:
        head = file.read(1024)
    return not head or bool(re.match(rb"(\xef\xbb\xbf)?\s*(<\?xml.*?\?>)?\s*<testsuites?[\s/>]", head))


def _write_junit(path: Path, command: str, name: str, outcome: str, text: str, seconds: float) -> None:
    """One test case, whose `outcome` is the element that holds `text`."""
    from xml.etree import ElementTree

    if path.is_dir() or (path.is_file() and not _is_report(path)):
        raise InputError(
            f"--junit {path} would replace something that is not a JUnit report; choose another name"
        )
    lines = [printable(line) for line in text.split("\n")]  # XML cannot hold control characters
    totals = {
        "tests": "1",
        "failures": str(int(outcome == "failure")),
        "errors": str(int(outcome == "error")),
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=f"hwmodel {command}")
    names = {"classname": f"hwmodel.{command}", "name": printable(name)}
    case = ElementTree.SubElement(suite, "testcase", names, time=totals["time"])
    message = {} if outcome == "system-out" else {"message": lines[0]}
    ElementTree.SubElement(case, outcome, message).text = "\n".join(lines)
    ElementTree.indent(root)
    with replace_file(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)
