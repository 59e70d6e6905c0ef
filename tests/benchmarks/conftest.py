"""Shared input, one thread unless a benchmark asks for more, and the table of ratios that ends a run.

Other load only adds time, so a side's best time is the nearest to its true one. Both sides of a ratio that
misses its target are measured again, in a new process. That cures a slow spell, but not slower code.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from hwmodel import Design
from hwmodel.channels import Rayleigh, draw_symbols, front_end
from tests.benchmarks.targets import RATIOS

REPEATS = 3
TIMES_FILE = "HWMODEL_BENCH_TIMES"
"""Set for a repeat, which writes its measurements there."""

measured, repeats = {}, []


@pytest.fixture(scope="session")
def stimulus():
    """`stimulus(design, count)`: the coefficient words and symbols of Rayleigh channels."""

    def draw(design: Design, count):
        system = design.system.golden
        matrices = front_end(design, Rayleigh(system, 0).take(0, count // system.users)).matrices
        return design.model().quantize(matrices), draw_symbols(system, 0, 0, count)

    return draw


@pytest.fixture(scope="module", params=range(5), ids="turn{}".format)
def turn():
    """The benchmarks that use this alternate, so that a machine's slow spell does not fall on one side."""


@pytest.fixture(autouse=True)
def one_thread(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)


@pytest.fixture(autouse=True)
def record(request):
    """Keep a benchmark's best time for each of its `items`, and its `memory`."""
    benchmark = request.getfixturevalue("benchmark") if "benchmark" in request.fixturenames else None
    yield
    if benchmark and benchmark.stats and benchmark.stats.stats.data:
        name = side_of(request.node)
        keep_best(name, benchmark.stats.stats.min / benchmark.extra_info.get("items", 1))
        if "memory" in benchmark.extra_info:
            keep_best(f"{name} memory", benchmark.extra_info["memory"])


def side_of(item):
    return re.sub(r"turn\d-|-flags\d", "", item.name)


def keep_best(name, value):
    measured[name] = min(value, measured.get(name, math.inf))


def outcomes():
    for ratio in RATIOS:
        if all(name in measured for name in (ratio.numerator, ratio.denominator, ratio.minus) if name):
            value = (measured[ratio.numerator] - measured.get(ratio.minus, 0)) / measured[ratio.denominator]
            yield ratio, value, ratio.at_least <= value <= ratio.at_most


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session):
    result = yield
    while TIMES_FILE not in os.environ and len(repeats) < REPEATS:
        if not (missed := [ratio for ratio, _, met in outcomes() if not met]):
            break
        repeats.append(missed)
        sides = {name for ratio in missed for name in (ratio.numerator, ratio.denominator, ratio.minus)}
        measure_again(session, [item for item in session.items if side_of(item) in sides])
    return result


def measure_again(session, items):
    if not items:  # memory does not depend on the machine's load
        return
    with tempfile.TemporaryDirectory() as folder:
        times = Path(folder, "times.json")
        command = [sys.executable, "-m", "pytest", "-q", *(item.nodeid for item in items)]
        environment = os.environ | {TIMES_FILE: str(times)}
        done = subprocess.run(
            command, cwd=session.config.rootpath, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            pytest.exit(f"a repeat failed:\n{done.stdout}{done.stderr}", pytest.ExitCode.TESTS_FAILED)
        for name, value in json.loads(times.read_text()).items():
            keep_best(name, value)


def pytest_sessionfinish(session):
    if TIMES_FILE in os.environ:
        Path(os.environ[TIMES_FILE]).write_text(json.dumps(measured))
    elif not all(met for _, _, met in outcomes()):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios of the best times")
    for ratio, value, met in outcomes():
        bound = f"at least {ratio.at_least}" if ratio.at_least else f"at most {ratio.at_most}"
        verdict = "" if bound == "at most inf" else f"{bound}: {'met' if met else 'MISSED'}"
        if again := sum(ratio in missed for missed in repeats):
            verdict += f", measured {again + 1} times"
        terminalreporter.line(f"{ratio.title:<52}{value:>12,.2f}  {verdict}")
    # A skipped or renamed benchmark must not make its target vanish unnoticed.
    if unmeasured := [ratio.title for ratio in RATIOS if ratio not in [each for each, _, _ in outcomes()]]:
        terminalreporter.line(f"NOT MEASURED: {'; '.join(unmeasured)}")
