import os
import shutil
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hwmodel.cli.app import run

Outcome = namedtuple("Outcome", "status out err")

# After a crash, cysignals (which fpylll imports) forks to start a debugger, and that can hang for ever.
os.environ["CYSIGNALS_CRASH_NDEBUG"] = "1"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party channel files, which the project may not redistribute."""
    folder = os.environ.get("HWMODEL_TEST_DATA")
    if not folder:
        pytest.skip("set HWMODEL_TEST_DATA to the folder that holds the third-party channel files")
    return Path(folder)


@pytest.fixture(scope="session")
def require():
    """`require("verilator")` skips a test whose Debian package is missing, or fails it in CI."""

    def check(*programs):
        for program in programs:
            if shutil.which(program) is None:
                stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
                stop(f"{program} is not installed: apt-get install {program}")

    return check


@pytest.fixture
def hwmodel(capsys):
    """Run the command line in this process: `hwmodel("report", "--json")` has .status, .out and .err."""

    def command(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return command
