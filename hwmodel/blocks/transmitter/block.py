"""The transmitter as a block: from a channel's words and its symbol vectors to the antennas' samples."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hwmodel.blocks.block import Block, Unwanted
from hwmodel.blocks.circuit import Bus, Circuit
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.encoder.block import EncoderBlock, count_overflows
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.stimulus import Flags, Inputs, Stimulus
from hwmodel.blocks.transmitter.circuit import transmitter_circuit
from hwmodel.blocks.transmitter.coverage import directed_bursts, measure_bursts
from hwmodel.blocks.transmitter.diagnosis import TransmitterDiagnosis
from hwmodel.blocks.transmitter.ports import streams_of
from hwmodel.blocks.transmitter.reference import TransmitterReference, encoder_inputs, trace_with
from hwmodel.blocks.transmitter.stimulus import Bursts, RawBursts
from hwmodel.fixed import Integers
from hwmodel.spec import Signal, Stream
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress

if TYPE_CHECKING:
    from hwmodel.blocks.transmitter.model import TransmitterModel
    from hwmodel.channels import GivenChannels


class TransmitterBlock(Block):
    name, hold_key = "transmitter", "transmitter.hold"
    c_function = "vp_transmit"

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        return streams_of(self.spec)

    def shape(self, port: str, bursts: int) -> tuple[int, ...]:
        words = self.ports[port].words
        return (bursts, self.hold, words) if port in ("symbol", "sample") else (bursts, words)

    @property
    def title(self) -> str:
        system = self.spec.system
        searches = "1 search" if system.searches == 1 else f"{system.searches} searches"
        return f"Transmitter for {system.tx_antennas} antennas, with {searches} of {self.spec.title}"

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"Vector k, counted from the reset, uses channel k // {self.hold}",)

    @property
    def constants(self) -> dict[str, int | str]:
        system = self.spec.system
        values = super().constants
        values |= {"HOLD": self.hold, "SEARCHES": system.searches, "TX_ANTENNAS": system.tx_antennas}
        for name, format in ("WEIGHT", self.spec.formats.weight), ("SAMPLE", self.spec.formats.sample):
            values |= {f"{name}_ROUNDING": format.rounding.value, f"{name}_OVERFLOW": format.overflow.value}
        return values

    @property
    def searches(self) -> int:
        return self.spec.system.searches

    @property
    def nodes(self) -> int:
        return self.searches * self.spec.nodes

    @property
    def traces(self) -> Mapping[str, Signal]:
        formats, words = self.spec.signals, self.ports["symbol"].words
        signals = (
            Signal("searched_symbol", formats.symbol, words),
            Signal("perturbation", formats.perturbation, words),
        )
        return {signal.name: signal for signal in signals}

    @cached_property
    def model(self) -> "TransmitterModel":
        from hwmodel.blocks.transmitter.model import TransmitterModel

        return TransmitterModel(self.spec)

    @cached_property
    def encoder(self) -> EncoderBlock:
        return EncoderBlock(self.spec)

    def respond(self, inputs: Inputs) -> Mapping[str, Integers]:
        return {"sample": self.model.transmit_raw(**inputs)}

    def watch(self, inputs: Inputs) -> tuple[Mapping[str, Integers], Mapping[str, Bus]]:
        sample = TransmitterReference(self.spec).transmit_raw(**inputs)
        if sample.shape[1] != self.hold:
            raise InputError(
                f"symbol needs transmitter.hold = {self.hold} vectors for a channel, got {sample.shape[1]}"
            )
        return {"sample": sample}, {}

    def trace(self, inputs: Inputs) -> Mapping[str, Integers]:
        trace = trace_with(self.encoder.model, inputs)
        return {"searched_symbol": trace.searched, "perturbation": trace.perturbation}

    def depends_on_ties(self, inputs: Inputs) -> Flags:
        tied = self.encoder.depends_on_ties(encoder_inputs(self.spec, inputs))
        return np.asarray(tied.reshape(inputs.size, -1).any(axis=1))

    def statistics(self, inputs: Inputs) -> dict[str, Any]:
        searches = encoder_inputs(self.spec, inputs)
        traces = Reference(self.spec).traces(searches["coeff"], searches["symbol"])
        samples = {"sample": trace_with(self.encoder.model, inputs).overflows}
        return {
            "overflows": count_overflows((at.overflows for trace in traces for at in trace.levels), [samples])
        }

    @property
    def diagnosis(self) -> TransmitterDiagnosis:
        return TransmitterDiagnosis(self.spec)

    def random(self, channels: "GivenChannels", seed: int, hold: int = 1) -> Stimulus:
        return Bursts(self.spec, channels, seed)

    def raw(self, seed: int, hold: int = 1) -> Stimulus:
        return RawBursts(self.spec, seed)

    def directed(self, seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
        return directed_bursts(self, seed, unwanted, progress)

    def coverage(self, inputs: Inputs) -> Coverage:
        return measure_bursts(self, inputs)

    @property
    def circuit(self) -> Circuit:
        return transmitter_circuit(self.spec)
