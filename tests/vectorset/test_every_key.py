"""Sets of designs with the keys of format version 2."""

import re

import numpy as np
import pytest

from hwmodel import Design, VectorSet, write_vectors, write_words
from hwmodel.blocks.encoder.signals import trace_signals, trace_words
from hwmodel.vectorset.constants import constants
from tests.helpers.cases import FAMILY_CASES
from tests.helpers.designs import design
from tests.helpers.sets import manifest_of, words_of

BY_HAND = {
    "system.rx_antennas": 1,
    "search.candidates": 3,
    "search.children": [2, 1],
    "formats.coeff": "s6/5",
    "formats.product": "s5/4 floor",
    "formats.offset": "s4/3 floor wrap",
    "formats.distance": "s4/3 floor",
    "formats.increment": "u3/3 floor",
    "formats.metric": "u4/3",
}


def test_a_worked_example_has_a_trace_and_a_count_for_each_quantisation_point(tmp_path):
    # L = [[3, 0], [11, 27]] / 32 and s = (1, 1), so τ = 4. Level 0 visits t = 0 and -1, where u = 1 and -3.
    vectors = write_words(Design.from_dict(BY_HAND), tmp_path, [[3, 11, 27]], [[1, 1]], trace=True)
    by_hand = {
        "product": ([1], [5, 13, -16, 13]),  # floor(-33 / 2) = -17 saturates
        "offset": ([0], [-7, -2]),  # floor(18 / 2) = 9 wraps
        "candidate": ([0, -1], [0, 0]),
        "error": ([0, -12], [-28, -8]),
        "distance": ([0, -3], [-7, -2]),
        "increment": ([0, 1], [6, 0]),
        "metric": ([0, 1], [6, 1]),
    }
    expected = {f"level{n}_{name}": words[n] for n in (0, 1) for name, words in by_hand.items()}
    assert list(vectors.signals)[4:] == list(expected)
    assert {name: words_of(tmp_path, name)[0].tolist() for name in expected} == expected
    overflows = vectors.manifest["statistics"]["overflows"]
    assert {name: (entry["count"], entry["words"]) for name, entry in overflows.items()} == {
        "coeff": (0, 0),
        "product": (1, 5),
        "offset": (1, 3),
        "distance": (0, 4),
        "increment": (0, 4),
        "metric": (0, 4),
    }
    assert "offset s4/3 floor wrap wrapped: 1 of 3 words" in (tmp_path / "report.md").read_text()


def test_every_traced_word_fits_its_file():
    for case in FAMILY_CASES:
        chosen = Design.from_dict(case["design"])
        words = trace_words(chosen, np.array(case["coeff"]), np.array(case["symbols"]))
        for name, signal in trace_signals(chosen).items():
            assert words[name].shape == (len(case["coeff"]), signal.words)
            assert not signal.format.overflows(words[name]).any()


@pytest.mark.parametrize(
    ("keys", "version"),
    [
        ({}, 1),
        ({"product": "exact"}, 1),
        ({"metric_ties": "first"}, 2),
        ({"distance": "s9/6"}, 2),
    ],
    ids=str,
)
def test_only_a_newer_key_makes_format_version_2(tmp_path, keys, version):
    write_vectors(design(rx_antennas=1, **keys), tmp_path, 2, stimulus="raw", hold=2)
    assert manifest_of(tmp_path)["format_version"] == version
    assert VectorSet.open(tmp_path).count == 2


def test_the_constants_give_the_tree_and_every_format():
    values = constants(Design.from_dict(BY_HAND).replace({"search.metric_ties": "last"}).block())
    expected = {"FULL_LEVELS": 0, "PATHS": 2, "NODES": 4, "METRIC_TIES": "last", "MAGNITUDE": "exact"}
    expected |= {"LEVEL0_CHILDREN": 2, "LEVEL1_CHILDREN": 1, "LEVEL0_PATHS": 2, "DISTANCE_SIGNED": 1}
    expected |= {"PRODUCT_WIDTH": 5, "OFFSET_OVERFLOW": "wrap", "INCREMENT_FRAC": 3}
    assert expected.items() <= values.items()
    assert constants(design(children=[7, 7, 2, 1]).block())["FULL_LEVELS"] == 2
    assert constants(design(encoder="qrdm", children=7).block())["FULL_LEVELS"] == 0


def test_the_transmitters_constants_give_the_modes_of_its_formats():
    values = constants(design(weight="s12/12 floor", sample="s9/7 wrap").block("transmitter"))
    assert (values["WEIGHT_ROUNDING"], values["SAMPLE_OVERFLOW"]) == ("floor", "wrap")


@pytest.mark.parametrize(
    ("name", "level"), [("encoder", None), ("level", 1), ("sorter", 1), ("transmitter", None)]
)
def test_the_manual_lists_every_constant(request, name, level):
    page = (request.config.rootpath / "docs" / "vectors.md").read_text()
    section = page.partition("## The constants package")[2].partition("\n## ")[0]
    block, listed = Design.from_dict(BY_HAND).block(name, level), set(re.findall(r"`([^`]+)`", section))
    ports = {port.upper() for port in block.ports}
    for constant in constants(block, count=1):
        signal, _, field = constant.rpartition("_")
        of_a_signal = signal in listed | ports and f"<SIGNAL>_{field}" in listed
        of_a_port = signal in ports and f"<PORT>_{field}" in listed
        assert of_a_signal or of_a_port or re.sub(r"^LEVEL\d+", "LEVEL<n>", constant) in listed
