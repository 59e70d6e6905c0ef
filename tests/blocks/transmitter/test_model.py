"""The compiled transmitter against independent models and the reference, and what it refuses."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hwmodel import Design, Format
from hwmodel.blocks.transmitter import model as compiled
from hwmodel.blocks.transmitter.prepare import Prepared
from hwmodel.fixed import Rounding
from tests.helpers import exact
from tests.helpers.cases import TRANSMITTER_CASES
from tests.helpers.designs import design, family, hard_words

JOINT = design(joint=True, qam=64, reduction=True, encoder="thp", candidates=3, coeff="s5/4")
ORDERED = design(ordering=True, tx_antennas=11, users=3, rx_antennas=3, weight="s16/14", sample="s16/9")
WIDE = design(encoder="qrdm", tx_antennas=5, users=2, rx_antennas=2, weight="s20/18", sample="s18/12")
each_shape = pytest.mark.parametrize("chosen", [JOINT, ORDERED, WIDE], ids=["joint", "ordered", "wide"])


@st.composite
def transmitters(draw, most_nodes=400):
    base = draw(family(9, 8, 12, most_nodes=most_nodes) | family(most_nodes=most_nodes))
    streams, joint = base.system.rx_antennas, draw(st.booleans())
    users = draw(st.sampled_from([n for n in (1, 2, 3, 5) if not joint or streams % n == 0]))
    each = streams // users if joint else streams
    widths, modes = st.integers(1, 24) | st.sampled_from([16, 17, 24]), st.sampled_from(["saturate", "wrap"])
    weight = Format(True, draw(widths), draw(st.integers(0, 32)))
    frac = draw(st.integers(0, weight.frac) | st.integers(max(weight.frac - 6, 0), weight.frac))
    system = {
        "users": users,
        "rx_antennas": each,
        "tx_antennas": users * each + draw(st.integers(0, 9)),
        "joint": joint,
        "ordering": draw(st.booleans()),
        "reduction": draw(st.booleans()),
    }
    sample = Format(True, draw(widths), frac, draw(st.sampled_from(Rounding)), draw(modes))
    search = {"encoder": "thp"} if draw(st.booleans()) else {}
    return base.replace({"system": system, "search": search, "formats": {"weight": weight, "sample": sample}})


def words_of(chosen, channels, hold, seed=0):
    """Raw words of every size, as int64."""
    random, system, weight = np.random.default_rng(seed), chosen.system, chosen.formats.weight
    searches, N = channels * system.searches, chosen.levels
    shape = channels, 2 * system.tx_antennas * 2 * system.streams
    uniform = random.integers(weight.min_word, weight.max_word, shape, endpoint=True)
    words = {
        "coeff": hard_words(chosen, searches, seed)[0].reshape(
            channels, system.searches * chosen.coeff_words
        ),
        "symbol": hard_words(chosen, searches * hold, seed)[1].reshape(channels, hold, 2 * system.streams),
        "weight": uniform >> random.integers(weight.width, size=(channels, 1)),
    }
    if system.reduction:
        words["mixing"] = random.choice(chosen.symbols, (channels, system.searches * N * N))
    elif system.ordering:
        words["order"] = random.random((searches, N)).argsort().reshape(channels, system.searches * N)
    return words


def assert_forms_agree(chosen, words):
    expected = chosen.reference("transmitter").transmit_raw(**words)
    assert_array_equal(chosen.model("transmitter").transmit_raw(**words), expected, strict=True)
    return expected


@pytest.mark.parametrize("case", TRANSMITTER_CASES, ids=range(len(TRANSMITTER_CASES)))
def test_independent_cases(case):
    words = {name: case[name] for name in case.keys() - {"design", "sample"}}
    samples = Design.from_dict(case["design"]).model("transmitter").transmit_raw(**words)
    assert samples.tolist() == case["sample"]


@settings(max_examples=80)
@given(transmitters(), st.integers(1, 14), st.integers(0, 99))
def test_random_designs_equal_the_reference_and_the_exact_model(chosen, hold, seed):
    words = words_of(chosen, 9 if chosen.nodes > 40 else 70, hold, seed)
    samples = assert_forms_agree(chosen, words)
    last = {name: array[-1] for name, array in words.items()}
    assert exact.transmit(chosen.to_dict(), last.pop("symbol")[-1], **last) == samples[-1, -1].tolist()


@pytest.mark.parametrize("modes", ["half_away saturate", "ceil wrap"])
@pytest.mark.parametrize(("users", "width"), [(2, 16), (4, 16), (5, 16), (64, 24)])
def test_the_largest_sums_fit_their_lanes(users, width, modes):
    formats = {"weight": f"s{width}/20", "sample": f"s16/2 {modes}", "coeff": "s24/23"}
    keys = {"qam": 1024, "encoder": "thp", "candidates": 15, "symbols": "any", **formats}
    chosen = design(tx_antennas=16 * users, users=users, rx_antennas=16, **keys)
    # A weak diagonal under a first column of the largest words drives every later t to its end.
    L = np.eye(32, dtype=int)
    L[1:, 0] = chosen.formats.coeff.min_word
    words = {
        "coeff": np.tile(L[np.tril_indices(32)], (1, users)),
        "symbol": np.full((1, 2, 32 * users), [[-32], [31]]),
        "weight": np.full((1, (32 * users) ** 2), chosen.formats.weight.min_word, np.int32),
    }
    assert chosen.model("transmitter").lane_bits[1] == (32 if users < 5 else 64)
    assert abs(chosen.reference("transmitter").trace(**words).sum).max() > users * 31 * 470 << width - 1
    assert_forms_agree(chosen, words)


@each_shape
@pytest.mark.parametrize("dtype", ["i2", "i4", ">i4", "u8"])
def test_any_integer_type_and_layout(chosen, dtype):
    words = words_of(chosen, 70, 3)
    for name in words.keys() - {"symbol"}:
        fitting = words[name].clip(0 if dtype == "u8" else -(2**15), 2**15 - 1)
        words[name] = np.asfortranarray(fitting, dtype)
    assert_forms_agree(chosen, words | {"symbol": words["symbol"].astype("i1")})
    assert all(array.flags.writeable for array in words.values())


@each_shape
def test_results_depend_on_neither_the_parts_nor_the_threads(chosen, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr(compiled, "_WORDS_IN_A_PART", 5000)
    monkeypatch.setattr(compiled, "_VECTORS_IN_A_PART", 50)
    for channels, hold in (0, 3), (3, 0), (1, 1), (2, 131), (41, 2):
        words = words_of(chosen, channels, hold)
        samples = assert_forms_agree(chosen, words)
        prepared, s = as_complex(chosen, words)
        real, imaginary = np.split(samples * 2.0**-chosen.formats.sample.frac, 2, axis=2)
        for layout in s, np.asfortranarray(s, np.complex64):
            assert_array_equal(chosen.model("transmitter").transmit(prepared, layout), real + 1j * imaginary)


def as_complex(chosen, words):
    symbol, system = words["symbol"], chosen.system
    parts = symbol.reshape(*symbol.shape[:2], system.searches, 2, chosen.levels // 2)
    s = (parts[..., 0, :] + 1j * parts[..., 1, :]).reshape(*symbol.shape[:2], system.streams)
    return Prepared(**{name: words.get(name) for name in ("coeff", "weight", "order", "mixing", "gain")}), s


@each_shape
@pytest.mark.parametrize("dtype", ["i2", "i4", "i8"])
def test_the_kernels_see_one_bad_word_anywhere(chosen, dtype):
    model, random = chosen.model("transmitter"), np.random.default_rng(0)
    ports, limits = chosen.block("transmitter").ports, np.iinfo(dtype)
    good = {name: words.clip(limits.min, limits.max) for name, words in words_of(chosen, 11, 3).items()}
    good = {name: words.astype(dtype) for name, words in good.items()}
    for name, words in good.items():
        format = ports[name].format
        beyond = [format.max_word + 1, format.min_word - 1, limits.min, 2**16 + 1, 2**32 + 1]
        bad = [
            word for word in beyond if limits.min <= word <= limits.max and format.overflows(np.array(word))
        ]
        bad += [0] * (name == "symbol" and 0 not in chosen.symbols)
        for place in [0, words.size - 1, *random.integers(words.size, size=12)] * bool(bad):
            changed = words.copy()
            changed.flat[place] = random.choice(bad)
            index = ", ".join(map(str, np.unravel_index(place, words.shape)))
            with pytest.raises(ValueError, match=rf"\[{index}\]"):
                model.transmit_raw(**good | {name: changed})


@pytest.mark.parametrize("value", [0.5, 8j, np.nan, complex(1, np.inf), 65537, 2.0**32 + 1])
def test_a_complex_value_that_is_no_symbol_is_refused(value):
    prepared, s = as_complex(JOINT, words_of(JOINT, 3, 12))
    s[2, 11, 7] = value
    with pytest.raises(ValueError, match=r"integers from -8 to 7, got s\[2, 11, "):
        JOINT.model("transmitter").transmit(prepared, s)
    with pytest.raises(ValueError, match="weight must be"):
        JOINT.model("transmitter").transmit(replace(prepared, weight=prepared.coeff), s)


def test_a_format_compiles_nothing_new():
    for chosen in JOINT, ORDERED, WIDE:
        chosen.model("transmitter").transmit_raw(**words_of(chosen, 1, 1))
    assert len(compiled.multiply.signatures) == 2  # sums of 32 bits, and of 64
