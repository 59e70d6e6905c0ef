import csv

import pytest

from hwmodel import sweep
from tests.helpers.designs import design


@pytest.fixture(scope="session")
def rows():
    """`rows(path)`: a CSV file as dictionaries."""

    def read(path):
        with path.open(encoding="utf-8", newline="") as stream:
            return list(csv.DictReader(stream))

    return read


class LongSweep:
    """A sweep with enough tasks to be stopped in the middle, and the CSV of a plain run."""

    arguments = "sweep", "--vary", "formats.coeff.width=6:8", "--count", "600000", "--target-ber", "1e-3"

    def __init__(self, out):
        self.run(out)
        self.csv = (out / "sweep.csv").read_bytes()

    def run(self, out, **options):
        options = {"count": 600_000, "target_ber": 1e-3} | options
        return sweep(design(), {"formats.coeff.width": [6, 7, 8]}, out, **options)


@pytest.fixture(scope="session")
def long_sweep(tmp_path_factory):
    return LongSweep(tmp_path_factory.mktemp("plain"))
