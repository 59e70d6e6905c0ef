"""What both forms of the bit-accurate transmitter share: the interface, and what it refuses."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.interface import checked_symbols
from golden.transmitter import shaped_symbols, symbol_words
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.ports import streams_of
from hwmodel.fixed import Integers
from hwmodel.spec import Port, Spec
from hwmodel.support.errors import InputError

if TYPE_CHECKING:
    from hwmodel.blocks.transmitter.prepare import Prepared


class FixedPointTransmitter(ABC):
    """The interface of the golden transmitter, and below it the raw words of the hardware."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._ports = {port.name: port for stream in streams_of(spec)[:-1] for port in stream.ports}
        self._sample_type = np.int16 if spec.formats.sample.width <= 16 else np.int32

    def prepare(self, H: ArrayLike, snr_db: float | None = None) -> "Prepared":
        """The words and gains for H, (channels, streams, antennas), at the design's SNR or this one."""
        from hwmodel.blocks.transmitter.prepare import prepare

        return prepare(self.spec, H, snr_db)

    def transmit(self, prepared: "Prepared", s: ArrayLike) -> NDArray[np.complex128]:
        """The samples, (channels, vectors, antennas), for complex s, (channels, vectors, streams)."""
        if not hasattr(prepared, "coeff"):
            raise InputError("prepared must be what this transmitter's prepare() returns")
        words = {name: getattr(prepared, name) for name in ("coeff", "weight", "order", "mixing")}
        return self._transmit_complex(words, shaped_symbols(s, len(prepared.coeff), self.spec.system.streams))

    def transmit_raw(
        self,
        *,
        symbol: ArrayLike,
        coeff: ArrayLike,
        weight: ArrayLike,
        order: ArrayLike | None = None,
        mixing: ArrayLike | None = None,
    ) -> Integers:
        """The words of the samples, (channels, vectors, 2·antennas), as the hardware gives them.

        They are int16, or int32 if `formats.sample` needs it.

        Parameters
        ----------
        symbol : (channels, vectors, words)
            Any number of vectors may share a channel.
        coeff, weight : (channels, words)
        order, mixing : (channels, words)
            `order` with `system.ordering`, and `mixing` with `system.reduction`.
        """
        given = {"symbol": symbol, "coeff": coeff, "weight": weight, "order": order, "mixing": mixing}
        return self._transmit(self._arrays(given))

    @abstractmethod
    def _transmit(self, inputs: Inputs) -> Integers:
        """`transmit_raw` on integer arrays of the right shape. It must validate as `_check_values` does."""

    def _transmit_complex(self, words: dict[str, Any], s: NDArray[Any]) -> NDArray[np.complex128]:
        """`transmit` on numbers of the right shape."""
        system = self.spec.system
        symbol = symbol_words(system.golden, s, self.spec.search.symbols)
        samples = self.transmit_raw(symbol=symbol.reshape(*s.shape[:2], 2 * system.streams), **words)
        real, imaginary = np.split(self.spec.formats.sample.to_real(samples), 2, axis=2)
        return np.asarray(real + 1j * imaginary)

    def _arrays(self, given: dict[str, ArrayLike | None]) -> Inputs:
        for name, key in ("order", "system.ordering and no reduction"), ("mixing", "system.reduction"):
            if (given[name] is None) == (name in self._ports):
                needs = "needs" if name in self._ports else "takes no"
                raise InputError(f"this design {needs} {name}, which goes with {key}")
        inputs = Inputs({name: _words(port, given[name]) for name, port in self._ports.items()})
        for name, words in inputs.items():
            if len(words) != inputs.size:
                raise InputError(f"{name} has {len(words):,} channels, but coeff has {inputs.size:,}")
        if inputs["symbol"].dtype.kind != "i":
            inputs["symbol"] = self._symbols(inputs["symbol"])
        return inputs

    def _check_values(self, inputs: Inputs) -> None:
        self._symbols(inputs["symbol"])
        for name, port in self._ports.items():
            port.check(inputs[name])

    def _symbols(self, symbol: NDArray[np.generic]) -> Integers:
        return checked_symbols(symbol, self.spec.system.qam, symbol.shape, self.spec.search.symbols)


def _words(port: Port, given: ArrayLike | None) -> Integers:
    words = port.format.given_words(given)
    axes = ("channels", "vectors") if port.name == "symbol" else ("channels",)
    if words.shape[len(axes) :] != (port.words,):
        raise InputError(f"{port.name} must be ({', '.join(axes)}, {port.words}) words, got {words.shape}")
    if words.dtype.kind not in "iu" and port.name != "symbol":
        raise InputError(f"{port.name} must be integer words, got {words.dtype}; prepare() gives them")
    return words
