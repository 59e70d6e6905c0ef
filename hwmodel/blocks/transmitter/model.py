"""The bit-accurate transmitter, compiled."""

from hwmodel.blocks.encoder.model import Model
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.reference import trace_with
from hwmodel.blocks.transmitter.transmitter import FixedPointTransmitter
from hwmodel.fixed import Integers


class TransmitterModel(FixedPointTransmitter):
    """The bit-accurate transmitter to run."""

    def _transmit(self, inputs: Inputs) -> Integers:
        self._check_values(inputs)
        return trace_with(Model(self.spec), inputs).sample
