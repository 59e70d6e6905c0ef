"""Channels, and the files that users keep them in."""

import h5py
import numpy as np
import scipy.io

_MATLAB_CLASSES = {"float64": "double", "float32": "single"}


def gaussian(*shape, seed=0):
    """Complex doubles that single precision holds exactly, so that every file can have the same values."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), dtype=np.float32)
    return parts.astype(np.float64).view(np.complex128)[..., 0]


def cells(elements, shape=None):
    """A cell array, filled in MATLAB's order. One row unless `shape` is given."""
    array = np.empty(len(elements), object)
    for index, element in enumerate(elements):
        array[index] = element
    return array.reshape(shape or (1, -1), order="F")


def structs(**fields):
    """A struct array of one row, from the values of each field."""
    array = np.empty((1, len(next(iter(fields.values())))), [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = cells(values)
    return array


def save_v73(path, variables, **options):
    """As MATLAB's `save -v7.3` does: a header, reversed axes and records of two parts."""
    with h5py.File(path, "w", userblock_size=512) as root:
        _fill(root, variables, options)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")


def _fill(group, variables, options):
    for name, value in variables.items():
        if isinstance(value, dict):
            member, kind = group.create_group(name), "struct"
            _fill(member, value, options)
        elif isinstance(value, np.ndarray) and value.dtype.names and value.dtype.hasobject:
            member, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                _references(member, field, value[field], options)
        elif isinstance(value, np.ndarray) and value.dtype.hasobject:
            member, kind = _references(group, name, value, options), "cell"
        elif isinstance(value, str):
            member, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            data = np.atleast_2d(value).T
            kind = _MATLAB_CLASSES.get(data.real.dtype.name, data.real.dtype.name)
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            member = group.create_dataset(name, data=data, **options)
        member.attrs["MATLAB_class"] = np.bytes_(kind)


def _references(group, name, elements, options):
    hidden, references = group.file.require_group("#refs#"), np.empty(elements.T.shape, h5py.ref_dtype)
    for index, element in np.ndenumerate(elements.T):
        key = str(len(hidden))
        _fill(hidden.create_group(key), {"element": element}, options)
        references[index] = hidden[key]["element"].ref
    return group.create_dataset(name, data=references)


def _save_hdf5(path, variables, **options):
    with h5py.File(path, "w") as root:
        for name, value in variables.items():
            root.create_dataset(name, data=value, **options)


def _with_stream(save):
    def write(path, variables):
        with path.open("wb") as stream:
            save(stream, variables)

    return write


NAMED_FORMATS = {
    "npz": _with_stream(lambda stream, variables: np.savez(stream, **variables)),
    "npz-compressed": _with_stream(lambda stream, variables: np.savez_compressed(stream, **variables)),
    "v6": _with_stream(scipy.io.savemat),
    "v7": _with_stream(lambda stream, variables: scipy.io.savemat(stream, variables, do_compression=True)),
    "v7.3": lambda path, variables: save_v73(path, variables, compression="gzip"),
    "hdf5": _save_hdf5,
}
FORMATS = NAMED_FORMATS | {
    "npy": _with_stream(lambda stream, variables: np.save(stream, *variables.values()))
}


def save(folder, form, **variables):
    """The name has no telling extension, because the content alone decides how a file is read."""
    path = folder / f"{form}.data"
    FORMATS[form](path, variables)
    return path
