"""Faults seeded into the generated RTL, and the sets that expose them under Icarus."""

from functools import cache

import pytest

from hwmodel import write_vectors, write_words
from hwmodel.codegen.generate import block_sources
from tests.helpers.rtl_faults import DESIGNS, FAULTS, first_wrong_vector

PREFIX = 200
"""The first vectors of a directed set, which expose the most faults."""


@pytest.fixture(scope="module")
def vectors(require, tmp_path_factory):
    require("iverilog")

    @cache
    def written(name, stimulus):
        folder = tmp_path_factory.mktemp("set")
        return write_vectors(DESIGNS[name], folder, 2000, stimulus=stimulus, coverage=False)

    return written


@pytest.mark.parametrize("name", DESIGNS)
def test_the_rtl_without_a_fault_passes(vectors, tmp_path, name):
    words = (vectors(name, "directed").read(signal) for signal in ("coeff", "symbol"))
    first = write_words(DESIGNS[name], tmp_path / "set", *words, count=PREFIX, coverage=False)
    assert first_wrong_vector(name, block_sources(DESIGNS[name].block()), first, tmp_path) is None


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: f"{fault.design}: {fault.slip}")
def test_the_directed_set_catches_a_fault(vectors, tmp_path, fault):
    directed = vectors(fault.design, "directed")
    assert first_wrong_vector(fault.design, fault.seeded(), directed, tmp_path) is not None


@pytest.mark.slow
def test_a_random_set_of_the_same_size_catches_fewer(vectors, tmp_path):
    """With `-s` it prints the first wrong vector of each fault."""
    for name, design in DESIGNS.items():
        for stimulus in ("directed", "random"):
            whole = vectors(name, stimulus)
            assert first_wrong_vector(name, block_sources(design.block()), whole, tmp_path) is None

    caught = {"directed": 0, "random": 0}
    for fault in FAULTS:
        firsts = {
            stimulus: first_wrong_vector(
                fault.design, fault.seeded(), vectors(fault.design, stimulus), tmp_path
            )
            for stimulus in caught
        }
        print(f"{fault.design}: {fault.slip}: {firsts}")
        for stimulus, first in firsts.items():
            caught[stimulus] += first is not None
    assert caught["random"] < caught["directed"] == len(FAULTS)
