"""Mixed raw words."""

import numpy as np
import pytest

from hwmodel.blocks.encoder.coverage import raw_stimulus
from tests.helpers.designs import design


def test_any_stretch_can_be_drawn_alone():
    whole = raw_stimulus(design(), 5, 0, 3000)
    for first, count in [(0, 1), (1000, 100), (1024, 1024), (2999, 1), (1024, 0)]:
        for part, words in zip(raw_stimulus(design(), 5, first, count), whole, strict=True):
            assert np.array_equal(part, words[first : first + count])
    assert len(np.unique(whole[0], axis=0)) > 2950
    assert not np.array_equal(raw_stimulus(design(), 6, 0, 3000)[0], whole[0])


@pytest.mark.parametrize("coeff", ["s1/0", "s2/1", "s10/9", "s24/20"])
def test_the_ports_can_carry_every_word(coeff):
    narrow = design(rx_antennas=2, qam=64, coeff=coeff)
    words, symbols = raw_stimulus(narrow, 0, 10**12, 500)
    narrow.reference().encode_raw(words, symbols)  # refuses a word outside its format
    assert (words.min(), words.max()) == (narrow.formats.coeff.min_word, narrow.formats.coeff.max_word)
    assert set(symbols.ravel()) == set(range(-7, 8, 2))


def test_the_mix_has_rails_tiny_words_and_unequal_rows():
    coeff, _ = raw_stimulus(design(), 0, 0, 2000)
    last_row, row_before = np.abs(coeff[:, 28:]).max(axis=1), np.abs(coeff[:, 21:28]).max(axis=1)
    assert np.isin(coeff[:, 28:35], [-512, 511, 0, -1]).all(axis=1).mean() > 0.1
    assert (np.abs(coeff) <= 3).all(axis=1).mean() > 0.05
    assert (last_row > 16 * row_before).mean() > 0.05


def test_any_symbols_are_every_word_of_the_port():
    _, symbols = raw_stimulus(design(qam=16, symbols="any"), 0, 0, 500)
    assert set(symbols.ravel()) == set(range(-4, 4))
    assert np.isin(symbols, [-4, 3]).all(axis=1).mean() > 0.2
