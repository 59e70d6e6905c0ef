"""Shared input, one thread unless a benchmark asks for more, and the table of ratios that ends a run."""

import math
import re

import numba
import pytest

from hwmodel import Design
from hwmodel.channels import Rayleigh, draw_symbols, front_end
from tests.benchmarks.targets import RATIOS

measured = {}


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
        name = re.sub(r"turn\d-|-flags\d", "", request.node.name)
        time = benchmark.stats.stats.min / benchmark.extra_info.get("items", 1)
        measured[name] = min(time, measured.get(name, math.inf))
        if "memory" in benchmark.extra_info:
            measured[f"{name} memory"] = benchmark.extra_info["memory"]


def outcomes():
    for ratio in RATIOS:
        if all(name in measured for name in (ratio.numerator, ratio.denominator, ratio.minus) if name):
            value = (measured[ratio.numerator] - measured.get(ratio.minus, 0)) / measured[ratio.denominator]
            yield ratio, value, ratio.at_least <= value <= ratio.at_most


def pytest_sessionfinish(session):
    if not all(met for _, _, met in outcomes()):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios of the best times")
    for ratio, value, met in outcomes():
        bound = f"at least {ratio.at_least}" if ratio.at_least else f"at most {ratio.at_most}"
        verdict = "" if bound == "at most inf" else f"{bound}: {'met' if met else 'MISSED'}"
        terminalreporter.line(f"{ratio.title:<52}{value:>12,.2f}  {verdict}")
    # A skipped or renamed benchmark must not make its target vanish unnoticed.
    if unmeasured := [ratio.title for ratio in RATIOS if ratio not in [each for each, _, _ in outcomes()]]:
        terminalreporter.line(f"NOT MEASURED: {'; '.join(unmeasured)}")
