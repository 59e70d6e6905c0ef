"""The sets in vectors/, whose README says how to rewrite them."""

from pathlib import Path

import numpy as np
import pytest

from hwmodel import VectorSet
from tests.helpers.sets import manifest_of

SETS = Path(__file__).parents[2] / "vectors"
ENCODERS = ["fse", "qrdm", "thp"]


@pytest.mark.parametrize("name", [*ENCODERS, "transmitter"])
def test_a_reference_set_is_what_its_design_gives(hwmodel, tmp_path, name):
    stored = VectorSet.open(SETS / name)
    options = ["--count", 100] if name in ENCODERS else ["--count", 120, "--block", name, "--trace"]
    assert hwmodel("vectors", stored.folder / "design.toml", "--out", tmp_path, *options).status == 0
    for key in ("format_version", "count", "seed", "design", "signals"):
        assert manifest_of(tmp_path)[key] == stored.manifest[key]


@pytest.mark.parametrize("encoder", ENCODERS)
def test_an_encoders_set_equals_the_reference(encoder):
    stored = VectorSet.open(SETS / encoder)
    assert stored.design.search.encoder == encoder
    response = stored.design.reference().encode_raw(stored.read("coeff"), stored.read("symbol"))
    assert np.array_equal(response.perturbation, stored.read("perturbation"))
    assert np.array_equal(response.metric, stored.read("metric")[:, 0])


def test_the_transmitters_set_equals_the_reference():
    stored = VectorSet.open(SETS / "transmitter")
    trace = stored.design.reference("transmitter").trace(**stored.inputs())
    expected = {"searched_symbol": trace.searched, "perturbation": trace.perturbation, "sample": trace.sample}
    for name, words in expected.items():
        assert np.array_equal(words.reshape(120, 16), stored.read(name))
