import subprocess
import sys

import numpy as np
import pytest

from hwmodel.channels import Rayleigh
from hwmodel.cli.channel_options import channel_source
from hwmodel.design import Design
from tests.helpers.channel_files import gaussian, save

DESIGN = Design.from_dict({})


def test_rayleigh_channels_without_a_file():
    assert channel_source(DESIGN, 5) == Rayleigh(DESIGN.system.golden, 5)


def test_each_option_reaches_the_reader(tmp_path):
    H = gaussian(3, 8, 8)
    path = save(tmp_path, "v7", G=2 * H.T, H=H.T)
    assert np.array_equal(channel_source(DESIGN, 0, path, "H", "tx,rx,batch", "none").take(0, 3), H)
    assert channel_source(DESIGN, 0, path, "H", "tx,rx,batch").describe()["normalize"] == "set"


@pytest.mark.parametrize("option", ["variable", "axes", "normalize", "select"])
def test_an_option_without_a_file_is_an_error(option):
    with pytest.raises(ValueError, match=f"--{option} describes a channel file, so it needs --channels"):
        channel_source(DESIGN, 0, **{option: "set"})


@pytest.mark.parametrize("command", ["vectors", "ber", "ranges", "sweep", "optimize"])
def test_every_command_passes_repeated_options_on(hwmodel, tmp_path, command):
    files = [save(tmp_path, form, a=gaussian(4, 9), b=gaussian(4, 9)) for form in ("npz", "v7")]
    options = [f"--channels={file}" for file in files] + ["--variable=a", "--variable=b", "--axes=user,rx,tx"]
    needed = {"optimize": ["--max-loss-db=1"], "ber": ["--snr=10"]}.get(command, [])
    result = hwmodel(
        command, "--out", tmp_path / "out", *needed, *options, "--select=rx=0:3", "--select=tx=2:9"
    )
    assert result.status == 2
    message = "a + b is 2x4x9, which as user,rx,tx has tx 0 to 8, but select asks for 2:9"
    assert message in " ".join(result.err.split())


def test_the_options_import_nothing_heavy():
    script = "import sys, hwmodel.cli.channel_options; print({'numba', 'scipy', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
