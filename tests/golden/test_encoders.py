import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from commpy.modulation import kbest
from fpylll import CVP, LLL, IntegerMatrix

from golden import FSE, QRDME, THP, SphereEncoder, System
from tests.helpers.lattices import problems

EVERY_KIND = [THP(), FSE(), QRDME(), SphereEncoder()]


def errors(L, s, t, qam):
    return np.einsum("...ij,...j->...i", L, s + 2 * round(qam**0.5) * t)


@pytest.mark.parametrize(
    ("system", "candidates", "survivors"),
    [
        (System(8, 2, 4), 7, 7),
        (System(8, 1, 8), 7, 7),
        (System(8, 4, 2, 16, "zf"), 5, 3),
        (System(8, 2, 4, 64), 3, 20),
        (System(6, 2, 3, 1024, "zf"), 9, 1),
    ],
)
def test_qrdm_equals_commpys_kbest(system, candidates, survivors):
    L, s = problems(system, 100)
    found = QRDME(system.qam, candidates, survivors).encode(L, s).perturbation
    tau, alphabet = 2 * system.qam**0.5, np.arange(candidates, dtype=float) - candidates // 2
    for matrix, symbols, t in zip(L[:, ::-1, ::-1], s[:, ::-1], found[:, ::-1], strict=True):
        assert t.tolist() == kbest(-matrix @ symbols, tau * matrix, alphabet, survivors).tolist()


@pytest.mark.parametrize("norm", ["l2", "l1"])
@pytest.mark.parametrize(("system", "candidates"), [(System(8, 4, 2), 5), (System(6, 2, 3, 16, "zf"), 3)])
def test_full_expansion_equals_brute_force(system, candidates, norm):
    L, s = problems(system, 40)
    every_t = np.array(list(itertools.product(range(candidates), repeat=system.levels))) - candidates // 2
    metrics = np.sum(np.abs(errors(L[:, None], s[:, None], every_t, system.qam)) ** int(norm[1]), axis=-1)
    for encoder in (
        FSE(system.qam, candidates, system.levels, norm),
        QRDME(system.qam, candidates, candidates ** (system.levels - 1), norm),
    ):
        result = encoder.encode(L, s)
        np.testing.assert_array_equal(result.perturbation, every_t[metrics.argmin(axis=1)])
        np.testing.assert_allclose(result.metric, metrics.min(axis=1), rtol=1e-10)


def search_by_sorting(L, s, candidates, power, full_levels=None, survivors=None):
    """The rules for ties, as stable sorts of whole paths. 4-QAM."""
    ranked = sorted(range(-(candidates // 2), candidates // 2 + 1), key=abs)
    paths = [(0, ())]
    for n, row in enumerate(L):
        children = []
        for metric, path in paths:
            distance = {t: abs(row[: n + 1] @ (s[: n + 1] + 4 * np.array([*path, t]))) for t in ranked}
            nearest = sorted(ranked, key=distance.get)
            visited = nearest if survivors else ranked if n < full_levels else nearest[:1]
            children += [(metric + distance[t] ** power, (*path, t)) for t in visited]
        paths = sorted(children, key=lambda child: child[0])[:survivors] if survivors else children
    return min(paths, key=lambda path: path[0])


@pytest.mark.parametrize("norm", ["l2", "l1"])
@pytest.mark.parametrize(
    "search", [{"full_levels": 0}, {"full_levels": 1}, {"full_levels": 2}, {"survivors": 2}, {"survivors": 7}]
)
def test_ties_go_to_the_earlier_rank_parent_and_branch(search, norm):
    rng = np.random.default_rng(0)
    L, s = (
        np.tril(rng.integers(-3, 4, (150, 4, 4))),
        rng.choice([-1, 1], (150, 4)),
    )  # small integers tie often
    L[:, range(4), range(4)] = rng.integers(3, size=(150, 4))
    if "survivors" in search:
        encoder = QRDME(4, 5, norm=norm, **search)
    else:
        encoder = FSE(4, 5, norm=norm, **search) if search["full_levels"] else THP(4, 5, norm)
    result = encoder.encode(L, s)
    expected = [search_by_sorting(*problem, 5, int(norm[1]), **search) for problem in zip(L, s, strict=True)]
    assert list(zip(result.metric, map(tuple, result.perturbation), strict=True)) == expected


def test_a_hand_calculation():
    L, s = [[[0.2, 0], [0.7, 1.7]]], [[1, 1]]
    thp, fse = THP(candidates=3).encode(L, s), FSE(candidates=3).encode(L, s)
    assert (thp.perturbation.tolist(), fse.perturbation.tolist()) == ([[0, 0]], [[-1, 0]])
    assert [*thp.metric, *fse.metric] == pytest.approx([0.2**2 + 2.4**2, 0.6**2 + 0.4**2])


@pytest.mark.parametrize(
    ("encoder", "nodes"),
    [
        (THP(), 8),
        (FSE(), 8 * 7),
        (FSE(full_levels=2), 7 + 7 * 49),
        (QRDME(), 7 + 7 * 49),
        (QRDME(candidates=3, survivors=10), 3 + 9 + 27 + 5 * 30),
        (SphereEncoder(), 8 + 7),  # straight down, then one sibling outside the sphere on each level above
    ],
)
def test_nodes(encoder, nodes):
    assert encoder.encode([np.diag(4.0 ** -np.arange(8))], np.ones((1, 8))).nodes.tolist() == [nodes]


@pytest.mark.parametrize("system", [System(8, 2, 4), System(8, 1, 8), System(8, 4, 2, 64, "zf")])
def test_the_sphere_encoder_finds_fpylls_closest_vector(system):
    L, s = problems(system, 60)
    L = np.rint(L * 2**12).astype(np.int64)  # an integer lattice, on which both sides are exact
    result = SphereEncoder(system.qam).encode(L, s)
    found = np.sum(errors(L, s, result.perturbation, system.qam) ** 2, axis=1)
    np.testing.assert_array_equal(result.metric, found)
    for matrix, symbols, metric in zip(L, s, found, strict=True):
        basis = LLL.reduction(IntegerMatrix.from_matrix((2 * round(system.qam**0.5) * matrix.T).tolist()))
        closest = CVP.closest_vector(basis, (-matrix @ symbols).tolist())
        assert metric == np.sum((closest + matrix @ symbols) ** 2)


@pytest.mark.parametrize("system", [System(8, 2, 4), System(8, 1, 8, 16), System(8, 4, 2, 4, "zf")])
def test_no_encoder_beats_the_sphere_encoder(system):
    L, s = problems(system, 1000)
    least, qam = SphereEncoder(system.qam).encode(L, s).metric, system.qam
    for encoder in (THP(qam), FSE(qam), FSE(qam, 5, 2), QRDME(qam), QRDME(qam, 9, 32), FSE(qam, norm="l1")):
        power = np.sum(errors(L, s, encoder.encode(L, s).perturbation, qam) ** 2, axis=1)
        assert np.all(power >= least * (1 - 1e-12))
        assert np.mean(np.isclose(power, least)) > 0.1


def test_the_sphere_encoder_is_not_limited_to_the_candidates():
    assert SphereEncoder().encode([[[9, 0], [399, 1]]], [[1, 1]]).perturbation.tolist() == [[0, -100]]


def test_a_hopeless_search_is_an_error():
    L = [np.eye(2), np.diag([1e-9, 1])]  # a billion children of the root lie inside the sphere
    with pytest.raises(ValueError, match=r"gave up on vector 1: .* node_limit = 1,000;"):
        SphereEncoder(node_limit=1000).encode(L, np.ones((2, 2)))
    with pytest.raises(ValueError, match="gave up on vector 0"):
        SphereEncoder().encode([[[1, 0], [1, 1e-300]]], [[1, 1]])
    with pytest.raises(ValueError, match=r"positive diagonal, got L\[0, 1, 1\] = 0"):
        SphereEncoder().encode([np.diag([1, 0])], [[1, 1]])


@pytest.mark.parametrize("encoder", EVERY_KIND, ids=lambda encoder: type(encoder).__name__)
class TestEveryEncoder:
    @pytest.mark.parametrize("scale", [1e-305, 1e-200, 1e-100, 1e100, 1e200, 1e305])
    def test_a_common_factor_changes_only_the_metric(self, encoder, scale):
        L, s = problems(System(), 50)
        plain, scaled = encoder.encode(L, s), encoder.encode(L * scale, s)
        np.testing.assert_array_equal(scaled.perturbation, plain.perturbation)
        with np.errstate(over="ignore"):
            np.testing.assert_allclose(scaled.metric, plain.metric * scale * scale, rtol=1e-10)

    def test_any_layout_and_an_empty_batch(self, encoder):
        L, s = problems(System(), 10)
        other = encoder.encode(np.asfortranarray(L).astype(">f8"), np.asfortranarray(s, dtype=np.float32))
        np.testing.assert_array_equal(other.perturbation, encoder.encode(L, s).perturbation)
        assert encoder.encode(L[:0], s[:0]).perturbation.shape == (0, 8)


@pytest.mark.parametrize("encoder", [THP(), FSE(), QRDME()])
def test_a_zero_matrix_is_not_perturbed(encoder):
    result = encoder.encode(np.zeros((1, 4, 4)), np.ones((1, 4)))
    assert (result.perturbation.tolist(), result.metric.tolist()) == ([[0] * 4], [0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: THP(qam=8), "qam must be one of 4, 16, 64, 256, 1024, got 8"),
        (lambda: FSE(candidates=6), "candidates must be odd .* got 6"),
        (lambda: FSE(candidates=7.0), "candidates must be an integer of at least 1, got 7.0"),
        (lambda: FSE(full_levels=0), "full_levels must be an integer of at least 1, got 0"),
        (lambda: FSE(full_levels=30), r"at most 10,000,000, got 7\^30"),
        (lambda: FSE(full_levels=3).encode([np.eye(2)], [[1, 1]]), "at most N = 2, got 3"),
        (lambda: QRDME(survivors=0), "survivors must be an integer of at least 1, got 0"),
        (lambda: QRDME(survivors=10**9), "survivors must be at most"),
        (lambda: QRDME(norm="linf"), "norm must be l2 or l1, got 'linf'"),
        (lambda: SphereEncoder(node_limit=0), "node_limit must be an integer"),
        (lambda: System(4, 2, 4), "tx_antennas must be an integer of at least 8, got 4"),
        (lambda: System(precoder="mrt"), "precoder must be mmse or zf, got 'mrt'"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_numba_loads_at_the_first_search_and_needs_no_cache_folder():
    program = (
        "import sys, golden; assert 'numba' not in sys.modules;"
        "print(golden.THP().encode([[[1.0]]], [[1]]).metric, golden.searches.sphere.stats.cache_path)"
    )
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": os.devnull + "/x",
    }
    run = subprocess.run([sys.executable, "-c", program], env=os.environ | nowhere, capture_output=True)
    assert run.stdout.split() == [b"[1.]", b"None"], run.stderr


@pytest.mark.parametrize("encoder", EVERY_KIND, ids=repr)
def test_vectors_can_share_a_matrix(encoder):
    L, s = problems(System(), 6)
    held = encoder.encode(L[:4], s.reshape(4, 3, 8))
    for k in range(3):
        alone = encoder.encode(L[:4], s[k::3])
        for name, values in vars(held).items():
            np.testing.assert_array_equal(values[:, k], getattr(alone, name))
