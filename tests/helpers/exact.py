"""The datapath of docs/datapath.md in exact fractions. It imports nothing from the product."""

import math
import re
from fractions import Fraction

HALF = Fraction(1, 2)
ROUNDINGS = {
    "floor": math.floor,
    "ceil": math.ceil,
    "toward_zero": math.trunc,
    "half_up": lambda x: math.floor(x + HALF),
    "half_down": lambda x: math.ceil(x - HALF),
    "half_away": lambda x: math.trunc(x + (HALF if x > 0 else -HALF)),
    "half_toward_zero": lambda x: math.ceil(x - HALF) if x > 0 else math.floor(x + HALF),
    "half_even": round,
}
ORDERS = {
    "inward": lambda a: [0, *(t for size in range(1, a + 1) for t in (-size, size))],
    "outward": lambda a: [*(t for size in range(a, 0, -1) for t in (size, -size)), 0],
    "ascending": lambda a: list(range(-a, a + 1)),
    "descending": lambda a: list(range(a, -a - 1, -1)),
}


def lowest_bit(format):
    return Fraction(1, 2 ** int(re.search(r"/(\d+)", format)[1]))


def into(format, value, plus=0):
    """overflow(plus + round(value)), for a format such as "s9/6 floor wrap"; the value itself for None."""
    if format is None:
        return value
    sign, width, modes = re.fullmatch(r"([su])(\d+)/\d+(.*)", format).groups()
    rounding = next((mode for mode in modes.split() if mode in ROUNDINGS), "half_up")
    word = ROUNDINGS[rounding](value / lowest_bit(format)) + plus / lowest_bit(format)
    span = 2 ** int(width)
    low = -span // 2 if sign == "s" else 0
    word = (word - low) % span + low if "wrap" in modes else min(max(word, low), low + span - 1)
    return word * lowest_bit(format)


def best_first(tables, nodes):
    """(anything, metric) pairs in the order of the design's sorters."""
    last = tables["search"].get("metric_ties") == "last"
    return sorted(nodes[::-1] if last else nodes, key=lambda node: node[1])


def level(tables, coeff, symbols, parents):
    """The nodes of the level with the row `coeff`, and those that go on. Each is (t so far, metric word)."""
    search, formats, tau = tables["search"], tables["formats"], 2 * math.isqrt(tables["system"]["qam"])
    encoder, T, n = search["encoder"], search["candidates"], len(coeff) - 1

    def at_level(counts):
        return counts if isinstance(counts, int) else counts[min(n, len(counts) - 1)]

    def magnitude(x, format):
        return x if x >= 0 else -x - lowest_bit(format) * (search.get("magnitude") == "ones_complement")

    def child_metric(metric, e):
        if formats["distance"].startswith("s"):
            a = magnitude(into(formats["distance"], e), formats["distance"])
        else:
            a = into(formats["distance"], magnitude(e, formats["coeff"]))
        increment, unit = (
            into(formats.get("increment"), a * a if search["norm"] == "l2" else a),
            lowest_bit(formats["metric"]),
        )
        return int(into(formats["metric"], increment, metric * unit) / unit)

    row = [int(word) * lowest_bit(formats["coeff"]) for word in coeff]
    usual = T if encoder == "qrdm" or n < search.get("full_levels", 1) else 1
    count = 1 if encoder == "thp" else at_level(search.get("children", usual))
    nodes = []
    for path, metric in parents:
        terms = (c * (int(s) + tau * t) for c, s, t in zip(row, symbols, [*path, 0], strict=False))
        offset = into(formats.get("offset"), sum(into(formats.get("product"), term) for term in terms))
        errors = {t: offset + tau * row[n] * t for t in ORDERS[search.get("slicer_order", "inward")](T // 2)}
        children = sorted(errors, key=lambda t: abs(errors[t]))[:count]
        if encoder == "fse" and count == T:
            children = ORDERS[search.get("branch_order", "inward")](T // 2)
        nodes += [([*path, t], child_metric(metric, errors[t])) for t in children]
    return nodes, best_first(tables, nodes)[
        : at_level(search.get("survivors", T))
    ] if encoder == "qrdm" else nodes


def encode(tables, coeff, symbols):
    """One vector's t, its metric word and the nodes visited. `tables` is as `Design.to_dict` gives it."""
    values, paths, visited = iter(coeff), [([], 0)], 0
    for n in range(len(symbols)):
        nodes, paths = level(tables, [next(values) for _ in range(n + 1)], symbols, paths)
        visited += len(nodes)
    return *best_first(tables, nodes)[0], visited


def transmit(tables, symbol, coeff, weight, order=None, mixing=None):
    """One vector's sample words, from its symbol words and its channel's. `tables` has weight and sample."""
    system, formats = tables["system"], tables["formats"]
    tau, outputs = 2 * math.isqrt(system["qam"]), 2 * system["tx_antennas"]
    searches = 1 if system.get("joint") else system["users"]
    N = len(symbol) // searches

    def pieces(words, count):
        words = [int(word) for word in words]
        return [words[k * len(words) // count : (k + 1) * len(words) // count] for k in range(count)]

    def dot(a, b):
        return sum(x * y for x, y in zip(a, b, strict=True))

    sums = [0] * outputs
    for i, s in enumerate(pieces(symbol, searches)):
        if mixing is not None:
            s = [(dot(row, s) + tau // 2) % tau - tau // 2 for row in pieces(pieces(mixing, searches)[i], N)]
        elif order is not None:
            s = [s[k] for k in pieces(order, searches)[i]]
        t = encode(tables, pieces(coeff, searches)[i], s)[0]
        u = [a + tau * b for a, b in zip(s, t, strict=True)]
        rows = pieces(pieces(weight, searches)[i], outputs)
        sums = [total + dot(row, u) for total, row in zip(sums, rows, strict=True)]
    samples = (into(formats["sample"], total * lowest_bit(formats["weight"])) for total in sums)
    return [int(sample / lowest_bit(formats["sample"])) for sample in samples]
