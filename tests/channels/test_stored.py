import json
import logging
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io

from golden import System
from hwmodel.channels import open_channels, stored
from tests.helpers.channel_files import FORMATS, NAMED_FORMATS, gaussian, save

SYSTEM = System(7, 2, 3)
H = gaussian(20, 6, 7) * 2.0**-17


def contents(channels):
    """All that reaches an output, but for where it came from."""
    record = json.loads(json.dumps(channels.describe()))
    values = channels.take(0, channels.count).tobytes()
    return values, {key: record[key] for key in record.keys() - {"file", "variable", "axes"}}


@pytest.fixture(params=["held", "streamed"])
def any_size(request, monkeypatch):
    """Also treat a small file as a large one: left on disk, and read three channels at a time."""

    def apply():
        if request.param == "streamed":
            monkeypatch.setattr(stored, "_KEPT_VALUES", 0)
            monkeypatch.setattr(stored, "channels_per_batch", lambda system: 3)

    return apply


@pytest.mark.parametrize("normalize", ["set", "user"])
@pytest.mark.parametrize("form", FORMATS)
def test_the_same_values_give_the_same_bits_whatever_holds_them(tmp_path, any_size, form, normalize):
    expected = contents(open_channels(H, SYSTEM, normalize=normalize))
    any_size()
    for values, axes in [
        (H, None),
        (H.astype(np.complex64), None),
        (np.asfortranarray(H.astype(">c16")), None),
        (H.transpose(1, 2, 0), "rx,tx,batch"),
        (H.reshape(4, 5, 6, 7).transpose(3, 0, 2, 1), "tx,batch,rx,batch"),
        (np.stack([H.real, H.imag]).astype(np.float32), "reim,batch,rx,tx"),
    ]:
        assert (
            contents(open_channels(save(tmp_path, form, H=values), SYSTEM, None, axes, normalize)) == expected
        )


def test_text_stacks_its_matrices_and_gives_the_same_bits(tmp_path, any_size):
    expected = contents(open_channels(H, SYSTEM))
    any_size()
    np.savetxt(path := tmp_path / "H.csv", H.reshape(-1, 7), delimiter=",")
    assert contents(pickle.loads(pickle.dumps(open_channels(str(path), SYSTEM)))) == expected


def test_integers_and_negative_zeros_are_values_like_any_other():
    parts = np.random.default_rng(0).integers(-3, 4, (9, 6, 7, 2), dtype=np.int8)
    negated_twice = -(-parts).astype(float).view(complex)[..., 0]
    assert contents(open_channels(parts, SYSTEM, axes="batch,rx,tx,reim")) == contents(
        open_channels(negated_twice, SYSTEM)
    )


def test_path_loss_is_taken_out_by_one_factor_and_that_is_said(caplog):
    with caplog.at_level(logging.INFO):
        channels = open_channels(H, SYSTEM)
    power = np.mean(np.abs(H) ** 2)
    np.testing.assert_allclose(channels.take(0, 20), H / np.sqrt(power), rtol=1e-14)
    assert channels.describe()["scale"] == pytest.approx(power**-0.5)
    assert f"20 channels as batch,rx,tx; mean |h|^2 is {power:.3g}, normalised to 1" in caplog.text


def test_each_user_can_be_normalised_alone():
    users = H.reshape(20, 2, 21) * np.logspace(0, -4, 40).reshape(20, 2, 1)
    expected = users / np.sqrt(np.mean(np.abs(users) ** 2, axis=2, keepdims=True))
    channels = open_channels(users.reshape(H.shape), SYSTEM, normalize=" User")
    np.testing.assert_allclose(channels.take(0, 20), expected.reshape(H.shape), rtol=1e-14)


def test_path_loss_can_be_left_in_with_a_warning(caplog):
    assert np.array_equal(open_channels(H, SYSTEM, normalize="none").take(0, 20), H)
    assert "every SNR is in effect -99 dB" in caplog.text


def test_real_channels_are_taken_with_a_warning(caplog):
    assert open_channels(H.real.tolist(), SYSTEM).count == 20
    assert "is real; if it has imaginary parts" in caplog.text


def test_unusable_channels_are_skipped_recorded_and_left_out_of_the_scale(tmp_path, any_size, caplog):
    deficient = H[0].copy()
    deficient[5] = deficient[0] - 2 * deficient[3]
    zero = 0 * deficient
    spoiled = np.insert(H, [0, 7, 7, 7, 7, 7, 7, 20], [deficient, *[zero] * 6, deficient], axis=0)
    clean = open_channels(H, SYSTEM)
    any_size()
    channels = open_channels(save(tmp_path, "npy", H=spoiled), SYSTEM)
    assert channels.describe()["skipped"] == [0, 8, 9, 10, 11, 12, 13, 27]
    assert channels.describe()["sha256"] == clean.describe()["sha256"]
    assert "skipped 8 zero or rank-deficient channels of 28 (counting from 0): 0, 8, 9," in caplog.text
    for first, count in [(0, 20), (6, 2), (19, 45), (10**12 + 3, 5), (4, 0)]:
        expected = clean.take(0, 20)[np.arange(first, first + count) % 20]
        assert np.array_equal(channels.take(first, count), expected)


def test_numpy_decides_the_rank():
    left, _, right = np.linalg.svd(gaussian(60, 6, 7), full_matrices=False)
    values = np.ones((60, 1, 6))
    values[:30, 0, -1] = np.logspace(-10, -18, 30)
    channels = (left * values) @ right
    channels[30:, 2] *= np.logspace(-10, -18, 30)[:, None]
    expected = np.flatnonzero(np.linalg.matrix_rank(channels) < 6)
    assert 10 < len(expected) < 50
    assert open_channels(channels, SYSTEM).describe()["skipped"] == expected.tolist()


def test_a_file_with_no_usable_channel_is_refused():
    with pytest.raises(ValueError, match="no usable channel: all 3 are zero or rank-deficient"):
        open_channels(np.ones((3, 6, 7), complex), SYSTEM)


@pytest.mark.parametrize(
    ("value", "shown"), [(np.nan, "NaN"), (complex(0, -np.inf), "-inf"), (1e200, "1e.200")]
)
def test_a_value_that_is_not_finite_is_refused_with_its_index(any_size, value, shown):
    any_size()
    spoiled = H.copy()
    spoiled[17, 2, 5] = value
    with pytest.raises(ValueError, match=f"has {shown} in channel 17 at rx 2, tx 5"):
        open_channels(spoiled.T, SYSTEM, axes="tx,rx,batch")


@pytest.mark.parametrize("form", FORMATS)
def test_a_source_serves_threads_and_other_processes(tmp_path, any_size, form):
    any_size()
    channels = open_channels(save(tmp_path, form, H=H), SYSTEM)
    copy = pickle.loads(pickle.dumps(channels))
    with ThreadPoolExecutor(4) as pool:
        taken = np.concatenate(list(pool.map(lambda first: copy.take(first, 2), range(0, 40, 2))))
    assert np.array_equal(taken, channels.take(0, 40))
    assert str(tmp_path) not in json.dumps(channels.describe())


def test_neither_the_callers_array_nor_a_taken_one_is_shared():
    values = H.copy()
    channels = open_channels(values, SYSTEM, normalize="none")
    values[:] = channels.take(0, 20)[:] = 0
    assert np.array_equal(channels.take(0, 20), H)


@pytest.mark.parametrize("form", NAMED_FORMATS)
def test_the_only_variable_that_could_be_channels_is_taken(tmp_path, form):
    others = {"snr": np.arange(42.0)[None], "positions": np.ones((20, 3)), "carrier": np.ones((1, 1))}
    path = save(tmp_path, form, **others, H=H.T)
    assert open_channels(path, SYSTEM, axes="tx,rx,batch").describe()["variable"] == "H"
    with pytest.raises(ValueError, match=r"H is 7x6x20, .* Try --axes tx,rx,batch"):
        open_channels(path, SYSTEM)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"H": H.T, "mask": H[0].real}, r"several variables fit: H \(7x6x20 complex\), mask \(6x7\)"),
        ({"Hr": H.real, "Hi": H.imag}, "or a real and an imaginary part as REAL,IMAG"),
        (
            {"A": H[:, :2], "B": H[:, :4]},
            r"no variable fits the design; the file holds A \(20x2x7 complex\), B",
        ),
    ],
)
def test_a_choice_of_variables_is_the_users(tmp_path, variables, message):
    with pytest.raises(ValueError, match=message):
        open_channels(save(tmp_path, "v7", **variables), SYSTEM)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (H, {"normalize": "users"}, "did you mean user?"),
        (H, {"variable": "H"}, "cannot be used with an array"),
        (None, {}, "expected a file name or an array of numbers"),
    ],
)
def test_bad_arguments(values, options, message):
    with pytest.raises(ValueError, match=message):
        open_channels(values, SYSTEM, **options)


def test_the_ray_traced_file(real_data):
    path = real_data / "raytraced_16x16.mat"
    channels = open_channels(path, System(16, 4, 4), axes="tx,rx,batch", normalize="none")
    assert np.array_equal(channels.take(0, 100), scipy.io.loadmat(path)["H"].T)
    assert channels.describe()["mean_power"] == pytest.approx(1.2e-10, rel=0.01, abs=0)


def test_the_measured_file(real_data):
    path, name = real_data / "measured_lensfd.mat", "no-indoor-a2c-chan-sci-cali"
    channels = open_channels(path, System(80, 9, 4), name, normalize="none")
    assert np.array_equal(channels.take(0, 1)[0], scipy.io.loadmat(path)[name])
    with pytest.raises(ValueError, match=rf"{name} \(36x80 complex\)"):
        open_channels(path, System(80, 9, 4))
