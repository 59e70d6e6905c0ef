"""The arithmetic of one level, built by walking the steps of its node: offset, slicer and children."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from hwmodel.circuit import arithmetic
from hwmodel.circuit.arithmetic import Number, add, aligned, carry_chain, logic, negate_if, settle, total
from hwmodel.circuit.products import booth_digits, times_digit
from hwmodel.circuit.wires import Cost, Module, Net, Signal, constant, width_of
from hwmodel.spec import Operation, Scope, Spec, Steps

_NEGATION = "A negation only inverts the bits, and a later adder takes the 1 as its carry."
_SYMBOL_DIGITS = {
    "odd": "A symbol is odd, so it is a sum of +-1, +-2, +-4 and so on.",
    "any": "Each two bits of a symbol make a Booth digit, from -2 to 2.",
}


class Inputs(NamedTuple):
    """A vector as the levels read it."""

    rows: list[list[Signal]]
    symbols: list[Signal]
    """Odd ones come without their lowest bit."""


def coefficient_range(spec: Spec, row: int, column: int) -> tuple[int, int]:
    """The diagonal is never negative, and so needs no sign."""
    format = spec.formats.coeff
    return format.min_word if column < row else 0, format.max_word


def symbol_bits(spec: Spec, word: Signal) -> Signal:
    """A word of the symbol port as `Inputs` has it."""
    if spec.search.symbols == "odd":
        return word.above(1).within(0, spec.system.largest_symbol)
    return word.within(spec.symbols[0], spec.symbols[-1])


class Row:
    """What a level computes from a row of L once, for all its paths, and just before they need it."""

    def __init__(self, level: Module, spec: Spec, inputs: Inputs, index: int) -> None:
        self.index, self.spec, self.steps = index, spec, spec.steps[index]
        self._level, self._coeffs, self._symbols = level, inputs.rows[index], inputs.symbols
        self._frac, self._tau_shift = spec.formats.coeff.frac, spec.system.tau.bit_length() - 1
        self._term_steps = _scope(self.steps, Scope.TERM)[1:]
        self._multiples: dict[tuple[int, int], Signal] = {}
        self.path_terms = index if spec.search.reach else 0
        """How many words of the row are multiplied by a parent's t."""

    def shared_sum(self) -> Number:
        """The part of the offset that depends on no t. On a level without path terms, the whole offset."""
        # Exact products split into c·s, which all paths share, and τ·c·t. Rounded ones do not.
        columns = range(self.path_terms if self._term_steps else 0, self.index + 1)
        comment = f"The part of level {self.index}'s offset that all paths share: coefficients times symbols."
        comment += f" {_SYMBOL_DIGITS[self.spec.search.symbols]} {_NEGATION}"
        module = Module(f"vp_symbol_sum_{self.index}", comment, self._level.period)
        terms = []
        for j in columns:
            digits = self._times_symbol(module, j)
            if self._term_steps:
                digits = [_run(module, self._term_steps, total(module, f"term_{j}", digits), f"_{j}")]
            terms += digits
        if self.spec.search.symbols == "any":  # Terms of one weight make the narrowest adders.
            terms.sort(key=lambda term: -term.frac)
        result = settle(module, "settled_sum", total(module, "sum", terms))
        if not self.path_terms:
            result = _finish_offset(module, self.steps, result)
        module.output("symbol_sum", result.word)
        with self._level.late():
            return result._replace(word=self._level.place(module, "symbol_sum")["symbol_sum"])

    def path_term(self, module: Module, j: int, t: Signal | Number, earliest: int) -> Number:
        """What a parent's t of level j adds to the shared sum. If `t` is a Number, it is τ·c·t already."""
        product = (
            t if isinstance(t, Number) else self.times_candidate(module, f"path_term_{j}", j, t, earliest)
        )
        if not self._term_steps:
            return product
        with self._level.late():
            name = f"symbol_term_{self.index}_{j}"
            digits = self._times_symbol(self._level, j)
            shared = settle(self._level, name, total(self._level, f"{name}_sum", digits))
        return _run(module, self._term_steps, add(module, f"term_{j}", shared, product), f"_{j}")

    def times_candidate(self, module: Module, name: str, j: int, t: Signal, earliest: int) -> Number:
        """τ·c·t. The size of t selects a multiple of c, and its sign inverts it."""
        reach, sign = self.spec.search.reach, t.bit(t.width - 1)
        sizes = t.bit(0)
        if reach > 1:
            tests = [f"@ == {t.width}'d{size} || @ == -{t.width}'d{size}" for size in range(reach, 0, -1)]
            sizes = module.wire(
                f"{name}_size",
                "{" + ", ".join(tests) + "}",
                *[t] * (2 * reach),
                bits=reach,
                cost=logic("decode", reach * t.width),
                earliest=earliest,
                note="bit k: |t| is k + 1",
            )
        multiples = [self.multiple(j, size).at(earliest) for size in range(1, reach + 1)]
        span = multiples[-1].low, multiples[-1].high
        choices = [(sizes.bit(k), multiple) for k, multiple in enumerate(multiples)]
        selected = arithmetic.select(module, f"{name}_multiple", choices, width_of(*span)).within(*span)
        return negate_if(module, name, sign, selected, self._frac - self._tau_shift)

    def times_constants(self, branch: Module, j: int, values: Sequence[int], cycle: int) -> Number:
        """As `times_candidate` when each branch's t is a constant, so that no multiplexer is needed."""
        largest = self.multiple(j, self.spec.search.reach)
        width, words = width_of(largest.low, largest.high), list[Signal]()
        for t in reversed(values):
            words.append(self.multiple(j, abs(t)).at(cycle).resized(width) if t else constant(0, width))
        text = ", ".join("{1'b1, ~@}" if t < 0 else "{1'b0, @}" for t in reversed(values))
        bus = self._level.wire(
            f"path_terms_{j}",
            f"{{{text}}}",
            *words,
            bits=len(values) * (width + 1),
            note=f"for each branch, the coefficient times its t[{j}], as a carry and a word",
        )
        own = branch.input(f"path_term_{j}", bus, len(values))
        word = own.within(largest.low, ~largest.low)
        return Number(word, self._frac - self._tau_shift, largest.low, -largest.low, own.bit(width))

    def multiple(self, j: int, factor: int) -> Signal:
        """A small multiple of a coefficient, by shifts and additions."""
        if factor % 2 == 0:
            return self.multiple(j, factor // 2).padded(1)
        if factor == 1:
            return self._coeffs[j]
        if (j, factor) not in self._multiples:
            top = factor.bit_length() - 1
            parts = Number.of(self._coeffs[j], -top), Number.of(self.multiple(j, factor - (1 << top)), 0)
            with self._level.late():
                self._multiples[j, factor] = add(
                    self._level, f"coeff_{self.index}_{j}_x{factor}", *parts
                ).word
        return self._multiples[j, factor]

    def threshold(self, half_steps: int) -> Number:
        """A multiple of τ/2 times the diagonal."""
        return Number.of(self.multiple(self.index, half_steps), self._frac - self._tau_shift + 1)

    def diagonal_is_zero(self) -> Signal:
        diagonal = self._coeffs[self.index]
        with self._level.late():
            cost = logic("overflow", diagonal.width)
            return self._level.wire("flat", "~|@", diagonal, bits=1, cost=cost, note="the diagonal is 0")

    def _times_symbol(self, module: Module, j: int) -> list[Number]:
        """Terms that add up to c·s. An odd s is ±1 ±2 ±4 ..., where each of its other bits gives a sign."""
        symbol, terms, stem = self._symbols[j], [], f"coeff_{self.index}_{j}_by_symbol"
        if self.spec.search.symbols == "any":
            for digit in booth_digits(module, f"symbol_{self.index}_{j}", symbol, self.spec.symbols):
                term = times_digit(module, f"{stem}_{digit.place}", self._coeffs[j], digit)
                terms.append(term._replace(frac=term.frac + self._frac))
            return terms
        for k in range(symbol.width):
            name = stem + (f"_{k}" if symbol.width > 1 else "")
            minus = symbol.bit(k)
            if k < symbol.width - 1:
                minus = module.wire(f"{name}_minus", "!@", minus, bits=1)
            terms.append(negate_if(module, name, minus, self._coeffs[j], self._frac - k))
        return terms


def early_sum(
    branch: Module, row: Row, path: Sequence[Signal], start: int, cycles: int
) -> tuple[Signal, Number]:
    """The sum of the next level's terms whose t are known: the packed word, and the number it holds."""
    comment = f"The terms of level {row.index}'s offset that do not wait for t[{len(path)}]."
    module = Module(f"vp_early_sum_{row.index}", comment, branch.period)
    # Terms that join the sum a few in each cycle need one register between cycles, where a tree needs many.
    adders = (branch.period - 2 * arithmetic.LOGIC) // arithmetic.CARRY_CHAIN - 1
    together = 2 ** min(adders + 1, 5) - 1 if adders > 0 else len(path)
    together = max(together, -(-len(path) // cycles))
    terms = [row.path_term(module, j, t, start + max(j - 1, 0) // together) for j, t in enumerate(path)]
    result = total(module, "sum", terms)
    module.output("early_sum", module.join("packed_sum", [result.word, *filter(None, [result.carry])]))
    with branch.late():
        return branch.place(module, "early_sum")["early_sum"], result


def unpacked(word: Signal, like: Number) -> Number:
    """An early sum as the next level receives it."""
    carry = word.bit(like.word.width) if like.carry else None
    return like._replace(word=word.within(like.word.low, like.word.high), carry=carry)


def offset(
    branch: Module, row: Row, known: Sequence[Number], path: dict[int, Signal | Number], start: int
) -> Number:
    """A parent's error at t = 0, from the parts that are `known` and the t that they leave out."""
    comment = f"A parent's error at t = 0 on level {row.index}. Each t selects a multiple of its coefficient."
    module = Module(f"vp_offset_{row.index}", f"{comment} {_NEGATION}", branch.period)
    terms = [part._replace(word=part.word.at(start)) for part in known]
    terms += [row.path_term(module, j, t, start) for j, t in path.items()]
    result = _finish_offset(module, row.steps, total(module, "sum", terms))
    module.output("parent_offset", result.word)
    return result._replace(word=branch.place(module, "offset")["parent_offset"])


def _finish_offset(module: Module, steps: Steps, x: Number) -> Number:
    return settle(module, "settled_offset", _run(module, _scope(steps, Scope.PARENT)[1:], x))


class Zone(NamedTuple):
    """Offsets whose magnitude lies above `threshold` half steps, up to the next zone's. A step is τ·c_nn."""

    threshold: int
    children: tuple[int, ...]
    """Nearest first, for a positive offset. A negative one has their negatives."""


@cache
def zones(candidates: int, children: int) -> tuple[Zone, ...]:
    """Where a parent's nearest children change. Two swap places where the offset is midway between them.

    Examples
    --------
    >>> zones(candidates=3, children=1)
    (Zone(threshold=0, children=(0,)), Zone(threshold=1, children=(-1,)))
    """
    found: list[Zone] = []
    for threshold in range(candidates - 1):
        quarter_steps, reach = 2 * threshold + 1, candidates // 2
        nearest = sorted(range(-reach, reach + 1), key=lambda t: abs(quarter_steps + 4 * t))
        if not found or found[-1].children != tuple(nearest[:children]):
            found.append(Zone(threshold, tuple(nearest[:children])))
    return tuple(found)


def slicer(branch: Module, row: Row, x: Number, order: Sequence[int], children: int) -> Signal:
    """A parent's nearest children, by a row of comparisons. `order` decides between equally near ones."""
    what = (
        "nearest child" if children == 1 else f"{children} nearest children, the nearest in the lowest bits"
    )
    comment = (
        f"A parent's {what}. Two candidates swap places where |offset| is midway between them, at a multiple "
        f"of tau/2 times the diagonal. Equally near ones are in the order {', '.join(map(str, order))}."
    )
    module = Module(f"vp_slicer_{row.index}", comment, branch.period)
    first, *others = zones(len(order), children)
    frac = row.threshold(1).frac
    word, finer = x.word.padded(max(frac - x.frac, 0)), max(x.frac - frac, 0)

    # On a threshold, a positive offset ties 0 with -1, a negative one 0 with +1, and 0 itself -1 with +1.
    place = order.index
    size = arithmetic.ones_complement(module, "folded", word)
    if place(1) < place(0):
        size = settle(module, "size", Number(size, 0, 0, max(word.high, -word.low), word.sign)).word
    rest = constant(1)
    if place(0) < place(-1):
        # A negative offset's one's complement is 1 too small, so its sign joins the uncompared low bits.
        bits = [word.sign, *(word.bit(k) for k in range(finer))]
        text, note = " || ".join("@" * len(bits)), "|offset| is more than the bits that are compared"
        rest = module.wire("remainder", text, *bits, bits=1, cost=logic("round", len(bits)), note=note)
    negative = word.sign
    if place(1) < place(-1):
        cost = logic("overflow", word.width)
        negative = module.wire("negative", "@ || ~|@", negative, word, bits=1, cost=cost, note="or 0")

    width = row.spec.signals.perturbation.width

    def listed(candidates: Sequence[int]) -> str:
        return literals(candidates, width)

    text, operands = f"@ ? {listed(order[:children])} :", [row.diagonal_is_zero()]
    for zone in [*reversed(others), first]:
        if zone is not first:
            limit = row.threshold(zone.threshold).word
            common = max(size.width - finer, limit.width)
            beyond = module.wire(
                f"beyond_{zone.threshold}",
                "{@, @} > {@, 1'b0}",
                *(size.above(finer).resized(common), rest, limit.resized(common)),
                bits=1,
                cost=carry_chain("compare", common, comparators=1),
            )
            operands.append(beyond)
        text += "\n" + ("@ ? " if zone is not first else "")
        if any(zone.children):
            gap = "\n    " if children > 3 else " "
            text += f"(@ ?{gap}{listed([-t for t in zone.children])} : {listed(zone.children)})"
            operands.append(negative)
        else:
            text += listed(zone.children)
        text += " :" if zone is not first else ""
    cost = Cost(arithmetic.LOGIC * (1 + len(others) // 4), {"order": (len(others) + 1) * children * width})
    module.output("nearest", module.wire("nearest", text, *operands, bits=children * width, cost=cost))
    return branch.place(module, "slicer")["nearest"]


def literals(values: Sequence[int], width: int) -> str:
    """Packed, with the first in the lowest bits."""
    words = [f"{'-' if value < 0 else ''}{width}'d{abs(value)}" for value in reversed(values)]
    return words[0] if len(words) == 1 else "{" + ", ".join(words) + "}"


def nodes(
    branch: Module,
    row: Row,
    x: Number,
    candidates: Signal,
    parent_metric: Number | None,
    end: int,
    period: int,
) -> tuple[Signal, int]:
    """The registered metrics of a parent's children, and their cycle: `end`, or later if need be."""
    chain = " -> ".join(step.name for step in _scope(row.steps, Scope.CHILD))
    comment = (
        f"One child on level {row.index}: {chain}. The error is the parent's offset plus the move, which"
    )
    module = Module(f"vp_node_{row.index}", f"{comment} is tau * diagonal * t. {_NEGATION}", period)
    children = candidates.width // row.spec.signals.perturbation.width
    cycle, _ = module.timing(logic("decode", 0), candidates, x.word)
    t = module.input("candidate", candidates.at(cycle), children) if row.spec.search.reach else None
    metric = _child(module, row, x, t, parent_metric, cycle)
    end = max(end, metric.cycle + 1)
    module.output("node_metrics", metric.at(end).resized(row.spec.signals.metric.width))
    return branch.place(module, "node", children)["node_metrics"], end


def _child(
    module: Module, row: Row, x: Number, t: Signal | None, parent: Number | None, cycle: int
) -> Signal:
    first, *steps = _scope(row.steps, Scope.CHILD)
    if t:
        x = add(module, first.name, x, row.times_candidate(module, "move", row.index, t, cycle))
    x = _run(module, tuple(steps), x, addend=parent, use_dsp=row.spec.pipeline.use_dsp)
    return aligned(module, "settled_metric", x, steps[-1].format.frac)


def delays(spec: Spec, terms: int) -> tuple[int, int, int]:
    """The logic delays of the last level's offset (with that many path terms), slicer and child node."""
    scratch, cycle, signals, last = Module("", ""), 2, spec.signals, spec.levels - 1
    coeff, tree = Net("coeff", signals.coeff.width, 0).signal(), spec.tree.levels[last]
    coeffs = [coeff.within(*coefficient_range(spec, last, j)) for j in range(spec.levels)]
    symbols = [symbol_bits(spec, Net("symbol", signals.symbol.width, 0).signal())] * spec.levels
    row = Row(scratch, spec, Inputs([coeffs] * spec.levels, symbols), last)
    t = Net("t", signals.perturbation.width, cycle).signal()
    word = Net("word", signals.coeff.width, cycle).signal(signals.coeff.min_word, signals.coeff.max_word)
    x = Number.of(word, signals.coeff.frac)
    parent = Number.of(Net("metric", signals.metric.width, cycle).signal(), signals.metric.frac)
    if not spec.search.reach:
        return 0, 0, _child(scratch, row, x, None, parent, cycle).depth
    x = offset(scratch, row, [x], dict.fromkeys(range(terms), t), cycle)
    nearest = slicer(scratch, row, x, tree.order, tree.children)
    metric = _child(scratch, row, x._replace(word=x.word.at(cycle + 1)), t.at(cycle + 1), parent, cycle + 1)
    return x.word.depth, nearest.depth - x.word.depth, metric.depth


def _scope(steps: Steps, scope: Scope) -> Steps:
    return tuple(step for step in steps if step.scope is scope)


def _run(
    module: Module,
    steps: Steps,
    x: Number,
    suffix: str = "",
    addend: Number | None = None,
    use_dsp: bool = False,
) -> Number:
    """Build the logic of these steps in order, starting from `x`."""
    for place, step in enumerate(steps):
        name, following = step.name + suffix, steps[place + 1 :]
        match step.operation:
            case Operation.QUANTIZE:
                x = arithmetic.quantize(module, name, x, step.format)
            case Operation.ACCUMULATE:
                x = arithmetic.quantize(module, name, x, step.format, addend)
            case Operation.MAGNITUDE:
                x = arithmetic.magnitude(module, name, x)
            case Operation.ONES_COMPLEMENT:
                word = aligned(module, f"{name}_source", x, step.format.frac)
                x = Number.of(arithmetic.ones_complement(module, name, word), step.format.frac)
            case Operation.SQUARE:
                x = settle(module, f"{name}_source", x)
                x = Number.of(x.word.within(0, x.high).above(x.word.zeros), x.frac - x.word.zeros)
                if not use_dsp and x.word.width <= arithmetic.TABLE_BITS:
                    formats = tuple(later.format for later in following)
                    x = arithmetic.square_by_table(module, f"{name}_rounded", x, formats)
                    return _run(module, following[-1:], x, suffix, addend)
                x = _square(module, name, x, following, use_dsp)
            case _:
                raise NotImplementedError(f"the RTL has no {step.operation} at this place in a node")
    return x


def _square(module: Module, name: str, x: Number, following: Steps, use_dsp: bool) -> Number:
    """x², without the high bits that a later wrapping step would drop."""
    width = width_of(0, x.high**2)
    limit = next((step.format for step in following if step.can_overflow), None)
    if limit and not limit.saturates:
        width = max(min(width, limit.width - limit.frac + 2 * x.frac), 1)
    square = arithmetic.square_by_multiplier if use_dsp else arithmetic.square_by_adders
    return Number.of(square(module, name, x.word.part(0, min(x.word.width, width)), width), 2 * x.frac)
