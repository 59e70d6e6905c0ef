"""What is past a limit is refused under a cap on memory and processor time that starting it would break."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

CAPPED = """
import resource, sys, time
import hwmodel.design, hwmodel.channels, hwmodel.blocks.encoder.model, hwmodel.explore.ber
from hwmodel.cli.app import run

with open("/proc/self/statm") as statm:
    mapped = int(statm.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + (100 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 10,) * 2)
for command in sys.argv[1:]:
    assert run([*command.split(), "--out", "out"]) == 2
"""
CUBE = " ".join(f"--vary formats.{name}.width=1:1000" for name in ("coeff", "distance", "metric"))
REFUSALS = {
    "vectors --set system.tx_antennas=1000000000": "1024",
    "vectors --set system.rx_antennas=1000000000": "16",
    "vectors --set system.users=1000000000": "1024",
    "vectors --set system.qam=1099511627776": "1024",
    "vectors --set search.candidates=999999999": "15",
    "vectors --set search.full_levels=999999999": "full_levels",
    "vectors --set search.full_levels=8": "4096",
    "vectors --set search.encoder=qrdm --set search.survivors=999999999": "64",
    "vectors --set formats.metric=u99999999999/7": "48",
    "vectors --set formats.coeff=s99/9": "24",
    "vectors --count 1000000000000000": "room for about",
    "rtl --set search.full_levels=4": "too large for RTL",
    "ber --snr 0:100:0.000000001": "1,000",
    "sweep --vary search.survivors=1:999999999": "at most 10,000 points, got 999,999,999",
    "sweep --vary search.survivors=1:10001": "at most 10,000 points, got 10,001",
    f"sweep {CUBE}": "at most 10,000 points, got 1,000,000,000",
}


def test_what_is_past_a_limit_is_refused_at_once(tmp_path):
    command = [sys.executable, "-c", CAPPED, *REFUSALS]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (run.returncode, list(tmp_path.iterdir())) == (0, []), run.stderr
    for line, limit in zip(run.stderr.splitlines(), REFUSALS.values(), strict=True):
        assert line.startswith("error: ")
        assert limit in line
