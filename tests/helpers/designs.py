"""Designs and raw words that reach the limits."""

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from hwmodel import Design, Format
from hwmodel.fixed import Rounding
from hwmodel.spec.keys import KEYS

FULL_NAMES = {key.partition(".")[2]: key for key in KEYS}
ORDERS = ["inward", "outward", "ascending", "descending"]


def design(**keys):
    """`design(encoder="qrdm", coeff="s8/7")`, with each key put in its table."""
    if "rx_antennas" in keys:
        keys = {"users": 1, "tx_antennas": keys["rx_antennas"], **keys}
    return Design.from_dict({FULL_NAMES[key]: value for key, value in keys.items()})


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


@st.composite
def any_formats(draw, signed, max_width, max_frac=48, near=None):
    """Any modes. Often the binary point is `near` a given one, so that the words are not all 0 or a rail."""
    width = draw(st.integers(1, max_width) | st.just(max_width))
    most = min(width, max_frac)
    close = st.integers(-4, 2).map(lambda shift: min(max((near or 0) + shift, 0), most))
    frac = draw(st.integers(0, most) if near is None else close | close | st.integers(0, most))
    overflow = draw(st.sampled_from(["saturate", "saturate", "wrap"]))
    return Format(signed, width, frac, draw(st.sampled_from(Rounding)), overflow)


@st.composite
def family(
    draw, coeff_bits=24, distance_bits=24, metric_bits=48, qam=(4, 16, 64, 256, 1024), most_nodes=None
):
    """As `designs`, with any of the optional keys of [search] and [formats] too."""
    base = draw(designs(coeff_bits, distance_bits, metric_bits, qam))
    T, coeff = base.search.candidates, base.formats.coeff
    distance = draw(st.just(base.formats.distance) | any_formats(True, distance_bits, near=coeff.frac))
    power_frac = distance.frac * base.search.power
    sums = any_formats(True, min(coeff_bits + 8, 32), coeff.frac, near=coeff.frac)
    lengths = {"min_size": 1, "max_size": min(base.levels, 5)}
    children = st.lists(st.integers(1, T) | st.just(T), **lengths)
    if base.search.encoder == "fse":
        children = children.map(lambda counts: counts[:3] + [1] * (len(counts[:3]) < base.levels))
    optional = {
        "search.children": children | st.integers(1, T).filter(lambda count: count**base.levels <= 4096),
        "search.survivors": st.lists(st.integers(1, 9) | st.integers(1, 64), **lengths),
        "search.slicer_order": st.sampled_from(ORDERS),
        "search.branch_order": st.sampled_from(ORDERS),
        "search.metric_ties": st.sampled_from(["last", "first"]),
        "search.magnitude": st.just("ones_complement"),
        "search.symbols": st.just("any"),
        "formats.product": sums,
        "formats.offset": sums,
        "formats.increment": any_formats(False, metric_bits, near=power_frac),
    }
    keys = {key: draw(values) for key, values in optional.items() if draw(st.booleans())}
    drawn = base.replace({**keys, "formats.distance": distance})
    assume(most_nodes is None or drawn.nodes <= most_nodes)
    return drawn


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
    on_diagonal = list(design.ports["coeff"].diagonal)
    # A weak diagonal drives t, and with it the later errors, to their ends.
    weakness = random.choice([0, 0, format.width // 2], (count, 1))
    coeff[:, on_diagonal] = format.fit(np.abs(coeff[:, on_diagonal])) >> weakness

    symbols = random.choice(design.symbols, (count, design.levels))
    corners = random.choice([design.symbols[0], design.symbols[-1]], (count, 1))
    return coeff, np.where(random.random((count, 1)) < 0.25, corners, symbols)
