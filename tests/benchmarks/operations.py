"""Count the lane operations of a search, by running the kernel's source in Python on one tile."""

import numpy as np

from hwmodel.blocks.encoder.kernels import fse, node, qrdm
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import resize


class Counted(np.ndarray):
    operations = 0

    def __array_ufunc__(self, ufunc, method, *inputs, out=None):
        if ufunc is np.right_shift:
            return unsigned(ufunc)(*inputs)
        result = one_operation(ufunc)(*inputs)
        return lanes(-np.asarray(result, np.int16)) if result.dtype == bool else result


def lanes(values):
    return values.view(Counted)


def plain(value):
    return np.asarray(value).astype(np.int16)


def one_operation(function):
    def apply(*operands):
        Counted.operations += 1
        return lanes(np.asarray(function(*map(plain, operands))))

    return apply


def unsigned(function):
    return one_operation(lambda a, b: function(a.view(np.uint16), b.view(np.uint16)).view(np.int16))


class Registers(dict):
    def __init__(self, like, shape):
        self.zero = like.zero

    def __missing__(self, index):
        return self.zero

    def __setitem__(self, index, value):
        super().__setitem__(index, lanes(np.broadcast_to(plain(value), self.zero.shape)))


def operations_for_each_vector(design, coeff, symbols, monkeypatch):
    """Loads, stores and the transposition are not counted. The result is checked against the model's."""
    maximum, minimum = unsigned(np.maximum), unsigned(np.minimum)
    primitives = {
        "registers": Registers,
        "minimum": minimum,
        "maximum": maximum,
        "clamp": lambda x, low, high: one_operation(np.minimum)(one_operation(np.maximum)(x, low), high),
        "where": one_operation(lambda condition, a, b: np.where(condition < 0, a, b)),
        "any_lane": lambda x: bool(plain(x).any()),
        "do_not_unroll": lambda: None,
        "prefetch_part": lambda *_: None,
        "full_like": lambda like, value: lanes(np.full(like.shape, value, np.int16)),
    }
    expected = design.model().encode_raw(coeff, symbols).metric
    for module in (fse, qrdm, node, resize):
        for name, value in list(vars(module).items()):
            monkeypatch.setattr(module, name, primitives.get(name, getattr(value, "py_func", value)))

    like = type("Tile", (), {"zero": lanes(np.zeros(len(coeff), np.int16))})
    plan, inputs = Plan.of(design), [Registers(like, None) for _ in range(2)]
    for registers, words in zip(inputs, (coeff, symbols), strict=False):
        registers.update(enumerate(lanes(words.T)))
    Counted.operations = 0
    metric = (qrdm if design.tree.levels[0].sorts else fse).search(plan, *inputs, b"")
    assert plain(metric).tolist() == expected.tolist()
    return Counted.operations
