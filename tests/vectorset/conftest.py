import shutil

import pytest

from hwmodel import Design, write_vectors


@pytest.fixture(scope="session")
def default_set(tmp_path_factory):
    """200 vectors of the default design, to read only."""
    return write_vectors(Design.from_dict({}), tmp_path_factory.mktemp("sets") / "default", 200)


@pytest.fixture
def own_set(default_set, tmp_path):
    """The folder of a copy, to change at will."""
    return shutil.copytree(default_set.folder, tmp_path / "set")


@pytest.fixture(scope="session")
def example_design():
    """N = 2 and T = 3 in small formats, which can be worked out on paper."""
    return Design.from_dict(
        {
            "system": {"rx_antennas": 1},
            "search": {"candidates": 3},
            "formats": {"coeff": "s6/5", "distance": "u6/4", "metric": "u8/5"},
        }
    )
