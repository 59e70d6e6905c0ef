"""Small transmitters that between them take every branch of their circuit's builder."""

from hypothesis import strategies as st

from hwmodel import Format
from hwmodel.fixed import Rounding
from tests.helpers.designs import design
from tests.helpers.hardware import pipelined


def _transmitter(system, encoder, candidates, hold, interval=1, cycles=2, **keys):
    sizes = dict(zip(("tx_antennas", "users", "rx_antennas"), system, strict=True))
    pipeline = {"initiation_interval": interval, "cycles_per_level": cycles}
    return design(**sizes, encoder=encoder, candidates=candidates, hold=hold, **pipeline, **keys)


LOGIC = {"use_dsp": False}
REDUCED = {"joint": True, "reduction": True}
SHORT_WORDS = {"qam": 64, "coeff": "s5/4", "weight": "s10/13", "sample": "s11/9"}

QUICK = {
    "reduced-thp": _transmitter((2, 2, 1), "thp", 3, 3, **REDUCED, **SHORT_WORDS, **LOGIC),
    "ordered-fse": _transmitter((4, 2, 2), "fse", 3, 1, ordering=True, overlap=True),
    "folded-qrdm": _transmitter((3, 1, 2), "qrdm", 3, 2, 4, survivors=3, reduction=True, qam=16, **LOGIC),
    "folded-thp": _transmitter((5, 2, 1), "thp", 5, 5, 3, 4, qam=16, sample="s6/7 half_even wrap"),
}
LONGER = {
    "default": design(),
    "headline": design(encoder="thp", candidates=3, **REDUCED, **SHORT_WORDS, **LOGIC),
    "headline-folded": design(
        encoder="thp", candidates=3, initiation_interval=4, **REDUCED, **SHORT_WORDS, **LOGIC
    ),
    "smallest": _transmitter((1, 1, 1), "thp", 1, 1, coeff="s1/0", weight="s1/0", sample="s1/0", **LOGIC),
    "one-bit-products": _transmitter((2, 1, 1), "fse", 3, 2, weight="s1/3", sample="s4/3"),
    "no-search": _transmitter((3, 2, 1), "fse", 1, 2, 2, qam=256, reduction=True),
    "no-search-ordered": _transmitter((2, 1, 2), "thp", 1, 4, qam=16, ordering=True, **LOGIC),
    "widest": _transmitter(
        (2, 1, 2), "fse", 15, 2, qam=1024, symbols="any", coeff="s24/23", weight="s24/32", sample="s24/24"
    ),
    "widest-logic": _transmitter(
        (2, 2, 1), "thp", 15, 2, qam=1024, weight="s24/20", sample="s24/20 wrap", **REDUCED, **LOGIC
    ),
    "never-clips": _transmitter((2, 1, 1), "thp", 3, 7, 1, 1, weight="s4/6", sample="s20/5 ceil", **LOGIC),
    "only-a-sign": _transmitter((2, 1, 1), "thp", 3, 2, weight="s5/30", sample="s3/0 floor", **LOGIC),
    "short-wrap": _transmitter((2, 2, 1), "thp", 7, 2, weight="s9/8", sample="s3/7 half_up wrap", **LOGIC),
    "short-wrap-dsp": _transmitter((2, 2, 1), "thp", 7, 2, weight="s9/8", sample="s4/6 floor wrap"),
    "wrap-by-sign": _transmitter((2, 1, 2), "thp", 3, 2, sample="s5/6 toward_zero wrap", **LOGIC),
    "reduced-4qam": _transmitter((4, 2, 2), "fse", 3, 1, 1, 3, reduction=True, overlap=True, **LOGIC),
    "reduced-256qam": _transmitter((3, 3, 1), "thp", 5, 2, 1, 8, qam=256, product="s12/7", **REDUCED),
    "ordered-any": _transmitter((3, 1, 3), "fse", 5, 4, 5, children=[2, 2, 1], ordering=True, symbols="any"),
    "qrdm": _transmitter((4, 2, 2), "qrdm", 3, 2, survivors=3, sample="s9/8 half_away", **LOGIC),
    "qrdm-then-thp": _transmitter((3, 1, 3), "qrdm", 5, 3, 2, survivors=[3, 2, 1], overlap=True, qam=16),
    "one-row-a-beat": _transmitter((4, 2, 2), "thp", 3, 1, 100, qam=64, **REDUCED, **LOGIC),
    "search-is-slower": _transmitter((2, 1, 2), "fse", 3, 2, 9, 1, full_levels=2, reduction=True),
    "many-users": _transmitter((7, 5, 1), "fse", 3, 6, 4, ordering=True, metric_ties="last", **LOGIC),
    "long-hold": _transmitter((2, 1, 2), "thp", 3, 40, 1, 5, norm="l1", overlap=True, **LOGIC),
}
TRANSMITTERS = QUICK | LONGER


@st.composite
def transmitters(draw):
    """Any small search of the family, with any precoder."""
    search = draw(pipelined(most_nodes=40).filter(lambda each: each.levels <= 6))
    users, weight_bits = draw(st.integers(1, 2)), draw(st.integers(1, 24))
    weight = Format(True, weight_bits, draw(st.integers(0, 32)))
    dropped = min(draw(st.integers(0, 8)), weight.frac)
    modes = draw(st.sampled_from(Rounding)), draw(st.sampled_from(["saturate", "wrap"]))
    basis = draw(st.sampled_from([[], ["system.ordering"], ["system.reduction"]]))
    keys = {
        "system.users": users,
        "system.tx_antennas": users * search.system.rx_antennas + draw(st.integers(0, 2)),
        "formats.weight": weight,
        "formats.sample": Format(True, draw(st.integers(1, 24)), weight.frac - dropped, *modes),
        "transmitter.hold": draw(st.integers(1, 6)),
    }
    return search.replace(keys | dict.fromkeys(basis, True))
