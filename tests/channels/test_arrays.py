"""The readers of binary files."""

import pickle
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from hwmodel.readers.arrays import open_array
from tests.helpers.channel_files import FORMATS, NAMED_FORMATS, gaussian, save, save_v73

H = gaussian(3, 4, 5)
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8", "c16"]
MATLAB_SAMPLES = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("test*_[67].*.mat"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("données brutes")


def refusal(path, variable=None):
    with pytest.raises(ValueError, match=path.name) as error:
        open_array(path, variable).read()
    assert "\n" not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=25)
@given(data=st.data())
def test_any_box_of_any_array_comes_back(folder, form, data):
    values = data.draw(arrays.arrays(st.sampled_from(TYPES), arrays.array_shapes(min_dims=2, max_dims=4)))
    values = np.asarray(values, order=data.draw(st.sampled_from("CF")))
    box = [range(*sorted(data.draw(st.tuples(*[st.integers(0, size)] * 2)))) for size in values.shape]
    array = open_array(save(folder, form, H=values))
    assert (array.shape, array.dtype) == (values.shape, values.dtype)
    assert array.read().tobytes() == values.tobytes()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(array)).read(box), values[np.ix_(*box)])


@pytest.mark.parametrize("form", ["npy", "v7"])
def test_a_box_wider_than_one_window(tmp_path, monkeypatch, form):
    monkeypatch.setattr("hwmodel.readers.arrays.array._WINDOW_BYTES", 64)
    box = [range(1, 3), range(4), range(2, 5)]
    assert np.array_equal(open_array(save(tmp_path, form, H=H)).read(box), H[1:3, :, 2:5])


def numeric_variables(name, value):
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1 and type(value) is np.ndarray:
        for field in value.dtype.names:
            yield from numeric_variables(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and not name.startswith("__"):
        yield name, value


@pytest.mark.skipif(not MATLAB_SAMPLES, reason="this SciPy came without its sample files")
def test_files_that_matlab_wrote_read_as_scipy_reads_them():
    compared = 0
    for path in (path for path in MATLAB_SAMPLES if "hdf5" not in path.name):
        with warnings.catch_warnings(action="ignore"):
            variables = scipy.io.loadmat(path)
        for name, expected in (pair for item in variables.items() for pair in numeric_variables(*item)):
            np.testing.assert_array_equal(open_array(path, name).read(), expected, f"{path.name}: {name}")
            compared += 1
        assert "damaged" not in refusal(path, "absent")
    assert compared > 30


@pytest.mark.skipif(not MATLAB_SAMPLES, reason="this SciPy came without its sample files")
def test_an_hdf5_file_that_matlab_wrote():
    array = open_array(MATLAB_SAMPLES[0].with_name("testhdf5_7.4_GLNX86.mat"))
    np.testing.assert_allclose(array.read(), [np.arange(9) * np.pi / 4])


@pytest.mark.parametrize("form", ["v6", "v7", "v7.3"])
@pytest.mark.parametrize("variable", ["run.link.H", "/run/link/H", " run.link ", "run.link.H "])
def test_fields_of_structs(tmp_path, form, variable):
    run = {"name": "seventh", "snr": np.arange(3.0), "link": {"H": H}, "G": 2 * H}
    array = open_array(save(tmp_path, form, first=H[0], run=run), variable)
    assert array.name == "run.link.H"
    assert np.array_equal(array.read(), H)


@pytest.mark.parametrize("form", NAMED_FORMATS)
def test_two_variables_as_the_two_parts(tmp_path, form):
    path = save(tmp_path, form, Him=H.imag.astype("f4"), Hre=H.real, short=H.real[0], both=H)
    assert np.array_equal(open_array(path, "Hre, Him").read(), H)
    assert "real and of one shape, got Hre (3x4x5), short (4x5)" in refusal(path, "Hre,short")
    assert "real and of one shape" in refusal(path, "Hre,both")
    assert "two different variables" in refusal(path, "Hre,Hre")


@pytest.mark.parametrize("form", ["npy", "hdf5"])
@pytest.mark.parametrize("names", [("re", "im"), ("Real", "Imag"), ("r", "i"), ("I", "Q")])
def test_records_of_two_parts(tmp_path, form, names):
    records = np.rec.fromarrays([[[3, 4]], [[1, -2]]], dtype=[(names[1], ">i2"), (names[0], ">i2")])
    assert open_array(save(tmp_path, form, H=records)).read().tolist() == [[1 + 3j, -2 + 4j]]


@pytest.mark.parametrize("form", NAMED_FORMATS)
def test_several_variables_are_listed_with_their_shapes(tmp_path, form):
    path = save(tmp_path, form, A=H, B=H[0].real)
    assert "A (3x4x5 complex), B (4x5). Name one with --variable" in refusal(path)
    assert "no variable 'a'; the file holds A (3x4x5 complex), B (4x5)" in refusal(path, "a")
    assert open_array(path, suits=lambda array: len(array.shape) == 2).name == "B"


def test_a_name_for_a_file_without_names_is_ignored_aloud(tmp_path, caplog):
    assert open_array(save(tmp_path, "npy", H=H), "H").shape == H.shape
    assert "'H' is ignored" in caplog.text


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


@pytest.mark.parametrize("form", ["npy", "npz", "pickle"])
def test_nothing_is_ever_unpickled(tmp_path, form):
    objects = np.array([Trap(tmp_path / "unpickled")])
    if form == "pickle":
        (path := tmp_path / "H.npy").write_bytes(pickle.dumps(objects))
    else:
        path = save(tmp_path, form, H=objects)
    assert "could run code" in refusal(path)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("value", "variable", "message"),
    [
        (scipy.sparse.eye(4).tocsc(), None, "X is a sparse matrix"),
        ("words", None, "X is text"),
        (np.eye(2, dtype=bool), None, "X is logical"),
    ],
)
def test_other_matlab_variables_are_named_for_what_they_are(tmp_path, value, variable, message):
    assert message in refusal(save(tmp_path, "v7", X=value), variable)


def test_other_v73_variables_are_named_for_what_they_are(tmp_path):
    save_v73(path := tmp_path / "run.mat", {"#refs#": {"a": H}, "title": "words"})
    with h5py.File(path, "r+") as root:
        root.create_dataset("C", data=[[root["#refs#/a"].ref]], dtype=h5py.ref_dtype)
    assert refusal(path, "absent").endswith("holds C (a 1x1 cell array), title (of the class char)")


def test_hdf5_with_loops_and_broken_links_that_is_open_elsewhere(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as root:
        root["site/H"], root["site/up"], root["gone"] = H, root, h5py.SoftLink("/nowhere")
    with h5py.File(path):
        assert np.array_equal(open_array(path).read(), H)


def test_hdf5_that_cannot_give_its_values(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as root:
        root.create_dataset("unwritten", (4, 4), "f8")
        root.create_dataset("packed", data=H, compression=32001, allow_unknown_filter=True)
    assert "no values were ever written" in refusal(path, "unwritten")
    assert "filter plug-in 32001" in refusal(path, "packed")


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_cut_anywhere_is_refused(tmp_path, form):
    whole = (path := save(tmp_path, form, H=H)).read_bytes()
    for length in np.linspace(130, len(whole) - 1, 25, dtype=int):
        path.write_bytes(whole[:length])
        assert "damaged or cut short" in refusal(path)


@pytest.mark.parametrize("form", ["v6", "v7", "npy", "npz", "npz-compressed"])
@settings(max_examples=60)
@given(place=st.floats(0, 1, exclude_max=True), change=st.integers(1, 255))
def test_a_changed_byte_gives_values_or_one_line(folder, form, place, change):
    values = H[:1, :2]
    content = bytearray((path := save(folder, form, H=values)).read_bytes())
    content[int(place * len(content))] ^= change
    path.write_bytes(content)
    try:
        read = open_array(path).read()
    except ValueError:
        refusal(path)
    else:
        assert form in ("v6", "npy") or np.array_equal(read, values)  # the others have checksums


@pytest.mark.parametrize("form", ["npy", "v7.3"])
def test_a_file_that_changes_in_use_is_not_misread(tmp_path, form):
    array = open_array(save(tmp_path, form, H=H))
    save(tmp_path, form, H=gaussian(6, 4, 5))
    with pytest.raises(ValueError, match="changed while it was in use"):
        array.read()
