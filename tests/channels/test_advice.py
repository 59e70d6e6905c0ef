"""The orders that an error offers, and the warnings about files that fit but may be misread."""

import re

import numpy as np
import pytest

from golden import System
from hwmodel.channels import Rayleigh, open_channels
from tests.helpers.channel_files import gaussian, save

SYSTEM = System(3, 2, 1)
H = gaussian(7, 2, 3)
PARTS = np.stack([H.real, H.imag], axis=-1)
ENTRIES = [(rx, tx) for rx in range(2) for tx in range(3)]


def table(folder, rows, header=None, comments=""):
    header = ",".join(header or ())
    np.savetxt(path := folder / "H.csv", rows, "%.17g", ",", header=header, comments=comments)
    return path


def followed(source, message):
    """The channels that each offer in an error message gives."""
    select = re.findall(r"--select (column=\S+) with", message)
    for axes in re.findall(r"--axes ([a-z,]+)", message):
        channels = open_channels(source, SYSTEM, axes=axes, normalize="none", select=select)
        yield channels.take(0, channels.count)


@pytest.mark.parametrize(
    "values",
    [
        *(
            PARTS.transpose(0, *order).reshape(7, 12)
            for order in [(1, 2, 3), (1, 3, 2), (3, 1, 2), (3, 2, 1)]
        ),
        PARTS.transpose(3, 2, 1, 0).reshape(12, 7),
        PARTS.reshape(14, 6),
        PARTS.reshape(7, 2, 6),
        PARTS.transpose(1, 0, 2, 3).reshape(2, 42),
        H.transpose(0, 2, 1).reshape(21, 2),
    ],
    ids=lambda values: str(values.shape),
)
def test_the_right_order_is_among_those_offered(values):
    with pytest.raises(ValueError, match="Try --axes") as error:
        open_channels(values, SYSTEM)
    assert any(np.array_equal(channels, H) for channels in followed(values, str(error.value)))


@pytest.mark.parametrize("comments", ["", "# "])
@pytest.mark.parametrize(
    "names",
    [
        *[("h{}{}_re", "h{}{}_im"), ("Real(H{}{})", "Imag(H{}{})"), ("I{}{}", "Q{}{}"), ("Hr{}{}", "Hi{}{}")],
        *[("in-phase {}{}", "quadrature {}{}"), ("Realteil{}{}", "Imaginaerteil{}{}")],
    ],
)
def test_a_header_that_names_the_parts_is_checked(tmp_path, caplog, names, comments):
    for order, warns in [(names, False), (names[::-1], True)]:
        path = table(
            tmp_path, PARTS.reshape(7, 12), [n.format(*at) for at in ENTRIES for n in order], comments
        )
        open_channels(path, SYSTEM, axes="batch,rx,tx,reim")
        assert ("add --select reim=1,0" in caplog.text) == warns
    open_channels(path, SYSTEM, axes="batch,reim,rx,tx")
    assert "contradicts --axes batch,reim,rx,tx." in caplog.text


def test_a_header_that_names_the_antennas_is_checked(tmp_path, caplog):
    header = [f"Tx{tx}_Rx{rx}_{part}" for tx in range(3) for rx in range(2) for part in ("re", "im")]
    path = table(tmp_path, PARTS.transpose(0, 2, 1, 3).reshape(7, 12), header)
    open_channels(path, SYSTEM, axes="batch,tx,rx,reim")
    assert not caplog.text
    open_channels(path, SYSTEM, axes="batch,rx,tx,reim")
    assert caplog.text.endswith("contradicts --axes batch,rx,tx,reim. Try --axes batch,tx,rx,reim\n")


@pytest.mark.parametrize("names", [("abs", "angle"), ("Gain (dB)", "Phase (deg)"), ("amplitude", "phase")])
def test_a_header_of_magnitudes_and_phases(tmp_path, caplog, names):
    open_channels(table(tmp_path, PARTS.reshape(7, 12), names * 6), SYSTEM, axes="batch,rx,tx,reim")
    assert f"names magnitudes and phases ({names[0]}, {names[1]})" in caplog.text


@pytest.mark.parametrize("header", [None, ["Time (s)", "packet_no", *(f"c{column}" for column in range(12))]])
def test_index_columns_are_named_with_the_way_to_leave_them_out(tmp_path, header):
    path = table(tmp_path, np.c_[0.25 * np.arange(7), np.arange(7) % 3, PARTS.reshape(7, 12)], header)
    with pytest.raises(ValueError, match=r"look like indices or times.* --select column=2:13") as error:
        open_channels(path, SYSTEM)
    assert np.array_equal(next(followed(path, str(error.value))), H)


def test_an_index_column_that_happens_to_fit_draws_a_warning(tmp_path, caplog):
    open_channels(table(tmp_path, np.c_[np.arange(42), PARTS.reshape(42, 2)], ["index", "re", "im"]), SYSTEM)
    assert "the column index looks like an index" in caplog.text


def long_table(folder, order, batch="subcarrier"):
    """A row for each entry of H, with its indices. The last axis in `order` changes fastest."""
    rows = sorted(np.ndindex(H.shape), key=lambda at: [at[axis] for axis in order])
    return table(folder, [(*at, *PARTS[at]) for at in rows], [batch, "rx_idx", "Tx antenna", "re", "im"])


@pytest.mark.parametrize(("order", "warns"), [((0, 1, 2), False), ((0, 2, 1), True)])
def test_index_columns_decide_the_order_of_a_long_table(tmp_path, caplog, order, warns):
    path = long_table(tmp_path, order)
    with pytest.raises(ValueError, match="Try --select column=3:4") as error:
        open_channels(path, SYSTEM)
    [channels] = followed(path, str(error.value))
    assert np.array_equal(channels, H)
    assert not caplog.text
    open_channels(path, SYSTEM, axes="batch,rx,tx,reim", select="column=3:4")
    assert ("contradicts --axes batch,rx,tx,reim. Try --axes batch,tx,rx,reim" in caplog.text) == warns


@pytest.mark.parametrize("batch", ["subcarrier", "sample"])
@pytest.mark.parametrize("order", [(1, 2, 0), (2, 1, 0), (1, 0, 2)])
def test_a_long_table_that_no_order_reads_must_be_sorted(tmp_path, caplog, order, batch):
    path = long_table(tmp_path, order, batch)
    for select in (None, "column=3:4"):
        with pytest.raises(ValueError, match="sort them so that tx changes fastest") as error:
            open_channels(path, SYSTEM, select=select)
        assert "--axes" not in str(error.value)
    open_channels(path, SYSTEM, axes="batch,rx,tx,reim", select="column=3:4")
    assert "contradicts --axes batch,rx,tx,reim. Rows are read by position" in caplog.text


def test_a_packet_for_each_user_and_a_transmitter_number_draw_no_warning(tmp_path, caplog):
    rows = np.c_[np.arange(14), np.arange(14) // 8, PARTS.reshape(14, 6)]
    path = table(tmp_path, rows, ["packet", "tx_id", *["re", "im"] * 3])
    open_channels(path, SYSTEM, axes="batch,rx,tx,reim", select="column=2:7")
    assert not caplog.text


def test_stacked_tables_with_their_columns_in_different_orders(tmp_path, caplog):
    first = table(tmp_path, PARTS.reshape(42, 2), ["re", "im"]).rename(tmp_path / "first.csv")
    for header, warns in [(["re", "im"], False), (["im", "re"], True)]:
        open_channels([first, table(tmp_path, PARTS.reshape(42, 2), header)], SYSTEM, axes="batch,rx,tx,reim")
        assert ("columns in different orders" in caplog.text) == warns


def test_the_scale_factor_of_a_matrix_that_matlab_printed(tmp_path, caplog):
    open_channels(table(tmp_path, H[0], ["H =\n\n   1.0e-03 *\n"]), SYSTEM)
    assert "the scale factor on line 3 is not applied" in caplog.text


def test_an_offer_to_group_users_comes_with_the_size_of_the_design():
    with pytest.raises(ValueError, match=r"if it holds 7 users.*; the design has 2 users x 1 rx_antennas"):
        open_channels(H[:, :1], SYSTEM)


def test_a_header_is_found_above_a_row_of_units(tmp_path, caplog):
    header = ",".join(["imag", "real"] * 6) + "\n" + ",".join("V" * 12)
    open_channels(table(tmp_path, PARTS.reshape(7, 12), [header]), SYSTEM, axes="batch,rx,tx,reim")
    assert "add --select reim=1,0" in caplog.text


def test_columns_that_are_not_in_the_order_of_their_numbers(tmp_path, caplog):
    system, names = System(12, 2, 1), [f"h{rx}{tx}" for rx in range(2) for tx in range(12)]
    for header, warns in [(names, False), (sorted(names), True)]:  # h010 sorts before h02
        open_channels(table(tmp_path, gaussian(3, 24).real, header), system, axes="batch,rx,tx")
        assert ("not in the order of its numbers" in caplog.text) == warns


def test_parts_named_in_the_wrong_order(tmp_path, caplog):
    path = save(tmp_path, "npz", Hre=H.real, Him=H.imag)
    open_channels(path, SYSTEM, "Hre,Him")
    assert not caplog.text
    open_channels(path, SYSTEM, "Him,Hre")
    assert "the imaginary part comes first" in caplog.text


@pytest.mark.parametrize(
    ("parts", "warning"),
    [
        (PARTS / 10 + 0.5, ": no real or imaginary part is negative"),
        (gaussian(300, 2, 3, 2).real + 2.8, "almost no real or imaginary part is negative"),
        (np.round(PARTS[:1] * 30 + 128).astype("u1"), "no real or imaginary part is negative"),
        (np.round(PARTS * 300).astype("i2").view("u2"), "save them as int16"),
        (np.stack([np.abs(H), np.angle(H)], axis=-1), "no real part is negative"),
        (np.stack([20 * np.log10(np.abs(H)) - 80, np.angle(H)], axis=-1), "no real part is positive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_parts_of_one_sign(caplog, parts, warning):
    open_channels(parts, SYSTEM, axes="batch,rx,tx,reim")
    assert warning in caplog.text


def test_ordinary_channels_draw_no_warning(caplog):
    drawn = Rayleigh(SYSTEM, seed=0).take(0, 100)
    for channels in (*drawn, drawn, drawn + 1 + 1j, np.broadcast_to(np.eye(2, 3) + 0j, (50, 2, 3))):
        open_channels(channels, SYSTEM)
    assert not caplog.text


def test_users_with_one_antenna_need_no_rx_axis():
    by_position = gaussian(6, 8, 16)  # position, transmit antenna, subcarrier
    values, system = np.stack([by_position.real, by_position.imag], axis=-1), System(8, 2, 1)
    with pytest.raises(ValueError, match=r"Try --axes user,tx,batch,reim \(if it holds 6 users\)"):
        open_channels(values, system)
    expected = by_position.reshape(3, 2, 8, 16).transpose(0, 3, 1, 2).reshape(48, 2, 8)
    for axes in "user,tx,batch,reim", "user,tx,batch,reim,rx":
        assert np.array_equal(
            open_channels(values, system, axes=axes, normalize="none").take(0, 48), expected
        )
    with pytest.raises(ValueError, match="as user,tx,batch,reim is not 4 x 8 channels"):
        open_channels(values, System(8, 2, 2), axes="user,tx,batch,reim")


def test_a_joint_search_reads_and_normalises_by_the_real_users():
    values, system = gaussian(5, 4, 2, 8) * [[[1]], [[10]], [[2]], [[3]]], System(8, 2, 2)
    options = {"axes": "batch,user,rx,tx", "normalize": "user"}
    joint = open_channels(values, system.joint, **options).take(0, 10)
    assert np.array_equal(joint, open_channels(values, system, **options).take(0, 10))
    np.testing.assert_allclose(np.mean(np.abs(joint.reshape(20, -1)) ** 2, axis=1), 1)
    assert np.array_equal(Rayleigh(system.joint).take(3, 2), Rayleigh(system).take(3, 2))


def test_the_advice_to_take_a_part_keeps_the_longest_axis_as_batch():
    def advice(*shape, **options):
        with pytest.raises(ValueError, match="is not 8 x 8 channels") as error:
            open_channels(np.ones(shape, complex), System(8, 2, 4), **options)
        return str(error.value)

    part = "--select rx=0:7 --select tx=0:7"
    assert f"--axes rx,tx,batch {part} or with --axes tx,rx,batch {part}" in advice(16, 16, 100)
    assert "part of it as batch,rx,tx" not in advice(16, 16, 100)
    assert f"as tx,rx,batch, add {part}" in advice(16, 16, 100, axes="tx,rx,batch")
    for shape in (100, 16, 16), (5, 16, 16), (100, 16, 256):
        assert f"as batch,rx,tx, add {part}" in advice(*shape)
