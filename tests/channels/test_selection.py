"""`--select`, grouped users, and several files or variables."""

import json
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from golden import System
from hwmodel.channels import as_source, axes, open_channels, stored
from hwmodel.channels.selection import parse_selection
from tests.helpers.channel_files import cells, gaussian, save

SYSTEM = System(5, 2, 2)
H = gaussian(6, 4, 5)


def read(source, axes=None, select=None, variable=None):
    channels = open_channels(source, SYSTEM, variable, axes, "none", select)
    return channels.take(0, channels.count)


def some(size, count):
    return st.permutations(range(size)).map(lambda indices: indices[:count])


@settings(max_examples=40)
@given(
    order=st.permutations(range(6)),
    batch=st.integers(1, 6).flatmap(lambda count: some(6, count)),
    user=st.integers(2, 7).flatmap(lambda count: some(7, count)),
    rx=some(3, 2),
    tx=some(8, 5),
    box=st.sampled_from([25, 1 << 20]),
)
def test_any_selection_in_any_order_of_axes(order, batch, user, rx, tx, box):
    whole, names = gaussian(6, 7, 3, 8), ["batch", "batch", "user", "rx", "tx", "tx"]
    slow_first = {"batch": iter([0, 1]), "tx": iter([4, 5]), "user": iter([2]), "rx": iter([3])}
    order = [next(slow_first[names[axis]]) for axis in order]
    pairs = list(zip(user[::2], user[1::2], strict=False))
    if order.index(2) < order.index(0):
        wanted = [(one, pair) for pair in pairs for one in batch]
    else:
        wanted = [(one, pair) for one in batch for pair in pairs]
    expected = [[whole[one, u, r, tx] for u in pair for r in rx] for one, pair in wanted]
    select = [
        f"{name}={indices}" for name, indices in [("batch", batch), ("user", user), ("rx", rx), ("tx", tx)]
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(axes, "_MAX_BOX_VALUES", box)
        got = read(whole.reshape(2, 3, 7, 3, 4, 2).transpose(order), [names[axis] for axis in order], select)
    assert np.array_equal(got, expected)


def test_groups_of_users_take_the_place_of_the_user_axis(caplog):
    whole = gaussian(2, 5, 3, 2, 5)
    expected = [
        whole[slow, u : u + 2, fast].reshape(4, 5) for slow in (0, 1) for u in (0, 2) for fast in (0, 1, 2)
    ]
    with caplog.at_level(logging.INFO):
        assert np.array_equal(read(whole, "batch,user,batch,rx,tx"), expected)
    assert "5 users, which are grouped in order, 2 to a channel: 2 groups, with 1 left over" in caplog.text


def test_an_array_with_the_designs_users_is_preferred_to_a_longer_one(tmp_path):
    path = save(tmp_path, "npz", A=gaussian(6, 9, 2, 5), B=H.reshape(6, 2, 2, 5))
    assert np.array_equal(read(path, "batch,user,rx,tx"), H)


def test_a_selection_from_a_table():
    wide = np.dstack([H, H]).reshape(24, 10)
    assert np.array_equal(read(wide, "batch,rx,tx", ["tx=5:9", "batch=4,1"]), H[[4, 1]])
    assert np.array_equal(read(H.reshape(24, 5), "rx,tx", "rx=4:7"), H[1:2])
    with pytest.raises(ValueError, match="two axes of unknown size"):
        read(H.reshape(24, 5), "batch,rx,tx", "rx=0:3")  # the matrices may have 4, 6, 8, 12 or 24 rows


@pytest.mark.parametrize("select", [" TX = 0:2, 3 , 7", "tx=[0,1,2,3,7]", ["tx=0:3", "tx=7:7"]])
def test_spellings_of_one_selection(select):
    assert {name: str(indices) for name, indices in parse_selection(select).items()} == {"tx": "0:3,7"}


@pytest.mark.parametrize(
    ("select", "message"),
    [
        *(
            (text, "expected AXIS=FIRST:LAST")
            for text in ["tx", "tx=", "tx=-1", "tx=0:2:8", "tx=0-4", "tx=1,"]
        ),
        ("txx=0", "did you mean tx?"),
        ("tx=4:0", "LAST is below FIRST"),
        ("tx=0:3,2", "tx 2 is given twice"),
        ("tx=1:5", "has tx 0 to 4, but select asks for 1:5"),
        ("batch=0:999999999999", "has batch 0 to 5"),
        ("tx=0:3", "as batch,rx,tx with tx=0:3 is not 4 x 5 channels"),
        ("user=0:1", "select names user, which is not among its axes batch,rx,tx"),
        ("user=0", "select names user"),
        ("reim=0", "select names reim"),
        ("column=0", "is not a table"),
    ],
)
def test_a_bad_selection(select, message):
    with pytest.raises(ValueError, match=message):
        read(H, select=select)


@pytest.fixture
def files(tmp_path):
    def write(*arrays):
        paths = [tmp_path / f"part{index}.npz" for index in range(len(arrays))]
        for index, (path, values) in enumerate(zip(paths, arrays, strict=True)):
            np.savez(path, snr=np.arange(3), **{f"x{index}": values})
        return paths

    return write


def test_files_are_stacked_along_a_new_first_axis(files, monkeypatch):
    monkeypatch.setattr(stored, "_KEPT_VALUES", 0)
    assert np.array_equal(read(files(*H)), H)
    assert np.array_equal(read(files(H[:3], H[3:])), H)
    assert np.array_equal(read(files(H[:3], H[3:]), "batch,rx,tx"), H)
    assert np.array_equal(read(files(H[:, :2], H[:, 2:]), "user,batch,rx,tx", variable=["x0", "x1"]), H)
    assert np.array_equal(read(files(H.real, H.imag), "reim,batch,rx,tx"), H)
    assert as_source(files(*H[:2]), SYSTEM, seed=0).describe()["file"] == "part0.npz + part1.npz"


def test_what_cannot_be_stacked(files):
    one, other = files(H[:2], H[2:])
    for source, variable, message in [
        ([one, other], None, "x0 is 2x4x5 but .*x1 is 4x4x5; to be stacked they must have one shape"),
        ([one, one], None, "x0 is given twice"),
        ([one, other], ["x0", "x1", "x2"], "got 2 files and 3 variables"),
        ([one, H], None, "a list with both"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(source, variable=variable)


def test_the_record_names_a_selection_only_if_there_is_one():
    whole, part = (open_channels(H, SYSTEM, select=select).describe() for select in (None, "batch=1,2"))
    assert part.keys() - whole.keys() == {"select"}
    assert json.loads(json.dumps(part))["select"] == "batch=1:2"
    assert part["sha256"] == open_channels(H[1:3], SYSTEM).describe()["sha256"] != whole["sha256"]


def test_channels_can_be_picked_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_KEPT_VALUES", 0)
    channels = open_channels(save(tmp_path, "npy", H=np.insert(H, 2, 0, axis=0)), SYSTEM, normalize="none")
    assert np.array_equal(channels.pick([5, 0, 2, 2, 7]), H[[5, 0, 2, 2, 1]])


@pytest.mark.parametrize(
    ("values", "axes"),
    [
        (gaussian(20, 5, 2), "rx,tx,batch,batch"),
        (gaussian(2, 10, 3), "user,rx,tx,batch"),
        (gaussian(40, 6), "user,rx,tx,batch"),
        (cells(gaussian(3, 8, 5)), "batch,rx,tx"),
    ],
    ids=["rx,tx", "user", "table", "cells"],
)
def test_larger_matrices_are_not_cut_into_channels_unasked(tmp_path, values, axes):
    with pytest.raises(ValueError, match="is not 4 x 5 channels"):
        read(save(tmp_path, "v6", H=values), axes)
