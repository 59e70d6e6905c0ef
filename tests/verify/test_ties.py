"""Against searches that really break their ties in other ways."""

import numpy as np
import pytest

from hwmodel import Design, check, write_vectors
from hwmodel.datapath.reference import Reference


class RandomTies(Reference):
    """Every slicer, sorter and compare chooses at random among equals."""

    def __init__(self, spec, seed):
        super().__init__(spec)
        self._rng = np.random.default_rng(seed)

    def _sorted(self, keys):
        return np.lexsort((self._rng.random(keys.shape), keys))

    def _children(self, n, offset, step):
        if self.spec.search.encoder == "qrdm" or n < self.spec.search.expanded_levels:
            return super()._children(n, offset, step)
        ranked = np.array(self.spec.search.ranked_candidates)
        return ranked[self._sorted(np.abs(offset[..., None] + step[..., None] * ranked))[..., :1]]

    def _kept(self, n, metric):
        if self.spec.search.encoder == "qrdm":
            return self._sorted(metric)[:, : self.spec.paths[n + 1]]
        return super()._kept(n, metric)

    def _winner(self, metric):
        return self._sorted(metric)[:, 0]


class LastBranchWins(Reference):
    def _winner(self, metric):
        return metric.shape[1] - 1 - metric[:, ::-1].argmin(axis=1)


def differing(vectors, search):
    response = search.encode_raw(vectors.read("coeff"), vectors.read("symbol"))
    return (response.perturbation != vectors.read("perturbation")).any(axis=1)


@pytest.mark.parametrize("metric", ["u6/3", "u4/3 wrap"])
@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
def test_no_way_of_breaking_ties_changes_a_set_without_them(encoder, metric, tmp_path):
    search = {"encoder": encoder, "candidates": 3, "survivors": 2}
    design = Design.from_dict({"search": search, "formats": {"coeff": "s6/5", "metric": metric}})
    plain = write_vectors(design, tmp_path / "plain", 600)
    untied = write_vectors(design, tmp_path / "untied", 600, no_ties=True)
    assert untied.count == 600
    for seed in range(3):
        assert differing(plain, RandomTies(design, seed)).any()
        assert not differing(untied, RandomTies(design, seed)).any()


@pytest.mark.parametrize("encoder", ["fse", "qrdm"])
def test_few_vectors_are_left_out_and_the_rest_keep_their_order(encoder, tmp_path):
    design = Design.from_dict({"search": {"encoder": encoder}})
    untied = write_vectors(design, tmp_path / "untied", 1000, no_ties=True)
    dropped = untied.manifest["tied_vectors_dropped"]
    plain = write_vectors(design, tmp_path / "plain", 1000 + dropped)
    rows = iter(plain.read("coeff").tolist())
    assert 0 < dropped < 100
    assert all(row in rows for row in untied.read("coeff").tolist())
    assert next(rows, None) is None


def test_another_tie_rule_passes_only_when_allowed(hwmodel, tmp_path):
    vectors = write_vectors(Design.from_dict({}), tmp_path / "set", 2000)
    other = LastBranchWins(vectors.design)
    np.savetxt(
        tmp_path / "t.csv", other.encode_raw(vectors.read("coeff"), vectors.read("symbol")).perturbation
    )
    ties = differing(vectors, other).sum()
    outcome = hwmodel("check", vectors.folder, "--perturbation", tmp_path / "t.csv")
    assert outcome.status == 1
    assert f"FAIL: {ties} of 2,000 vectors differ only by a tie" in outcome.out
    assert check(vectors, tmp_path / "t.csv", vectors.folder / "metric.hex", allow_ties=True).passed
