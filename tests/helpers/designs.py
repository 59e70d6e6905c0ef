"""Designs and raw words that reach the limits."""

import numpy as np
from hypothesis import strategies as st

from hwmodel import Design, Format
from hwmodel.datapath.coefficients import diagonal
from hwmodel.fixed import Rounding


def design(**keys):
    """`design(encoder="qrdm", coeff="s8/7")`, with each key put in its table."""
    tables = Design.from_dict({}).to_dict()
    home = {key: table for table in tables for key in tables[table]}
    if "rx_antennas" in keys:
        keys = {"users": 1, "tx_antennas": keys["rx_antennas"], **keys}
    return Design.from_dict({f"{home[key]}.{key}": value for key, value in keys.items()})


@st.composite
def formats(draw, signed, max_width):
    width = draw(st.integers(1, max_width) | st.just(max_width))
    frac = draw(st.integers(0, width - signed) | st.integers(max(width - 3, 0), width - signed))
    overflow = "saturate" if signed else draw(st.sampled_from(["saturate", "saturate", "wrap"]))
    return Format(signed, width, frac, draw(st.sampled_from(Rounding)), overflow)


@st.composite
def designs(draw, coeff_bits=24, distance_bits=24, metric_bits=48, qam=(4, 16, 64, 256, 1024)):
    rx_antennas = draw(st.integers(1, 4) | st.sampled_from([1, 2, 3, 5, 9, 16]))
    candidates = draw(st.sampled_from([3, 5, 7, 1, 9, 11, 13, 15]))
    full_levels = [p for p in range(1, 2 * rx_antennas + 1) if candidates**p <= 4096]
    return design(
        rx_antennas=rx_antennas,
        qam=draw(st.sampled_from(qam)),
        encoder=draw(st.sampled_from(["fse", "qrdm", "qrdm", "thp"])),
        candidates=candidates,
        full_levels=draw(st.just(1) | st.sampled_from(full_levels)),
        survivors=draw(st.integers(1, 9) | st.integers(1, 64)),
        norm=draw(st.sampled_from(["l2", "l1"])),
        coeff=draw(formats(True, coeff_bits)),
        distance=draw(formats(False, distance_bits)),
        metric=draw(formats(False, metric_bits)),
    )


def hard_words(design, count, seed=0):
    """Raw stimulus that mixes every scale with tiny words, which tie, and extreme ones, which overflow."""
    random = np.random.default_rng(seed)
    format, shape = design.formats.coeff, (count, design.coeff_words)
    uniform = random.integers(format.min_word, format.max_word, shape, endpoint=True)
    kinds = [
        uniform,
        uniform >> random.integers(format.width, size=(count, 1)),
        uniform >> random.integers(format.width, size=shape),
        format.fit(random.integers(-2, 3, shape)),
        random.choice([format.min_word, format.max_word, 0, -1], shape),
        random.choice([format.min_word, format.max_word], (count, 1)).repeat(shape[1], axis=1),
    ]
    coeff = np.choose(random.integers(len(kinds), size=(count, 1)), kinds)
    on_diagonal = diagonal(design.levels)
    # A weak diagonal drives t, and with it the later errors, to their ends.
    weakness = random.choice([0, 0, format.width // 2], (count, 1))
    coeff[:, on_diagonal] = format.fit(np.abs(coeff[:, on_diagonal])) >> weakness

    largest = design.system.largest_symbol
    symbols = random.choice(np.arange(-largest, largest + 1, 2), (count, design.levels))
    corners = largest * random.choice([-1, 1], (count, 1))
    return coeff, np.where(random.random((count, 1)) < 0.25, corners, symbols)
