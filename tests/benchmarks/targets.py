"""Each figure that the docs quote, as a ratio of two measurements from one run."""

import math
import os
from typing import NamedTuple


class Ratio(NamedTuple):
    title: str
    numerator: str
    denominator: str
    at_least: float = 0
    at_most: float = math.inf
    minus: str | None = None
    """A measurement to take off the numerator."""


# With NUMBA_CPU_NAME set, both the kernels and baseline.c are limited to that processor.
OVER_C = 5 if os.environ.get("NUMBA_CPU_NAME") else 10


OVER_BATCHED_C = {"fse": 2.5, "qrdm": 4.5}

_KEYS = {
    "signed distance": {"distance": "s9/6 floor"},
    "ones' complement": {"magnitude": "ones_complement"},
    "orders and ties": {"slicer_order": "ascending", "branch_order": "ascending", "metric_ties": "last"},
    "product": {"product": "s11/6"},
    "offset": {"offset": "s14/9 wrap"},
    "increment": {"increment": "u8/6 floor"},
}
_KEYS["all of these"] = {key: value for keys in _KEYS.values() for key, value in keys.items()}
FAMILY = {
    **{
        f"{encoder}, {name}": {"encoder": encoder, **keys}
        for encoder in OVER_BATCHED_C
        for name, keys in _KEYS.items()
    },
    "fse, children": {"children": [2, 2, 2, 1]},
    "qrdm, children": {"encoder": "qrdm", "children": [7, 7, 6], "survivors": [7, 8]},
}


def beside_the_release(title, test, at_most=math.inf):
    return Ratio(f"{title}, over the release's", test.format("now"), test.format("release"), at_most=at_most)


def encoder_ratios(encoder):
    model = f"test_model[{encoder}]"
    yield Ratio(
        f"{encoder}: speed over batched C", f"test_batched_c[{encoder}]", model, OVER_BATCHED_C[encoder]
    )
    yield Ratio(f"{encoder}: speed over baseline.c", f"test_baseline_c[{encoder}]", model, at_least=OVER_C)
    yield Ratio(
        f"{encoder}: the same from int64", f"test_baseline_c[{encoder}]", f"test_int64_words[{encoder}]"
    )
    yield Ratio(
        f"{encoder}: the same on hard words",
        f"test_hard_words[{encoder}-c]",
        f"test_hard_words[{encoder}-model]",
    )
    yield Ratio(f"{encoder}: speed over Verilator", f"test_verilator[{encoder}]", model)
    for library in ("APyTypes", "fxpmath"):
        yield Ratio(f"{encoder}: speed over {library}", f"test_library[{encoder}-{library}]", model)
    yield Ratio(
        f"{encoder}: two threads over one", f"test_threads[{encoder}-1]", f"test_threads[{encoder}-2]", 1.7
    )
    yield Ratio(f"{encoder}: share of the instruction limit", f"test_instruction_limit[{encoder}]", model)


RATIOS = [
    *encoder_ratios("fse"),
    *encoder_ratios("qrdm"),
    Ratio("fse: encode(L, s) over encode_raw", "test_matrices[fse]", "test_model[fse]", at_most=3.5),
    Ratio("fse: encode(L, s), speed over batched C", "test_batched_c[fse]", "test_matrices[fse]"),
    Ratio("fse: int64 words, speed over batched C", "test_batched_c[fse]", "test_int64_words[fse]"),
    Ratio("qrdm: encode(L, s) over encode_raw", "test_matrices[qrdm]", "test_model[qrdm]"),
    Ratio(
        "fse: encode(L, s) held 12 times over encode_raw",
        "test_hold[held]",
        "test_hold[repeated]",
        at_most=1.3,
    ),
    Ratio(
        "transmit_raw: speed over batched C", "test_transmit[batch-c]", "test_transmit[batch-raw]", at_least=2
    ),
    Ratio("the same for one carrier", "test_transmit[carrier-c]", "test_transmit[carrier-raw]"),
    Ratio("transmit over transmit_raw", "test_transmit[batch-complex]", "test_transmit[batch-raw]"),
    Ratio("the precoder: share of the instruction limit", "test_products[limit]", "test_products[precoder]"),
    Ratio("fse: int64 words over int16", "test_int64_words[fse]", "test_model[fse]", at_most=1.4),
    *(
        Ratio(f"{name}: over the default", f"test_key[{name}-new]", f"test_key[{name}-default]", at_most=2)
        for name in FAMILY
    ),
    beside_the_release("a call with one vector", "test_calls[{}-one]", 0.5),
    beside_the_release("fse: encode_raw", "test_calls[{}-fse]", 1),
    beside_the_release("qrdm: encode_raw", "test_calls[{}-qrdm]", 1),
    beside_the_release("a warm run", "test_warm_run[{}]", 1),
    beside_the_release("the first run", "test_compiling_run[{}]", 1),
    beside_the_release("optimize --max-loss-db", "test_optimize[{}]", 0.5),
    Ratio(
        "prepare: speed over fpylll's LLL", "test_a_carrier[fpylll]", "test_a_carrier[prepare]", at_least=6
    ),
    Ratio("front end: speed over NumPy's SVD", "test_numpy_svd", "test_front_end", at_least=10),
    Ratio(
        "1,000,000 vectors: speed over savetxt",
        "test_a_million[savetxt]",
        "test_a_million[vectors]",
        at_least=25,
    ),
    Ratio(
        "3,000,000 more vectors: CPU over copying",
        "test_cpu_time[more]",
        "test_cpu_time[copy]",
        at_most=6,
        minus="test_cpu_time[few]",
    ),
    Ratio("ten times the vectors: time", "test_vectors[3000000]", "test_vectors[300000]", at_most=12),
    Ratio(
        "ten times the vectors: memory",
        "test_vectors[3000000] memory",
        "test_vectors[300000] memory",
        at_most=1.25,
    ),
    Ratio(
        "ten times the transmitter's vectors: time", "test_bursts[1200000]", "test_bursts[120000]", at_most=12
    ),
    Ratio(
        "ten times the transmitter's vectors: memory",
        "test_bursts[1200000] memory",
        "test_bursts[120000] memory",
        at_most=1.25,
    ),
    Ratio("a sweep of 100 formats over one point", "test_sweep[100]", "test_sweep[1]", at_most=20),
    Ratio("a warm run over importing Numba", "test_vectors[100]", "test_import_numba", at_most=5),
    Ratio("the first run over importing Numba", "test_first_run", "test_import_numba"),
]
