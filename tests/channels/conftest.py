import logging

import pytest


@pytest.fixture(autouse=True)
def only_warnings_are_captured(caplog):
    """A command that ran earlier in this process has left the package's logger at INFO."""
    caplog.set_level(logging.NOTSET, "hwmodel")
