"""Against searches that really break their ties in other ways."""

import functools
import itertools

import numpy as np
import pytest

from hwmodel import Design, check, write_vectors, write_words
from hwmodel.blocks.encoder import ties
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.encoder.ties import Ties
from tests.helpers import exact
from tests.helpers.designs import design, hard_words


class RandomTies(Reference):
    """Every slicer, sorter and compare chooses at random among equals."""

    def __init__(self, spec, seed):
        super().__init__(spec)
        self._rng = np.random.default_rng(seed)

    def _sorted(self, keys):
        return np.lexsort((self._rng.random(keys.shape), keys))

    def _children(self, n, offset, step):
        level = self.spec.tree.levels[n]
        order = np.array(level.order)
        return order[self._sorted(np.abs(offset[..., None] + step[..., None] * order))[..., : level.children]]

    def _best_first(self, metric):
        return self._sorted(metric)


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
    chosen = Design.from_dict({"search": search, "formats": {"coeff": "s6/5", "metric": metric}})
    plain = write_vectors(chosen, tmp_path / "plain", 600)
    untied = write_vectors(chosen, tmp_path / "untied", 600, no_ties=True)
    assert untied.count == 600
    for seed in range(3):
        assert differing(plain, RandomTies(chosen, seed)).any()
        assert not differing(untied, RandomTies(chosen, seed)).any()


@pytest.mark.parametrize("encoder", ["fse", "qrdm"])
def test_few_vectors_are_left_out_and_the_rest_keep_their_order(encoder, tmp_path):
    chosen = Design.from_dict({"search": {"encoder": encoder}})
    untied = write_vectors(chosen, tmp_path / "untied", 1000, no_ties=True)
    dropped = untied.manifest["tied_vectors_dropped"]
    plain = write_vectors(chosen, tmp_path / "plain", 1000 + dropped)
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
    count = differing(vectors, other).sum()
    outcome = hwmodel("check", vectors.folder, "--perturbation", tmp_path / "t.csv")
    assert outcome.status == 1
    assert f"FAIL: {count} of 2,000 vectors differ only by a tie" in outcome.out
    assert check(vectors, tmp_path / "t.csv", vectors.folder / "metric.hex", allow_ties=True).passed


def every_outcome(tables, coeff, symbols):
    """Each (t, metric) that some way of breaking ties gives, by brute force in exact fractions."""
    search, formats, reach = tables["search"], tables["formats"], tables["search"]["candidates"] // 2

    def at_level(counts, n):
        return counts if isinstance(counts, int) else counts[min(n, len(counts) - 1)]

    def lowest(items, count):
        """Every choice of `count` (key, node) pairs that leaves out no lower key."""
        for chosen in itertools.combinations(items, min(count, len(items))):
            if all(item[0] >= max(chosen)[0] for item in items if item not in chosen):
                yield [node for _, node in chosen]

    def magnitude(x, format):
        return x if x >= 0 else -x - exact.lowest_bit(format) * (search.get("magnitude") == "ones_complement")

    @functools.cache
    def children(path, metric):
        n = len(path)
        row = [word * exact.lowest_bit(formats["coeff"]) for word in coeff[n * (n + 1) // 2 :][: n + 1]]
        terms = (c * (s + 4 * t) for c, s, t in zip(row, symbols, [*path, 0], strict=False))
        offset = exact.into(formats.get("offset"), sum(exact.into(formats.get("product"), x) for x in terms))
        found = []
        for t in range(-reach, reach + 1):
            e, distance = offset + 4 * row[n] * t, formats["distance"]
            if distance[0] == "s":
                a = magnitude(exact.into(distance, e), distance)
            else:
                a = exact.into(distance, magnitude(e, formats["coeff"]))
            increment = exact.into(formats.get("increment"), a * a if search["norm"] == "l2" else a)
            total = exact.into(formats["metric"], increment, metric * exact.lowest_bit(formats["metric"]))
            found.append((abs(e), ((*path, t), int(total / exact.lowest_bit(formats["metric"])))))
        usual = len(found) if search["encoder"] == "qrdm" or n < search["full_levels"] else 1
        return list(
            lowest(found, 1 if search["encoder"] == "thp" else at_level(search.get("children", usual), n))
        )

    states = {frozenset([((), 0)])}
    for n in range(len(symbols)):
        count = at_level(search["survivors"], n) if search["encoder"] == "qrdm" else 99
        states = {
            frozenset(kept)
            for state in states
            for visited in itertools.product(*(children(*node) for node in state))
            for kept in lowest([(node[1], node) for nodes in visited for node in nodes], count)
        }
    return {node for state in states for node in state if node[1] == min(other[1] for other in state)}


TREES = {
    "thp": {"encoder": "thp"},
    "fse": {},
    "fse, T = 5": {"candidates": 5, "rx_antennas": 1, "children": 2, "branch_order": "descending"},
    "fse, children": {"children": [1, 2, 1, 2], "slicer_order": "outward"},
    "qrdm": {"encoder": "qrdm", "survivors": 2},
    "k-best": {"encoder": "qrdm", "children": 2, "survivors": [2, 3, 1], "metric_ties": "last"},
}
NODES = {
    "saturating": {"distance": "u3/1", "metric": "u3/1"},
    "wrapping": {"distance": "u3/2 wrap", "metric": "u3/1 wrap", "norm": "l1"},
    "lopsided": {"distance": "s4/1 floor", "product": "s5/1", "increment": "u3/1", "metric": "u5/1"},
    "inverting": {
        "magnitude": "ones_complement",
        "offset": "s5/2 wrap",
        "distance": "u4/2",
        "metric": "u6/2",
    },
}


QUICK = [(tree, node, 4) for tree, node in zip([*TREES] * 2, [*NODES] * 3, strict=True)]
LONG = [pytest.param(tree, node, 150, marks=pytest.mark.slow) for tree in TREES for node in NODES]


@pytest.mark.parametrize(("tree", "node", "count"), QUICK + LONG)
def test_against_every_way_of_breaking_ties(tree, node, count, monkeypatch):
    tiny = design(**{"rx_antennas": 2, "candidates": 3, "coeff": "s3/2"} | TREES[tree] | NODES[node])
    coeff, symbols = hard_words(tiny, count, seed=len(tree) + len(node))
    paths = list(itertools.product(range(-tiny.search.reach, tiny.search.reach + 1), repeat=tiny.levels))
    every = coeff.repeat(len(paths), 0), symbols.repeat(len(paths), 0), np.tile(paths, (count, 1))
    reachable = Ties(tiny).reachable(*every).reshape(count, -1)
    monkeypatch.setattr(ties, "_FIXED_RULES", 0)
    assert (Ties(tiny).reachable(*every) == reachable.ravel()).all(), "the full search, without its short cut"
    metrics = Ties(tiny).metric_of(*every).reshape(count, -1)
    outcomes = [
        every_outcome(tiny.to_dict(), *vector)
        for vector in zip(coeff.tolist(), symbols.tolist(), strict=True)
    ]
    for vector, expected in enumerate(outcomes):
        assert {(paths[n], metrics[vector, n]) for n in np.flatnonzero(reachable[vector])} == expected
    several = np.array([len(expected) > 1 for expected in outcomes])
    assert several.any()
    assert Ties(tiny).depends_on_ties(coeff, symbols)[several].all()


@pytest.mark.parametrize("encoder", ["thp", "fse", "qrdm"])
def test_a_saturated_metric_does_not_make_every_t_a_tie(encoder, tmp_path):
    """The last row saturates every path. The other rows put t = 0 far ahead of t = 3."""
    tiny = design(rx_antennas=2, encoder=encoder, survivors=2)
    coeff = [[100, 0, 100, 0, 0, 100, 1, 1, 511, 1]]
    vectors = write_words(tiny.replace({"formats.metric": "u7/7"}), tmp_path / "set", coeff, [[1, 1, 1, 1]])
    assert vectors.read("metric").tolist() == [[127]]
    (tmp_path / "t.txt").write_text("3 3 3 3")
    verdict = check(vectors, tmp_path / "t.txt", vectors.folder / "metric.hex", allow_ties=True)
    assert (verdict.passed, verdict.wrong, verdict.tied) == (False, 1, 0)


@pytest.mark.parametrize("encoder", ["thp", "fse", "qrdm"])
def test_the_ties_of_a_full_size_search_are_found(encoder):
    full = design(encoder=encoder)
    coeff, symbols = hard_words(full, 300)
    response = RandomTies(full, 0).encode_raw(coeff, symbols)
    equal = response.metric == full.reference().encode_raw(coeff, symbols).metric
    assert Ties(full).reachable(coeff[equal], symbols[equal], response.perturbation[equal].astype(int)).all()
