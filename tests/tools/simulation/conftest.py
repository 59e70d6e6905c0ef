"""Every test here runs a real simulator."""

import pytest

from tests.helpers.benches import (
    wide_set,
)


@pytest.fixture(autouse=True)
def _icarus(require):
    require("iverilog")


@pytest.fixture
def vectors(tmp_path):
    return wide_set(tmp_path / "set")
