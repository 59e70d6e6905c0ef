"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUN_ITS_TESTS = "\n[test() for name, test in list(globals().items()) if name.startswith('test_')]"
SOURCES = [path for package in ("golden", "hwmodel") for path in sorted((ROOT / package).rglob("*.py"))]


def name(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=name
)
def test_examples_run(page, tmp_path, require):
    """A page's blocks run in order in one folder. Neighbours in one language run as one script."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = ""
    blocks = EXAMPLE.findall(page.read_text("utf-8"))
    for (language, code), following in zip(blocks, [*blocks[1:], ("end", "")], strict=True):
        if re.search(r"icarus|iverilog|simulate", code):
            require("iverilog")
        require(*re.findall(r"verilator|ghdl|yosys", code))
        script += code
        if following[0] == language:
            continue
        command = (
            ["bash", "-ec", script] if language == "sh" else [sys.executable, "-c", script + RUN_ITS_TESTS]
        )
        run = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert run.returncode == 0, f"{script}\n{run.stdout}\n{run.stderr}"
        script = ""


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if name(page) not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.parametrize("source", [path for path in SOURCES if ">>> " in path.read_text("utf-8")], ids=name)
def test_docstring_examples(source):
    module = importlib.import_module(".".join(source.relative_to(ROOT).with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)
