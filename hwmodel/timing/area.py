"""The encoder's area without running synthesis: a weighted count of the bits in its operators."""

import json
from collections import Counter
from functools import cache
from importlib.resources import files

from hwmodel.fixed import Format
from hwmodel.spec import Spec
from hwmodel.timing.pipeline import Level, Pipeline, Sorter
from hwmodel.timing.resources import stages, total

WEIGHTS_FILE = "area_weights.json"
"""Gates for each bit of each kind, which tests/evidence/fit_area.py fits to Yosys's results."""


def area(spec: Spec) -> float:
    """An estimate of the generated RTL's area, in two-input NAND gates."""
    return sum(weights()[kind] * bits for kind, bits in operator_bits(spec).items())


@cache
def weights() -> dict[str, float]:
    return dict(json.loads(files(__package__).joinpath(WEIGHTS_FILE).read_text(encoding="ascii")))


def operator_bits(spec: Spec) -> Counter[str]:
    """How many one-bit cells of each kind the encoder has."""
    pipeline = Pipeline(spec)
    bits = Counter(register=total(stages(pipeline)).register_bits)
    nodes = sum(level.nodes for level in pipeline.levels)
    bits.update({kind: nodes * count for kind, count in _node(pipeline).items()})
    for level in pipeline.levels:
        bits.update(_offsets(pipeline, level))
        if level.sliced:
            bits.update(_slicers(pipeline, level))
        if level.sorter:
            bits.update(_sorter(spec, level, level.sorter))
    return bits


def _offsets(pipeline: Pipeline, level: Level) -> dict[str, int]:
    signals, terms = pipeline.spec.signals, level.path_terms
    symbol_products = (level.index + 1) * signals.symbol.width * pipeline.product_width(signals.symbol)
    path_products = terms * signals.perturbation.width * pipeline.product_width(signals.perturbation)
    return {
        "symbol_product": symbol_products,
        "path_product": level.parents * path_products,
        "sum": level.index * pipeline.symbol_sum_width(level)
        + level.parents * terms * pipeline.path_sum_width(level),
    }


def _slicers(pipeline: Pipeline, level: Level) -> dict[str, int]:
    signals, thresholds = pipeline.spec.signals, len(pipeline.zones(level)) - 1
    return {
        "compare": level.parents * (thresholds * pipeline.multiple_width + signals.error.width),
        "multiplex": level.parents * thresholds * level.children * signals.perturbation.width,
    }


def _node(pipeline: Pipeline) -> dict[str, int]:
    signals, reach = pipeline.spec.signals, pipeline.spec.search.reach
    return {
        "multiplex": reach * pipeline.multiple_width,
        "error": signals.error.width * (2 if reach else 1),
        "round": _rounding(signals.error, signals.distance) + _rounding(signals.power, signals.metric),
        "saturate": _saturation(signals.error, signals.distance) + _saturation(signals.power, signals.metric),
        "square": _partial_products(pipeline.spec),
        "metric": signals.metric.width,
    }


def _rounding(source: Format, target: Format) -> int:
    """The bits that the bias can change. Half of a step alone leaves those below it as they are."""
    dropped = source.frac - target.frac
    if dropped <= 0 or not (bias := target.rounding.bias(dropped) + (target.rounding == "half_even")):
        return 0
    untouched = dropped - 1 if bias == 1 << (dropped - 1) and target.rounding != "half_even" else 0
    return source.width - untouched


def _saturation(source: Format, target: Format) -> int:
    """The bits that signal an overflow, and those that it sets."""
    return max(source.width - source.frac + target.frac, target.width) if target.saturates else 0


def _partial_products(spec: Spec) -> int:
    """Those of the squarer that can be 1, and that reach the metric."""
    error, distance, metric = spec.signals.error, spec.signals.distance, spec.signals.metric
    if spec.search.power == 1:
        return 0
    shift = distance.frac - error.frac
    used = range(max(shift, 0), min(distance.width, error.width + shift))
    top = 2 * distance.width if metric.saturates else metric.width - metric.frac + 2 * distance.frac
    return sum(i + j < top for i in used for j in used)


def _sorter(spec: Spec, level: Level, sorter: Sorter) -> dict[str, int]:
    network, candidate = sorter.network, spec.signals.perturbation.width
    compared = spec.signals.metric.width + sorter.tag_width
    # A comparator has one multiplexer, and a second unless its larger key leaves the network there.
    multiplexers = 2 * network.size - (level.nodes - sorter.keep)
    fetches = sorter.keep * (level.parents - 1) * level.index * candidate
    return {"compare": network.size * compared, "multiplex": multiplexers * (compared + candidate) + fetches}
