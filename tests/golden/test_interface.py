import numpy as np
import pytest

from golden.interface import checked_matrices, checked_symbols


def spoiled(row, column, value, dtype=np.float64):
    L = np.array([np.eye(3)] * 4, dtype)
    L[2, row, column] = value
    return L


@pytest.mark.parametrize(
    ("L", "message"),
    [
        (spoiled(1, 0, np.nan), r"finite, got L\[2, 1, 0\] = nan"),
        (spoiled(0, 2, -np.inf), r"finite, got L\[2, 0, 2\] = -inf"),
        (spoiled(0, 1, 1e-6), r"lower triangular, got L\[2, 0, 1\] = 1e-06"),
        (spoiled(0, 1, -0.5) * [[[1]], [[1]], [[1e-200]], [[1]]], "lower triangular"),
        (spoiled(1, 1, -0.5), r"must not be negative, got L\[2, 1, 1\] = -0.5"),
        (np.eye(3), r"shape \(batch, N, N\) .* got \(3, 3\)"),
        (np.ones((1, 2, 3)), r"got \(1, 2, 3\)"),
        (np.ones((1, 1, 1), complex), "real numbers, got complex128"),
        ([[["1"]]], "real numbers"),
    ],
)
def test_bad_matrices_are_located(L, message):
    with pytest.raises(ValueError, match=message):
        checked_matrices(L)


@pytest.mark.parametrize("L", [spoiled(0, 1, 1e-15), spoiled(0, 1, 2e-7, np.float32), spoiled(1, 1, -0.0)])
def test_rounding_noise_is_accepted(L):
    np.testing.assert_array_equal(checked_matrices(L), L)


@pytest.mark.parametrize("value", [0, 2, 5, -5, 65537, 1.5, np.nan, np.inf, -(2**63)])
def test_a_symbol_outside_the_constellation_is_located(value):
    with pytest.raises(ValueError, match=r"16-QAM symbols must be odd integers from -3 to 3, got s\[1, 0\]"):
        checked_symbols([[1, -3], [value, 3]], 16, (2, 2))


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.uint64, np.float16, ">i4"])
def test_symbols_of_any_real_type(dtype):
    assert checked_symbols(np.array([[1, 3]], dtype), 16, (1, 2)).tolist() == [[1, 3]]


def test_symbols_must_match_the_matrices():
    with pytest.raises(ValueError, match=r"shape \(2, 2\), one row for each matrix, got \(1, 2\)"):
        checked_symbols([[1, 1]], 4, (2, 2))
