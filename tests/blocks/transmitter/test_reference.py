"""The NumPy transmitter against independent models, and what the interface refuses."""

import numpy as np
import pytest
from fxpmath import Fxp

from hwmodel import Design
from tests.helpers import exact
from tests.helpers.cases import TRANSMITTER_CASES

SMALL = Design.from_dict({"system": {"tx_antennas": 2, "rx_antennas": 1, "ordering": True}})


@pytest.mark.parametrize("case", TRANSMITTER_CASES, ids=range(len(TRANSMITTER_CASES)))
def test_the_reference_and_the_exact_model_match_the_cases(case):
    design = Design.from_dict(case["design"])
    held = {name: case[name] for name in case.keys() - {"design", "symbol", "sample"}}
    assert (
        design.reference("transmitter").transmit_raw(symbol=case["symbol"], **held).tolist() == case["sample"]
    )
    first = {name: words[0] for name, words in held.items()}
    assert exact.transmit(design.to_dict(), case["symbol"][0][0], **first) == case["sample"][0][0]


@pytest.mark.parametrize("modes", ["floor saturate", "half_even wrap", "toward_zero saturate", "ceil wrap"])
def test_fxpmath_confirms_the_precoder(modes):
    design = SMALL.replace({"system.qam": 16, "formats.weight": "s8/10", "formats.sample": f"s6/5 {modes}"})
    inputs = design.block("transmitter").raw(1).take(0, 40)
    trace = design.reference("transmitter").trace(**inputs)
    u = (trace.searched + 8 * trace.perturbation).reshape(40, 12, 2, 1, 2)
    weight = Fxp(inputs["weight"].reshape(40, 1, 2, 4, 2), dtype="fxp-s8/10", raw=True)
    total = (weight * Fxp(u, dtype="fxp-s8/0")).sum(axis=4).sum(axis=2)
    sample = Fxp(total.get_val(), like=design.formats.sample.to_fxp([0]))
    assert 0.01 < trace.overflows.mean() < 0.9
    assert np.array_equal(sample.val, trace.sample)


def changed(name, place, value):
    def change(words):
        words[name] = words[name].astype(type(value))
        words[name][place] = value

    return change


@pytest.mark.parametrize("kind", ["reference", "model"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda words: words.pop("order"), "needs order"),
        (lambda words: words.update(mixing=words["order"]), "takes no mixing"),
        (lambda words: words.update(weight=words["weight"][:, 1:]), r"weight must be \(channels, 16\)"),
        (lambda words: words.update(weight=words["weight"][1:]), "weight has 2 channels"),
        (lambda words: words.update(symbol=words["symbol"][0]), r"symbol must be \(channels, vectors, 4\)"),
        (changed("weight", (1, 2), 0.5), "weight must be integer words"),
        (changed("weight", (1, 2), 1 << 32), r"weight\[1, 2\] is 4294967296, outside"),
        (changed("coeff", (2, 5), -1), r"coeff\[2, 5\] is -1, but it is on the diagonal"),
        (changed("order", 1, 1), r"order\[1\] has \[1, 1\] for search 0"),
        (changed("symbol", (2, 3, 1), 0), "odd integers"),
    ],
)
def test_bad_words_are_refused(kind, change, cause):
    words = dict(SMALL.block("transmitter").raw(0).take(0, 3))
    change(words)
    with pytest.raises(ValueError, match=cause):
        getattr(SMALL, kind)("transmitter").transmit_raw(**words)
