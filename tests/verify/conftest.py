import pytest

from hwmodel import write_vectors
from tests.helpers.designs import design
from tests.vectorset.conftest import default_set, example_design, own_set  # noqa: F401


@pytest.fixture(scope="session")
def raw_sets(tmp_path_factory):
    """600 vectors of raw words with N = 4, by encoder, to read only."""
    folder = tmp_path_factory.mktemp("raw")
    return {
        name: write_vectors(design(rx_antennas=2, encoder=name), folder / name, 600, stimulus="raw")
        for name in ("fse", "qrdm")
    }
