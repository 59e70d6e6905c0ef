"""A block's circuit: a pipeline between its streams. The RTL, the report and the cycle model all read it.

Cycles count from the one in which `s_axis` takes a vector. A stream that is held for a burst of vectors has
no register: the pipeline reads its wires, waits while they are not valid, and takes the transfer when the
burst's last vector has read it. The handshakes themselves are written in the top module's template.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

from hwmodel.circuit.wires import TIMELESS, Module, Net, Signal
from hwmodel.fixed import Integers
from hwmodel.spec import Stream

_ANY_WIDTH = 1 << 20


class Stage(NamedTuple):
    """A part of the generated RTL, as it is written: before synthesis removes what is constant."""

    name: str
    cycles: int
    nodes: int
    """Those that the search visits. The hardware may settle some without building them."""
    multipliers: int
    comparators: int
    register_bits: int

    @classmethod
    def of(cls, name: str, cycles: int, nodes: int, counts: Mapping[str, int]) -> Self:
        kinds = "multipliers", "comparators", "register"
        return cls(name, cycles, nodes, *(counts.get(kind, 0) for kind in kinds))


class Bus(NamedTuple):
    """Words inside a circuit, for a waveform. A vector's first beat is on the bus in `cycle`."""

    cycle: int
    width: int
    """Of one word."""
    beats: Integers
    """(vectors, beats, words)"""


class Circuit:
    """Build the logic in `top` from the signals of `port`, and then call `finish`."""

    latency: int
    """The clocks from the edge that takes a vector to the first edge that can take its response."""
    counts: dict[str, int]
    """All that it holds, as written: before synthesis removes what is constant."""
    stages: list[Stage]
    """They add up to `latency` and `counts`."""

    def __init__(self, name: str, comment: str, streams: tuple[Stream, ...], interval: int = 1) -> None:
        self.top, self.streams = Module(name, comment), streams
        self.interval = interval
        """The clocks from one vector to the next."""
        self.held = [stream for stream in streams[:-1] if stream.name != "s_axis"]
        self.hold = max(stream.hold for stream in streams)
        self.reads: dict[str, range] = {}
        """For each input stream, the cycles in which a vector reads its wires."""
        self.first_beat = _control("first_beat")
        """Bit c is 1 while a vector's first beat is in cycle c. Only a folded circuit has it."""
        self.first_vector = _control("first_vector")
        """The same for a burst's first vector alone. It needs held streams."""
        self._ports = {port.name: port for stream in streams[:-1] for port in stream.ports}

    def port(self, name: str, cycle: int = 0, cycles: int = 1) -> Signal:
        """An input's bits. Those of a held stream may be read in a later cycle, and for up to `interval`."""
        port, window = self._ports.pop(name), range(cycle, cycle + cycles)
        assert self.reads.setdefault(port.stream, window) == window, f"{port.stream} has one handshake"
        assert cycles <= self.interval if port.stream != "s_axis" else window == range(1)
        return self.top.input(port.hdl_name, Net(port.hdl_name, port.bits, cycle).signal())

    def finish(self, outputs: Mapping[str, Signal], stages: Iterable[Stage]) -> None:
        """`outputs` has a signal for each port of the response. The latest of them sets the latency."""
        assert not self._ports, f"{self.top.name} does not read {list(self._ports)}"
        top, ports = self.top, self.streams[-1].ports
        assert [outputs[port.name].width for port in ports] == [port.bits for port in ports]
        response = top.join("response", [outputs[port.name] for port in ports])
        top.output("response", response)
        top.close()
        self.stages = list(stages)
        # A response that is constant has no cycle of its own.
        self.latency = max(response.cycle, sum(stage.cycles for stage in self.stages))
        assert self.latency >= max(self.interval, *(window.stop for window in self.reads.values()))
        for bus in (self.first_beat, self.first_vector):
            assert bus.net
            bus.net.width = self.latency + 1

        # A valid bit for each cycle, the ready bit, and a skid buffer with a valid bit of its own.
        handshake = self.latency + 2 + response.width
        if self.held:  # More bits for each cycle mark a burst's ends, which a counter finds.
            ends = 2 if self.first_vector.net in top.borrowed else 1
            handshake += ends * self.latency + (self.hold - 1).bit_length()
        self.counts = {**top.counts, "register": top.counts["register"] + handshake}
        delays = top.counts["register"] - sum(stage.register_bits for stage in self.stages)
        for name, bits in ("input delays", delays), ("handshake", handshake):
            self.stages.append(Stage.of(name, 0, 0, {"register": bits}))


def _control(name: str) -> Signal:
    """A bus that the template defines. Its length is known only with the latency."""
    return Signal(Net(name, 1, TIMELESS), 0, _ANY_WIDTH, 0, _ANY_WIDTH, 0, 1, TIMELESS, 0)
