"""The public `Design` class: its tables, and the encoders and figures that follow from them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, overload

from golden import Encoder as GoldenEncoder
from golden import Transmitter as GoldenTransmitter
from hwmodel.blocks.block import Block
from hwmodel.blocks.catalog import block_kind, block_of
from hwmodel.blocks.encoder.block import EncoderBlock
from hwmodel.blocks.encoder.circuit.pipeline import initiation_interval, pipeline_of
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.report import Report
from hwmodel.blocks.transmitter.block import TransmitterBlock
from hwmodel.blocks.transmitter.reference import TransmitterReference
from hwmodel.spec import Spec
from hwmodel.spec.file import read_tables, to_toml
from hwmodel.support.errors import InputError
from hwmodel.support.folders import replace_file

if TYPE_CHECKING:
    from hwmodel.blocks.encoder.model import Model
    from hwmodel.blocks.transmitter.model import TransmitterModel

Encoder = Literal["encoder"]
Transmitter = Literal["transmitter"]


class Design(Spec):
    """One piece of hardware: the system it serves, its search, its formats and its pipeline.

    Examples
    --------
    >>> design = Design.from_dict({"search": {"encoder": "qrdm"}})
    >>> design.nodes
    350
    """

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a design file."""
        try:
            return cls.from_dict(read_tables(Path(path)))
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a design file with every default filled in."""
        with replace_file(Path(path)) as scratch:
            scratch.write_text(to_toml(self), encoding="utf-8", newline="\n")

    def block(self, name: str = "encoder", level: int | None = None) -> Block:
        """One piece of its hardware: "encoder", "transmitter", or the "level" or "sorter" of a level."""
        return block_of(self, name, level)

    @overload
    def golden(self, block: Encoder = ...) -> GoldenEncoder: ...
    @overload
    def golden(self, block: Transmitter) -> GoldenTransmitter: ...
    def golden(self, block: str = "encoder") -> GoldenEncoder | GoldenTransmitter:
        """The floating-point encoder or transmitter."""
        return self.golden_transmitter if _is_transmitter(block) else self.golden_encoder

    @overload
    def model(self, block: Encoder = ...) -> "Model": ...
    @overload
    def model(self, block: Transmitter) -> "TransmitterModel": ...
    def model(self, block: str = "encoder") -> "Model | TransmitterModel":
        """The bit-accurate encoder or transmitter, compiled."""
        return (TransmitterBlock if _is_transmitter(block) else EncoderBlock)(self).model

    @overload
    def reference(self, block: Encoder = ...) -> Reference: ...
    @overload
    def reference(self, block: Transmitter) -> TransmitterReference: ...
    def reference(self, block: str = "encoder") -> Reference | TransmitterReference:
        """The same bits in plain NumPy: slower than `model`, but it can trace every word."""
        return TransmitterReference(self) if _is_transmitter(block) else Reference(self)

    @property
    def latency_cycles(self) -> int:
        """The clocks from the edge that takes a vector to the first edge that can take its response."""
        return pipeline_of(self).latency

    @property
    def initiation_interval(self) -> int:
        """The clocks from one vector to the next."""
        return initiation_interval(self)

    @property
    def vectors_per_second(self) -> float:
        """The throughput at `pipeline.clock_mhz`, without stalls."""
        return self.pipeline.clock_mhz * 1e6 / self.initiation_interval

    def report(self, block: str = "encoder", level: int | None = None) -> Report:
        """A block's cycles, nodes, widths and resources: `.to_dict()`, `.markdown()`, or print it."""
        return Report(self.block(block, level))


def _is_transmitter(block: str) -> bool:
    if (kind := block_kind(block)).has_level:
        raise InputError(
            f"the {kind.name} has no model of its own; reference().trace() gives every level's words"
        )
    return kind is TransmitterBlock
