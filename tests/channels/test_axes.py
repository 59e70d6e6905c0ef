import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from golden import System
from hwmodel.channels import open_channels
from hwmodel.channels.axes import AXES, find_layout, parse_axes
from hwmodel.readers.arrays import MemoryArray
from tests.helpers.channel_files import gaussian

SYSTEM = System(7, 2, 3)
H = gaussian(5, 6, 7)
PARTS = np.stack([H.real, H.imag], axis=-1)


def read(values, axes=None, system=SYSTEM):
    source = open_channels(values, system, axes=axes, normalize="none")
    return source.take(0, source.count)


@given(
    st.permutations(["batch", "batch", "user", "rx", "tx", "reim"]),
    st.sampled_from([",", ", ", " ", " ; "]),
    st.sampled_from([str.upper, str.title, "({})".format, " {},".format]),
)
def test_axes_as_people_type_them(names, separator, style):
    assert parse_axes(style(separator.join(names))) == parse_axes(names) == tuple(names)


@given(st.lists(st.sampled_from(AXES) | st.text(max_size=4), max_size=5))
def test_any_text_gives_axes_or_one_line(words):
    try:
        names, message = parse_axes(",".join(words)), ""
    except ValueError as error:
        names, message = (), str(error)
    is_whole = {"rx", "tx"} <= set(names) or {"user", "tx"} <= set(names)
    assert (is_whole and set(names) <= set(AXES)) or (message.startswith("axes") and "\n" not in message)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("bacth,rx,tx", "'bacth' is no axis; did you mean batch?"),
        ("batch,rx", "must name both rx and tx"),
        ("", "must name both rx and tx"),
        ("reim,rx,tx,reim", "reim only once"),
    ],
)
def test_bad_axes(axes, message):
    with pytest.raises(ValueError, match=message):
        parse_axes(axes)


@given(st.permutations(range(7)), st.integers(0, 24), st.integers(0, 24))
def test_any_stretch_in_any_order_of_axes(order, one, other):
    channels = gaussian(24, 6, 7)
    names = ["batch", "batch", "batch", "user", "rx", "tx", "reim"]
    batch_axes = iter(range(3))  # they flatten in the order in which the array has them
    order = [next(batch_axes) if axis < 3 else axis for axis in order]
    array = MemoryArray.of(channels.view(float).reshape(2, 3, 4, 2, 3, 7, 2).transpose(order))
    layout = find_layout(array, SYSTEM, tuple(names[axis] for axis in order), {})
    first, stop = sorted([one, other])
    assert np.array_equal(layout.read(array, np.arange(first, stop)), channels[first:stop])


@pytest.mark.parametrize(
    ("values", "axes"),
    [
        (H, None),
        (H[..., None], None),
        (H.reshape(5, 2, 3, 1, 7, 1, 1), "batch,rx,rx,tx,tx,batch,batch"),
        (H.reshape(30, 7), "batch,rx,tx"),
        (H.reshape(5, 42), "batch,rx,tx"),
        (np.hstack(H), "rx,batch,tx"),
        (H.T.reshape(42, 5), "tx,rx,batch"),
        (PARTS.reshape(30, 14), "batch,rx,tx,reim"),
        (np.hstack([H.real.reshape(30, 7), H.imag.reshape(30, 7)]), "batch,rx,reim,tx"),
        (PARTS.ravel(), "batch,rx,tx,reim"),
    ],
)
def test_layouts_of_the_same_channels(values, axes):
    assert np.array_equal(read(values, axes), H)


@pytest.mark.parametrize("axes", [None, "rx,tx", "rx,tx,batch", "batch,rx,tx", "rx,tx,batch,batch"])
def test_one_matrix_needs_no_batch_axis(axes):
    assert np.array_equal(read(H[0], axes), H[:1])


@pytest.mark.parametrize(
    ("values", "axes", "message"),
    [
        (H.T, None, "is 7x6x5, which as batch,rx,tx is not 6 x 7 channels. Try --axes tx,rx,batch$"),
        (H[0].T, None, "is 7x6, which as rx,tx is not 6 x 7 channels. Try --axes tx,rx;"),
        (H, "rx,tx", "Try --axes batch,rx,tx$"),
        (PARTS, None, "Try --axes batch,rx,tx,reim or --axes batch,rx,tx,batch$"),
        (H.reshape(5, 2, 3, 7).T, None, "Try --axes tx,rx,user,batch$"),
        (H.reshape(30, 7), None, "Try --axes batch,rx,tx;"),
        (H[:, :5], None, "No order of axes fits; the design has 2 users x 3 rx_antennas by 7 tx_antennas"),
        (H, "batch,rx,tx,reim", "already complex"),
        (H[:0], None, r"is empty \(0x6x7\)"),
        (np.float64(1), None, "is a single number"),
    ],
)
def test_a_shape_that_does_not_fit_is_offered_the_orders_that_would(values, axes, message):
    with pytest.raises(ValueError, match=message):
        read(values, axes)


def test_a_cube_that_fits_either_way_is_read_by_the_default_with_a_warning(caplog):
    cube = gaussian(8, 8, 8)
    assert np.array_equal(read(cube, "rx,tx,batch", System()), cube.transpose(2, 0, 1))
    assert "--axes" not in caplog.text
    assert np.array_equal(read(cube, None, System()), cube)
    assert "give --axes rx,tx,batch" in caplog.text
