"""One node of the tree: the formats that a design chooses, and the chain of steps that they make.

Widths, traces, ties, fault sites, area, the RTL and the C model all walk this chain.
"""

from collections.abc import Container, Generator
from dataclasses import dataclass
from enum import StrEnum
from types import SimpleNamespace
from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator

from hwmodel.fixed import Format
from hwmodel.spec.tables import Search, System, Table
from hwmodel.spec.values import QAM_ORDERS, optional_format, word_format
from hwmodel.support.errors import InputError

PRECODER_FORMATS = ("weight", "sample")
"""The keys of `[formats]` that lie outside the search."""
MAX_PRECODER_BITS = 24


class Formats(Table):
    """The quantisation points, in the order in which a node meets them. None stands for exact."""

    coeff: Annotated[Format, word_format(24, signed=True)] = Field(
        description="signed; when omitted, the formats grow with the QAM order and N"
    )
    product: Annotated[Format | None, optional_format(32, signed=True)] = Field(
        None, description="signed; each product of a coefficient and a symbol"
    )
    offset: Annotated[Format | None, optional_format(32, signed=True)] = Field(
        None, description="signed; the sum of those products, which is the error at t = 0"
    )
    distance: Annotated[Format, word_format(24)] = Field(
        description='|e| if unsigned, e if signed; modes may follow, as in "u8/6 floor wrap"'
    )
    increment: Annotated[Format | None, optional_format(48, signed=False)] = Field(
        None, description="unsigned; what a node adds to the metric"
    )
    metric: Annotated[Format, word_format(48, signed=False)] = Field(description="unsigned")
    weight: Annotated[Format, word_format(MAX_PRECODER_BITS, signed=True, max_frac=32)] = Field(
        description="signed; the transmitter's precoding weights"
    )
    sample: Annotated[Format, word_format(MAX_PRECODER_BITS, signed=True, max_frac=32)] = Field(
        description="signed; the transmitter's antenna samples"
    )

    @field_validator("coeff")
    @classmethod
    def _holds_a_scaled_matrix(cls, coeff: Format) -> Format:
        if coeff.frac == coeff.width:
            raise InputError(
                f"needs its sign bit above the binary point: at most {coeff.width - 1} fractional bits, "
                f"got {coeff}"
            )
        if not coeff.saturates:
            raise InputError(f"cannot wrap: use saturate (in Vitis's spelling, add AP_SAT), got {coeff}")
        return coeff

    @field_validator("product", "offset")
    @classmethod
    def _no_finer_than_coeff(cls, format: Format | None, others: ValidationInfo) -> Format | None:
        coeff = others.data.get("coeff")
        if format and coeff and format.frac > coeff.frac:
            raise InputError(f"must have no more fractional bits than formats.coeff = {coeff}, got {format}")
        return format

    def __iter__(self) -> Generator[tuple[str, Format], None, None]:
        """The node's formats by name, without those that are left exact."""
        formats = super().__iter__()
        return ((name, format) for name, format in formats if format and name not in PRECODER_FORMATS)

    @property
    def coeff_dtype(self) -> str:
        """The NumPy type that coefficient words are handed out in."""
        return "int16" if self.coeff.width <= 16 else "int32"

    @staticmethod
    def defaults(system: System) -> dict[str, Format]:
        """Each step in the QAM order doubles the symbols, and so quadruples the metric."""
        step = QAM_ORDERS.index(system.qam)
        depth = (system.levels > 8) + (system.levels > 16)
        return {
            "coeff": Format(True, 10 + step, 9 + step),
            "distance": Format(False, 8 + step, 6),
            "metric": Format(False, 10 + 2 * step + depth, 7),
            **_precoder_defaults(system),
        }

    def following(self, given: Container[str]) -> Self:
        """With the default `sample` no finer than a given `weight`, and the reverse."""
        weight, sample = self.weight, self.sample
        if sample.frac <= weight.frac:
            return self
        if "formats.sample" not in given:
            coarser = Format(True, max(sample.width - sample.frac + weight.frac, 1), weight.frac)
            return self.model_copy(update={"sample": coarser})
        if "formats.weight" not in given:
            finer = Format(
                True, min(weight.width - weight.frac + sample.frac, MAX_PRECODER_BITS), sample.frac
            )
            return self.model_copy(update={"weight": finer})
        raise InputError(
            f"formats.sample must have no more fractional bits than formats.weight = {weight}, got {sample}"
        )


def _precoder_defaults(system: System) -> dict[str, Format]:
    """The rounding must stay below the noise at the SNR that the system needs.

    That SNR rises with the QAM order, in a shallow tree, and without reduction. Weights shrink as the symbols
    grow, and are larger in a small array. Without reduction, both words have long tails.
    """
    step, tails = QAM_ORDERS.index(system.qam), not system.reduction
    sample_frac = 7 + step + (system.levels <= 8) + (system.levels <= 4) + tails * (1 + (step + 1) // 2)
    small = sum(system.tx_antennas * system.streams < size for size in (64, 16, 4))
    weight_integer = small + (max(1 - step, -1) if tails else -1 - step)
    weight_frac = min(sample_frac + 2 + step + 2 * tails, MAX_PRECODER_BITS - weight_integer)
    return {
        "weight": Format(True, weight_integer + weight_frac, weight_frac),
        "sample": Format(True, sample_frac + 2 + (tails or system.tx_antennas < 8), sample_frac),
    }


class Operation(StrEnum):
    """What a step does to x, the word of the step before it."""

    MULTIPLY = "multiply"
    """c·(s + τt) for an earlier level's word of the row, and c·s for the diagonal. It starts the chain."""
    SUM = "sum"
    """Σ x over the row."""
    ADD_CANDIDATE = "add_candidate"
    """x + τ·c·t with the diagonal's c, at `coeff`'s binary point. The slicer orders children by its size."""
    MAGNITUDE = "magnitude"
    """|x|."""
    ONES_COMPLEMENT = "ones_complement"
    """−x − 1 for a negative x, and else x."""
    SQUARE = "square"
    QUANTIZE = "quantize"
    """overflow(round(x)), into the format that has the step's name."""
    ACCUMULATE = "accumulate"
    """overflow(m + round(x)), with the parent's metric m. It ends the chain."""


class Scope(StrEnum):
    """How often a step occurs in a level: once for each term, parent or child."""

    TERM = "term"
    """Each parent, and each word of the row."""
    PARENT = "parent"
    CHILD = "child"


@dataclass(frozen=True)
class Step:
    """One operation of a node. For any raw input, its words lie from `low` to `high`."""

    name: str
    operation: Operation
    scope: Scope
    source: "Step | None"
    format: Format
    """The chosen one if the step `quantizes`. Otherwise it has the binary point and holds every word."""
    low: int
    high: int
    unclipped: tuple[int, int]
    """The lowest and the highest word before overflow is handled."""

    @property
    def quantizes(self) -> bool:
        """Whether it rounds and handles overflow, by the key `formats.<name>`."""
        return self.operation in (Operation.QUANTIZE, Operation.ACCUMULATE)

    @property
    def dropped_bits(self) -> int:
        """How many low bits of the source's word it drops. If negative, it appends zeros."""
        return self.source.format.frac - self.format.frac if self.quantizes and self.source else 0

    @property
    def can_overflow(self) -> bool:
        return self.unclipped[0] < self.format.min_word or self.unclipped[1] > self.format.max_word

    @property
    def bits(self) -> int:
        """The width that its range needs, with a sign bit only if `low` is negative."""
        return max(max(self.high, ~self.low).bit_length() + (self.low < 0), 1)


Steps = tuple[Step, ...]


def node_steps(system: System, search: Search, formats: Formats) -> tuple[Steps, ...]:
    """The node of each level. All have the same steps; only the ranges grow."""
    coeff = formats.coeff
    largest_move = system.tau * coeff.max_word * search.reach

    def products(largest: int) -> _Chain:
        chain = _Chain(formats)
        chain.exact("term", Operation.MULTIPLY, Scope.TERM, -largest, largest, coeff.frac)
        chain.quantize("product")
        return chain

    diagonal = products(coeff.max_word * -symbol_words(system, search).start)
    earlier = products(coeff.largest_magnitude * largest_perturbed(system, search))
    nodes, largest_metric = [], 0
    for n in range(system.levels):
        chain = _Chain(formats, *(earlier if n else diagonal).steps)
        low, high = n * earlier.last.low + diagonal.last.low, n * earlier.last.high + diagonal.last.high
        chain.exact("sum", Operation.SUM, Scope.PARENT, low, high, chain.last.format.frac)
        chain.quantize("offset")

        low, high = (end << coeff.frac - chain.last.format.frac for end in (chain.last.low, chain.last.high))
        low, high = low - largest_move, high + largest_move
        chain.exact("error", Operation.ADD_CANDIDATE, Scope.CHILD, low, high, coeff.frac)
        if formats.distance.signed:
            chain.quantize("distance")
            chain.magnitude(search.magnitude)
        else:
            chain.magnitude(search.magnitude)
            chain.quantize("distance")
        if search.norm == "l2":
            chain.square()
        chain.quantize("increment")
        chain.quantize("metric", Operation.ACCUMULATE, largest_addend=largest_metric)
        nodes.append(tuple(chain.steps))
        largest_metric = chain.last.high
    return tuple(nodes)


def symbol_words(system: System, search: Search) -> range:
    """The constellation's odd points, or every word from −τ/2 to τ/2 − 1."""
    half = system.tau // 2
    return range(-half, half) if search.symbols == "any" else range(1 - half, half, 2)


def largest_perturbed(system: System, search: Search) -> int:
    """The largest |s + τt|."""
    return -symbol_words(system, search).start + system.tau * search.reach


class _Chain:
    """Appends steps, and proves the range of each from that of the one before."""

    def __init__(self, formats: Formats, *steps: Step) -> None:
        self._formats, self.steps = formats, list(steps)

    @property
    def last(self) -> Step:
        return self.steps[-1]

    def exact(self, name: str, operation: Operation, scope: Scope, low: int, high: int, frac: int) -> None:
        format = Format.holding(max(high, ~low), signed=low < 0, frac=frac)
        source = self.last if self.steps else None
        self.steps.append(Step(name, operation, scope, source, format, low, high, (low, high)))

    def magnitude(self, kind: str) -> None:
        exact, x = kind == "exact", self.last
        operation = Operation.MAGNITUDE if exact else Operation.ONES_COMPLEMENT
        self.exact(
            "magnitude", operation, x.scope, 0, max(x.high, -x.low if exact else ~x.low, 0), x.format.frac
        )

    def square(self) -> None:
        x = self.last
        self.exact("power", Operation.SQUARE, x.scope, 0, x.high**2, 2 * x.format.frac)

    def quantize(self, name: str, operation: Operation = Operation.QUANTIZE, largest_addend: int = 0) -> None:
        if not (format := getattr(self._formats, name)):
            return
        x = self.last
        # Every rounding mode is monotone, so the ends of the range stay its ends. Each range holds zero.
        low, high = (format.align_word(end, x.format.frac) for end in (x.low, x.high))
        unclipped = low, high = low, high + largest_addend
        if format.saturates or format.min_word <= low <= high <= format.max_word:
            low, high = max(low, format.min_word), min(high, format.max_word)
        else:
            low, high = format.min_word, format.max_word
        self.steps.append(Step(name, operation, x.scope, x, format, low, high, unclipped))


class Signals(SimpleNamespace):
    """The formats that ports, traces and reports use: one for all levels. `vars` lists them in order."""

    coeff: Format
    symbol: Format
    perturbation: Format
    """t."""
    perturbed: Format
    """u = s + τt."""
    error: Format
    distance: Format
    power: Format
    """d², or d for the l1 norm."""
    metric: Format

    @classmethod
    def of(cls, system: System, search: Search, formats: Formats, last_node: Steps) -> Self:
        coeff, distance, perturbed = formats.coeff, formats.distance, largest_perturbed(system, search)
        error = next(step for step in last_node if step.operation is Operation.ADD_CANDIDATE)
        # Stored traces have room for N of the largest products, which only a rounded product can exceed.
        largest_error = max(system.levels * coeff.largest_magnitude * perturbed, error.high, -error.low)
        signals = {
            "coeff": coeff,
            "symbol": Format.holding(system.largest_symbol, signed=True),
            "perturbation": Format.holding(search.reach, signed=True),
            "perturbed": Format.holding(system.largest_symbol + system.tau * search.reach, signed=True),
        }
        for step in last_node:
            if step is error:
                signals["error"] = Format.holding(largest_error, signed=True, frac=coeff.frac)
            if step.quantizes:
                signals[step.name] = step.format
            if step.name == "distance":
                signals["power"] = Format(False, search.power * distance.width, search.power * distance.frac)
        return cls(**signals)
