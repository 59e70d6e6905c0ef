"""Every test here runs a real simulator."""

import pytest

from hwmodel import write_vectors
from hwmodel.codegen.generate import write_sources
from tests.helpers.benches import (
    wide_set,
)
from tests.helpers.designs import design


@pytest.fixture(autouse=True)
def _icarus(require):
    require("iverilog")


@pytest.fixture
def vectors(tmp_path):
    return wide_set(tmp_path / "set")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A set of a two-level THP, and the files of its generated RTL."""
    folder, tested = tmp_path_factory.mktemp("small"), design(rx_antennas=1, encoder="thp", candidates=3)
    vectors = write_vectors(tested, folder / "set", 24, stimulus="raw", coverage=False)
    return vectors.folder, write_sources(vectors.block, folder / "rtl")
