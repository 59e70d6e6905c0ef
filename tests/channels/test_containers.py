"""Cell and struct arrays, and Octave's files."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from golden import System
from hwmodel.channels import open_channels
from hwmodel.readers.arrays import containers, open_array
from tests.helpers.channel_files import cells, gaussian, save, structs

SYSTEM = System(5, 2, 2)
H = gaussian(6, 4, 5)
MATLAB = ["v6", "v7", "v7.3"]
SAMPLES = Path(scipy.io.__file__).parent / "matlab/tests/data"

OCTAVE = Path(__file__).parent / "octave"
_k, _rx, _tx = np.mgrid[1:13, 1:3, 1:4]
WRITTEN = _rx + 10 * _tx + 100 * _k + 1j * (_rx - _tx)
"""What octave/write.m saves, as (k, rx, tx)."""


def read(path, variable=None, axes=None, system=SYSTEM, **options):
    source = open_channels(path, system, variable, axes, "none", **options)
    return source.take(0, source.count)


@pytest.mark.parametrize("form", MATLAB)
def test_cells_and_structs_are_stacked_or_picked(tmp_path, form):
    nested = cells([cells(H[:3]), cells(H[3:])])
    runs = structs(name=["a", "b"], links=[cells(H[:3]), cells(H[3:])], H=H[:2])
    grid = cells(H, shape=(2, 3))
    path = save(tmp_path, form, C=cells(H), N=nested, S=runs, G=grid, run={"C": cells(H), "last": H[5]})
    for variable, expected in {
        "C": H,
        "C{:}": H,
        "C{2}": H[1],
        "C(2)": H[1],
        "C{1, 3}": H[2],
        "C{end}": H[5],
        "C{2:4}": H[1:4],
        "G": H,
        "G{2,2}": H[3],
        "G{1,:}": H[::2],
        "N": H.reshape(2, 3, 4, 5),
        "N{2}{1}": H[3],
        "N{:}{2}": H[[1, 4]],
        "S.H": H[:2],
        "S(2).H": H[1],
        "S(2).links{3}": H[5],
        "S.links": H.reshape(2, 3, 4, 5),
        "run.C{3}": H[2],
        "run(1).last": H[5],
    }.items():
        array = pickle.loads(pickle.dumps(open_array(path, variable)))
        assert np.array_equal(array.read(), expected), variable


@pytest.mark.parametrize("form", MATLAB)
def test_the_index_is_the_first_axis(tmp_path, form):
    per_user = cells([H[:, :2].transpose(1, 2, 0), H[:, 2:].transpose(1, 2, 0)])
    grid = cells(H.reshape(12, 2, 5), shape=(2, 6))  # {user, channel}
    blocks = cells([H[:3].transpose(1, 2, 0), H[3:].transpose(1, 2, 0)])
    parts = structs(re=H.real, im=H.imag)
    path = save(tmp_path, form, C=cells(H), U=per_user, G=grid, B=blocks, P=parts)
    for variable, axes in [
        ("C", None),
        ("C", "rx,tx"),
        ("U", "user,rx,tx,batch"),
        ("G", "user,batch,rx,tx"),
        ("G", "user,rx,tx"),
        ("B", "batch,rx,tx,batch"),
        ("B", "rx,tx,batch"),
        ("P.re,P.im", None),
    ]:
        assert np.array_equal(read(path, variable, axes), H), (variable, axes)


def test_cells_of_different_types_keep_their_values(tmp_path):
    matrices = [np.round(100 * H[0].real).astype("i2"), H[1].astype("c8"), H[2] / 3]
    assert np.array_equal(open_array(save(tmp_path, "v7", C=cells(matrices))).read(), matrices)


@pytest.mark.parametrize("form", ["v7", "v7.3"])
def test_unequal_cells_are_read_only_where_a_selection_says_which_part(tmp_path, form):
    larger = gaussian(7, 5)
    path = save(tmp_path, form, C=cells([H[0], H[1], larger]))
    assert np.array_equal(read(path, "C{1:2}"), H[:2])
    assert np.array_equal(read(path, select="rx=0:3"), [H[0], H[1], larger[:4]])
    for select in (None, "tx=0:4", "batch=0:2", "rx=1:4"):
        with pytest.raises(ValueError, match=r"C\{1\} is 4x5 but C\{3\} is 7x5.* within the 3x4x5"):
            read(path, select=select)


@pytest.mark.parametrize("form", ["v7", "v7.3"])
@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("C{0}", r"C is a 1x3 cell array, from C\{1\} to C\{3\}"),
        ("C{4}", "not a valid subscript"),
        ("C{k}", "not a valid subscript"),
        ("C", r"C\{1\} is 4x5 but C\{3\} is (text|of the class char)"),
        ("S.name", r"S\(1\).name is (text|of the class char)"),
        ("S.G", "there is no variable 'S.G'; the file holds .*S.H"),
        ("P{1}", "P is a plain 4x5 array"),
    ],
)
def test_a_wrong_subscript_or_element_is_named(tmp_path, form, variable, message):
    path = save(tmp_path, form, C=cells([H[0], H[1], "end"]), S=structs(H=H[:2], name="ab"), P=H[0])
    with pytest.raises(ValueError, match=message):
        open_array(path, variable)


def test_nested_cells_count_against_one_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "MAX_CELLS", 8)
    path = save(tmp_path, "v7", N=cells([cells(H)] * 3), H=H)
    with pytest.raises(ValueError, match="too large: the limit is 8 arrays"):
        open_array(path, "N")
    assert np.array_equal(open_array(path, "N{3}").read(), H)
    assert np.array_equal(read(path), H)


@pytest.mark.parametrize("form", ["v7", "v7.3"])
def test_too_many_nested_cells_are_refused_before_most_are_read(tmp_path, monkeypatch, form):
    path, read_cells = save(tmp_path, form, N=cells([cells(H)] * 10)), []
    element = containers._Expansion._element
    monkeypatch.setattr(
        containers._Expansion, "_element", lambda *args: read_cells.append(1) or element(*args)
    )
    monkeypatch.setattr(containers, "MAX_CELLS", 50)
    with pytest.raises(ValueError, match="too large: the limit is 50 arrays"):
        open_array(path)
    assert len(read_cells) == 2 * (1 + len(H))
    monkeypatch.setattr(containers, "MAX_CELLS", 60)
    assert open_array(path).shape == (10, *H.shape)


@pytest.mark.parametrize(
    ("variables", "taken", "passed_over"),
    [
        ({"H": cells(H), "W": H[0]}, "H", None),
        ({"H": H, "W": cells(H)}, "H", None),
        ({"G": H, "links": cells(H)}, "G", "links (6x4x5 complex)"),
        ({"W": H[0], "H": cells([H[0], H[1, :2]])}, "W", "H (a 1x2 cell array of unequal elements)"),
        ({"W": H[0], "H_meas": gaussian(3, 9, 9)}, "W", "H_meas (3x9x9 complex)"),
        ({"W": H[0], "Hf": gaussian(3, 9, 9)}, "W", "Hf (3x9x9 complex)"),
        ({"G": H, "h": 1.5, "channel_model": "CDL", "labels": cells(["a", "b"])}, "G", None),
    ],
)
def test_a_variable_that_may_be_meant_is_never_passed_over_in_silence(
    tmp_path, caplog, variables, taken, passed_over
):
    assert open_channels(save(tmp_path, "v7", **variables), SYSTEM).describe()["variable"] == taken
    assert f"ignored {passed_over}" in caplog.text if passed_over else not caplog.text


def test_cells_beside_a_plain_h_are_not_read(tmp_path, monkeypatch):
    monkeypatch.delattr(containers._Expansion, "_picked")
    assert np.array_equal(read(save(tmp_path, "v7", log=cells(H), H=H)), H)


def test_a_field_that_fits_by_chance_is_not_taken_beside_unequal_cells(tmp_path):
    path = save(tmp_path, "v7", log=structs(order=H.real[:2], csi=[H[0], H[1, :2]]))
    with pytest.raises(ValueError, match=r"log.order \(2x4x5\) fits, but log.csi .* may be meant"):
        open_channels(path, SYSTEM)


def elements(name, value):
    """Each numeric array inside what SciPy read, with MATLAB's expression for it."""
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "iufc":
        yield name, value
    for index, element in enumerate(value.ravel("F") if value.dtype.hasobject else (), start=1):
        for field in value.dtype.names or ():
            yield from elements(f"{name}({index}).{field}", element[field])
        if not value.dtype.names:
            yield from elements(f"{name}{{{index}}}", element)


@pytest.mark.skipif(not SAMPLES.exists(), reason="this SciPy came without its sample files")
def test_cells_and_structs_that_matlab_wrote_read_as_scipy_reads_them():
    compared = 0
    for path in [*SAMPLES.glob("test*cell*_[5-7].*.mat"), *SAMPLES.glob("teststruct*_[5-7].*.mat")]:
        with warnings.catch_warnings(action="ignore"):
            variables = scipy.io.loadmat(path)
        for name, expected in (pair for item in variables.items() for pair in elements(*item)):
            np.testing.assert_array_equal(open_array(path, name).read(), expected, f"{path.name}: {name}")
            compared += 1
    assert compared > 50


@pytest.mark.parametrize("file", ["text.mat", "hdf5.mat", "v7.mat"])
def test_what_octave_wrote_has_octaves_names_and_shapes(file):
    H = WRITTEN[:4].transpose(1, 2, 0)
    for variable, expected in {
        "H": H,
        "one": WRITTEN[0],
        "words": H.real,
        "grid": WRITTEN,
        "grid{2,4}": WRITTEN[10],
        "S.H": WRITTEN[:2],
        "S(2).H": WRITTEN[1],
        "run.link.H": H,
        "ragged{2}": WRITTEN[0, :, :2],
    }.items():
        assert np.array_equal(open_array(OCTAVE / file, variable).read(), expected), variable
    assert open_array(OCTAVE / file, "run.value").read().item() == 5
    for variable in ("title", "mask"):
        with pytest.raises(ValueError, match="not an array of numbers"):
            open_array(OCTAVE / file, variable)


@pytest.mark.parametrize("variable", ["H.value", "/run/value/link/value/H/value"])
def test_commands_written_for_octaves_hdf5_paths_keep_their_channels(caplog, variable):
    path, system = OCTAVE / "hdf5.mat", System(3, 2, 1)
    assert np.array_equal(read(path, variable, "rx,tx,batch", system), WRITTEN[:4])
    assert "reverse" not in caplog.text
    assert np.array_equal(read(path, variable, "batch,tx,rx", system), WRITTEN[:4])
    assert "read in reverse" in caplog.text


def test_octaves_square_channels_are_never_read_transposed():
    path = OCTAVE.parent / "users_files/many.mat"
    with pytest.raises(ValueError, match="Try --axes rx,tx,batch"):
        read(path, axes="batch,rx,tx", system=System(4, 2, 2))


def test_octaves_text_cut_anywhere_gives_the_values_or_an_error(tmp_path):
    lines = (OCTAVE / "text.mat").read_text().splitlines(keepends=True)
    start, stop = lines.index("# name: S\n"), lines.index("# name: gain\n")
    refused = 0
    for length in range(start, stop):
        (path := tmp_path / "cut.mat").write_text("".join(lines[:length]))
        try:
            assert np.array_equal(open_array(path, "S.H").read(), WRITTEN[:2])
        except ValueError:
            refused += 1
    assert 20 < refused < stop - start
