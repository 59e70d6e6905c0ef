import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwmodel.fixed import Format
from hwmodel.vectorset import Signal
from hwmodel.vectorset.hexfile import from_lines, to_lines


@pytest.mark.parametrize("signed", [False, True])
@given(st.integers(1, 48), st.data())
def test_lines_are_what_python_formats_and_read_back(signed, width, data):
    format = Format(signed, width)
    values = data.draw(st.lists(st.integers(format.min_word, format.max_word), max_size=8))
    words = np.array([[format.min_word, value, format.max_word] for value in [*values, 0]])
    signal = Signal("word", format, 3)
    text = to_lines(words, signal).tobytes()
    assert text.decode() == "".join(
        f"{word % 2**width:0{(width + 3) // 4}x}\n" for word in words.ravel().tolist()
    )
    assert np.array_equal(from_lines(text, signal), words)


@pytest.mark.parametrize("text", [b"400\n", b"0x1\n", b"3ff ", b"3f\n"])
def test_other_lines_are_refused(text):
    with pytest.raises(ValueError, match=r"word|digit|reshape"):
        from_lines(text, Signal("word", Format(True, 10), 1))
