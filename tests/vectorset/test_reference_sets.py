"""The sets in vectors/, whose README says how to rewrite them."""

from pathlib import Path

import numpy as np
import pytest

from hwmodel import VectorSet
from tests.helpers.sets import manifest_of

SETS = Path(__file__).parents[2] / "vectors"


@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
def test_a_reference_set_is_what_its_design_gives(hwmodel, tmp_path, encoder):
    stored = VectorSet.open(SETS / encoder)
    assert stored.design.search.encoder == encoder
    assert hwmodel("vectors", stored.folder / "design.toml", "--out", tmp_path, "--count", 100).status == 0
    for key in ("format_version", "count", "seed", "design", "signals"):
        assert manifest_of(tmp_path)[key] == stored.manifest[key]
    response = stored.design.reference().encode_raw(stored.read("coeff"), stored.read("symbol"))
    assert np.array_equal(response.perturbation, stored.read("perturbation"))
    assert np.array_equal(response.metric, stored.read("metric")[:, 0])
