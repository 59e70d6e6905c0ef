"""The public `Design` class: its tables, and the encoders and figures that follow from them."""

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Self, cast

import golden
from hwmodel.blocks.encoder.circuit.pipeline import initiation_interval, pipeline_of
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.report import Report, throughput
from hwmodel.spec import Spec
from hwmodel.spec.file import read_tables, to_toml
from hwmodel.support.errors import InputError
from hwmodel.support.folders import replace_file

if TYPE_CHECKING:
    from hwmodel.blocks.encoder.model import Model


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

    def golden(self) -> golden.Encoder:
        """The floating-point encoder."""
        encoder = {"fse": golden.FSE, "qrdm": golden.QRDME, "thp": golden.THP}[self.search.encoder]
        keys = {
            field.name for field in fields(encoder) if f"search.{field.name}" not in self.tree.unused_keys
        }
        search = {key: value for key, value in self.search if key in keys}
        return cast(golden.Encoder, encoder(self.system.qam, ordering=self.ordering_rule, **search))

    def model(self) -> "Model":
        """The bit-accurate encoder, compiled."""
        from hwmodel.blocks.encoder.model import Model

        return Model(self)

    def reference(self) -> Reference:
        """The bit-accurate encoder in plain NumPy: slower than `model`, but it can trace every level."""
        return Reference(self)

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
        return throughput(self)

    def report(self) -> Report:
        """Cycles, nodes, widths and resources: `.to_dict()`, `.markdown()`, or print it."""
        return Report(self)
