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


def encoder_ratios(encoder):
    model = f"test_model[{encoder}]"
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
    Ratio("a sweep of 100 formats over one point", "test_sweep[100]", "test_sweep[1]", at_most=20),
    Ratio("a warm run over importing Numba", "test_vectors[100]", "test_import_numba", at_most=5),
    Ratio("the first run over importing Numba", "test_first_run", "test_import_numba"),
]
