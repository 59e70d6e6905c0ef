"""The options and the outcomes of `hwmodel simulate`."""

from tests.helpers.benches import (
    COUNT,
    INCLUDE,
    SYSTEMVERILOG,
)

OWN = ["--dut", *SYSTEMVERILOG, "--top", "wrapper", "-I", INCLUDE]
PASS = f"PASS: all {COUNT} vectors match"
AWKWARD = 'd\'été "1" $(touch ran); [red]#%'


def fault(name):
    return [*OWN, "-D", f'FAULT="{name}"']


def names(folder):
    return {file.name for file in folder.iterdir()}


def passes(outcome):
    assert outcome.status == 0, outcome
    return outcome.out.startswith(PASS)


def fails(outcome, *phrases):
    assert outcome.status == 1, outcome
    assert outcome.out.startswith("FAIL: "), outcome
    for phrase in phrases:
        assert phrase in outcome.out, outcome
    return True
