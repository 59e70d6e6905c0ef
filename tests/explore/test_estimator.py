import numpy as np
import pytest
from scipy.stats import norm

import golden
from golden import qam
from hwmodel import Design, measure_ber
from hwmodel.channels import Rayleigh
from hwmodel.explore.estimator import Chunk, LinkBatch, Outcome, chunks, draw_batch
from hwmodel.frontend import SearchMatrices
from tests.helpers.lattices import effective_channels, problems


def integrated(system, H, snr_db, s, t):
    """The error rate from the precoder itself, as a sum over every decision cell within 400 of the symbol."""
    u = s + qam.modulus(system.qam) * t
    sent = golden.precoding_matrix(H, system.regularization(snr_db)) @ u
    sigma = np.sqrt(sent @ sent * system.users * 10 ** (-snr_db / 10) / 2)
    cells = u[:, None] + np.arange(-400, 401, 2)
    distance = np.abs(cells - (H @ sent)[:, None])
    landing = norm.sf((distance - 1) / sigma) - norm.sf((distance + 1) / sigma)
    wrong = np.bitwise_count(qam.demodulate(cells, system.qam) ^ qam.demodulate(s, system.qam)[:, None])
    return np.sum(landing * wrong) / (len(s) * qam.bits_per_dimension(system.qam))


@pytest.mark.parametrize("precoder", ["zf", "mmse"])
@pytest.mark.parametrize(("order", "snr_db"), [(4, -8), (4, 10), (4, 30), (16, 24), (64, 15), (1024, 45)])
def test_each_vectors_rate_equals_the_integral_over_the_noise(order, snr_db, precoder):
    system = golden.System(qam=order, precoder=precoder)
    L, s = problems(system, 10, snr_db=snr_db)
    t, rates = LinkBatch(system, snr_db, SearchMatrices(L), s.astype(np.int16)[:, None]).outcome(
        golden.FSE(order)
    )
    vectors = zip(effective_channels(system, 10), s, t[:, 0], strict=True)
    expected = [integrated(system, H, snr_db, *vector) for H, *vector in vectors]
    np.testing.assert_allclose(rates, expected, rtol=1e-5, atol=1e-31)


@pytest.mark.parametrize("precoder", ["zf", "mmse"])
@pytest.mark.parametrize(("snr_db", "expected"), [(-100, 0.5), (300, 0)])
def test_the_ends_of_the_snr_range(precoder, snr_db, expected):
    design = Design.from_dict({"system": {"precoder": precoder, "qam": 16}})
    batch = draw_batch(design, Rayleigh(design.system.golden), 0, snr_db, Chunk(0, 500))
    rates = batch.outcome(design.golden()).figures
    assert rates.mean() == pytest.approx(expected, rel=0.02)


def test_only_vectors_whose_perturbation_differs_are_evaluated_again():
    design = Design.from_dict({})
    batch = draw_batch(design, Rayleigh(design.system.golden), 0, 20, Chunk(0, 100))
    thp, fse = batch.outcome(golden.THP()), batch.outcome(golden.FSE())
    differs, marker = (thp.t != fse.t).any(axis=(1, 2)), np.full(200, -1.0)
    assert 0 < differs.sum() < 200
    found = batch.outcome(golden.THP(), known=Outcome(fse.t, marker))
    np.testing.assert_array_equal(found.figures, np.where(differs, thp.figures, -1))
    assert np.all(marker == -1)


def test_rounds_stay_with_their_channel_and_chunks_leave_no_gap():
    design = Design.from_dict({})
    source, pieces = Rayleigh(design.system.golden), list(chunks(design, 10, rounds=1000, first=5))
    assert [channel for piece in pieces for channel in range(piece.first, piece.first + piece.count)] == [
        *range(5, 15)
    ]
    assert len(pieces) > 1
    held = draw_batch(design, source, 0, 20, Chunk(2, 4, rounds=3))
    repeated = SearchMatrices(held.searched.matrices.repeat(3, axis=0))
    singly = LinkBatch(held.system, 20, repeated, held.sent.reshape(24, 1, 8))
    for encoder in design.golden(), design.model():
        np.testing.assert_array_equal(held.outcome(encoder).figures, singly.outcome(encoder).figures)


@pytest.mark.parametrize("precoder", ["zf", "mmse"])
@pytest.mark.parametrize(("order", "snr_db", "encoder"), [(4, 16, "thp"), (16, 22, "fse"), (64, 27, "qrdm")])
@pytest.mark.parametrize("ordering", [False, True])
def test_the_counted_link_agrees(order, snr_db, encoder, precoder, ordering):
    system = {"tx_antennas": 4, "rx_antennas": 2, "qam": order, "precoder": precoder, "ordering": ordering}
    design = Design.from_dict({"system": system, "search": {"encoder": encoder}})
    counted, estimated = (
        measure_ber(design, [snr_db], method=method, precision=0.01, max_channels=6000)
        for method in ("count", "estimate")
    )
    for model in ("golden", "fixed"):
        count, estimate = counted.ber(model)[snr_db], estimated.ber(model)[snr_db]
        assert max(count.low, estimate.low) < min(count.high, estimate.high)
        assert count.high < 1.1 * count.value
