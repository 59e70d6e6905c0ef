"""Small designs that between them take every branch of the RTL generator."""

import subprocess

from hypothesis import strategies as st

from hwmodel.codegen.generate import write_sources
from tests.helpers.designs import design, family


def _hardware(encoder, levels, candidates, cycles, layers=2, **keys):
    pipeline = {"cycles_per_level": cycles, "sorter_layers_per_cycle": layers}
    return design(encoder=encoder, rx_antennas=levels // 2, candidates=candidates, **pipeline, **keys)


def _new(encoder, levels, candidates, cycles, interval=1, **keys):
    return _hardware(encoder, levels, candidates, cycles, initiation_interval=interval, **keys)


RELEASED = {
    "thp": _hardware("thp", 8, 7, 4),
    "thp-deep": _hardware("thp", 12, 3, 1, metric="u20/7", distance="u12/6"),
    "thp-l1-1024": _hardware("thp", 4, 15, 7, qam=1024, norm="l1", distance="u12/6 ceil"),
    "thp-one-candidate": _hardware("thp", 6, 1, 5, qam=16),
    "thp-left-shifts": _hardware("thp", 2, 5, 3, coeff="s6/0", distance="u24/0", metric="u48/43"),
    "fse": _hardware("fse", 4, 7, 4),
    "fse-two-levels": _hardware("fse", 4, 3, 2, 1, full_levels=2, metric="u10/7 half_even"),
    "fse-every-level": _hardware("fse", 2, 5, 8, 3, full_levels=2, distance="u8/6 half_even"),
    "fse-wrap": _hardware("fse", 6, 3, 3, distance="u6/5 floor wrap", metric="u7/6 ceil wrap"),
    "fse-widest": _hardware("fse", 4, 3, 6, qam=1024, coeff="s24/23", distance="u24/16", metric="u48/30"),
    "fse-l1": _hardware("fse", 2, 13, 1, 64, qam=64, norm="l1", metric="u9/4 half_down"),
    "fse-one-bit": _hardware("fse", 2, 3, 2, coeff="s1/0", distance="u1/1", metric="u1/1"),
    "fse-finer-distance": _hardware("fse", 2, 9, 5, coeff="s5/3", distance="u12/7", metric="u16/8 half_away"),
    "qrdm": _hardware("qrdm", 4, 5, 4),
    "qrdm-one-survivor": _hardware("qrdm", 4, 11, 2, survivors=1, qam=256),
    "qrdm-one-survivor-wrap": _hardware("qrdm", 4, 5, 1, 1, survivors=1, distance="u7/6 wrap"),
    "qrdm-few-survivors": _hardware("qrdm", 6, 9, 3, 3, survivors=2, distance="u7/4 toward_zero"),
    "qrdm-many-survivors": _hardware("qrdm", 4, 3, 1, 4, survivors=10, metric="u8/4 half_toward_zero"),
    "qrdm-metric-wrap": _hardware("qrdm", 4, 3, 8, 1, survivors=4, metric="u6/4 floor wrap"),
    "qrdm-distance-wrap": _hardware("qrdm", 2, 7, 5, survivors=3, norm="l1", distance="u5/4 half_down wrap"),
    "qrdm-widest": _hardware("qrdm", 4, 3, 2, 64, coeff="s24/20", distance="u24/17", metric="u48/34"),
    "qrdm-wide-wrap": _hardware("qrdm", 2, 3, 4, coeff="s20/19", distance="u22/18", metric="u37/35 wrap"),
    "qrdm-most-candidates": _hardware("qrdm", 2, 15, 6, qam=16, metric="u5/2 half_even"),
    "qrdm-one-candidate": _hardware("qrdm", 2, 1, 2, survivors=3, metric="u10/7 wrap"),
}

_LEAN = {"overlap": True, "use_dsp": False}
FAMILY = {
    "fse-children": _new("fse", 4, 7, 3, children=[3, 2, 1], slicer_order="outward", metric_ties="last"),
    "fse-children-at-the-end": _new("fse", 2, 5, 2, children=2, slicer_order="ascending", use_dsp=False),
    "fse-late-expansion": _new("fse", 4, 3, 2, children=[1, 3, 2, 3], branch_order="descending", **_LEAN),
    "fse-ascending": _new("fse", 2, 7, 1, branch_order="ascending", metric_ties="last", offset="s12/7 wrap"),
    "fse-outward": _new("fse", 4, 5, 5, branch_order="outward", distance="s9/6 floor", overlap=True),
    "fse-products": _new("fse", 4, 3, 3, product="s10/6 half_away", offset="s9/5 toward_zero", **_LEAN),
    "fse-lean": _new("fse", 6, 7, 2, **_LEAN),
    "thp-descending": _new("thp", 4, 9, 4, slicer_order="descending", magnitude="ones_complement", qam=64),
    "thp-wrapped-products": _new(
        "thp", 4, 5, 6, product="s9/7 half_even wrap", increment="u6/4 ceil", qam=16
    ),
    "thp-coarse-offset": _new("thp", 4, 7, 1, offset="s5/1 half_toward_zero", distance="u12/8", **_LEAN),
    "qrdm-k-best": _new("qrdm", 6, 7, 2, children=2, survivors=[2, 4, 3], slicer_order="descending", **_LEAN),
    "qrdm-last-wins": _new("qrdm", 4, 5, 4, children=3, survivors=3, metric_ties="last", metric="u7/4"),
    "qrdm-signed": _new("qrdm", 4, 3, 7, distance="s7/5 half_down wrap", magnitude="ones_complement"),
    "qrdm-finer-signed": _new("qrdm", 2, 5, 3, coeff="s6/4", distance="s9/7", increment="u9/5 wrap", **_LEAN),
    "any-4qam": _new("fse", 4, 5, 3, symbols="any", slicer_order="ascending", overlap=True),
    "any-64qam-products": _new("qrdm", 4, 3, 2, 2, qam=64, symbols="any", coeff="s5/4", product="s9/3"),
    "any-16qam": _new("thp", 4, 7, 1, qam=16, symbols="any", coeff="s2/1", **_LEAN),
    "folded-fse": _new("fse", 4, 7, 2, 7, **_LEAN),
    "folded-fse-spare-branch": _new("fse", 4, 7, 3, 2, metric_ties="last", metric="u6/3"),
    "folded-fse-children": _new(
        "fse", 6, 5, 2, 4, children=[3, 2, 2, 1], slicer_order="outward", overlap=True
    ),
    "folded-fse-two-levels": _new("fse", 4, 3, 1, 1000, full_levels=2, norm="l1", qam=16),
    "folded-fse-every-level": _new("fse", 2, 5, 4, 3, full_levels=2, product="s12/8", **_LEAN),
    "folded-qrdm": _new("qrdm", 4, 5, 2, 5, **_LEAN),
    "folded-qrdm-spare-branch": _new("qrdm", 4, 3, 4, 2, survivors=5, metric_ties="last", metric="u7/4"),
    "folded-qrdm-k-best": _new("qrdm", 6, 7, 3, 3, children=2, survivors=[2, 4, 7, 1, 3], overlap=True),
    "folded-qrdm-wrap": _new("qrdm", 4, 3, 1, 4, survivors=4, metric="u6/4 wrap", increment="u8/6 floor"),
}
VARIED = RELEASED | FAMILY


@st.composite
def pipelined(draw, most_nodes):
    """Any design of the family, with any `[pipeline]`."""
    keys = {
        "cycles_per_level": st.integers(1, 8),
        "sorter_layers_per_cycle": st.integers(1, 5),
        "overlap": st.booleans(),
        "use_dsp": st.booleans(),
        "initiation_interval": st.just(1) | st.integers(2, 9) | st.just(100),
    }
    hardware = draw(family(most_nodes=most_nodes))
    return hardware.replace({f"pipeline.{key}": draw(values) for key, values in keys.items()})


def lint(hardware, folder):
    files = write_sources(hardware.block(), folder)
    done = subprocess.run(["verilator", "--lint-only", "-Wall", *files], capture_output=True, text=True)
    return done.returncode, done.stderr
