"""The documented latency check passes on the model, and fails on a slowed one."""

import shutil
import subprocess
import sys
from pathlib import Path

SLOWED = """
from hwmodel.blocks.encoder.model import Model
from hwmodel.blocks.transmitter.model import TransmitterModel

encode_raw, transmit = Model.encode_raw, TransmitterModel.transmit
TransmitterModel.transmit = lambda *arguments: [transmit(*arguments) for _ in range(3)][0]
Model.encode_raw = lambda *arguments: [encode_raw(*arguments) for _ in range(3)][0]
"""


def test_the_check_fails_on_a_slowed_model(tmp_path):
    def pytest(*options):
        command = [sys.executable, "-m", "pytest", "test_latency.py", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    shutil.copy(Path(__file__).with_name("test_latency.py"), tmp_path)
    check = "--benchmark-compare", "--benchmark-compare-fail=min:50%"
    assert pytest("--benchmark-save=baseline").returncode == 0
    assert any(pytest(*check).returncode == 0 for _ in range(3))  # a slow spell may last for a whole run

    (tmp_path / "conftest.py").write_text(SLOWED)
    slowed = pytest(*check)
    assert slowed.returncode != 0
    assert (slowed.stdout + slowed.stderr).count("Field 'min' has failed") == 4
