"""A block clock by clock: which vector is in which register, through stalls and resets."""

import itertools
import numbers
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from vcd import VCDWriter

from hwmodel.blocks.catalog import block_of
from hwmodel.blocks.circuit import Bus, Circuit
from hwmodel.blocks.stimulus import Inputs
from hwmodel.fixed import Integers, is_fxp
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError
from hwmodel.support.folders import replace_file

Stalls = float | Sequence[bool]
"""The probability of a stall in each cycle, or a pattern that repeats, with True for a stall."""


class Probe(NamedTuple):
    width: int
    values: list[int | None]
    """The bits just before each rising edge of the clock; None where they mean nothing."""


@dataclass(frozen=True, repr=False)
class Waveform:
    """One run of the cycle-accurate model. `waveform["m_axis_tvalid"]` has one value for each cycle."""

    clock_mhz: float
    probes: dict[str, Probe]
    """The RTL's ports, and the encoder's `paths_n` and `metrics_n` after each level, packed as in the RTL.

    In a folded encoder those two carry some of the level's paths in each cycle.
    """
    accepted: dict[int, int]
    """The cycle in which the block took each vector."""
    delivered: dict[int, int]
    """The cycle in which the receiver took each vector's response. One lost to a reset is missing."""
    top: str = "vp_encoder"

    @property
    def cycles(self) -> int:
        return len(self["aresetn"])

    def __getitem__(self, name: str) -> list[int | None]:
        return self.probes[name].values

    def __repr__(self) -> str:
        return f"<Waveform of {self.top}: {self.cycles:,} cycles, {len(self.delivered):,} responses>"

    def write_vcd(self, path: str | os.PathLike[str]) -> None:
        """Write a value change dump. Cycle k starts at a rising edge of `aclk`, k periods from time 0.

        The edge that ends a cycle samples its values, so the dump has one more edge than cycles.
        """
        half_period = round(500_000 / self.clock_mhz)
        with (
            replace_file(Path(path)) as scratch,
            scratch.open("w", encoding="ascii", newline="\n") as file,
            VCDWriter(file, timescale="1 ps", date="") as writer,
        ):
            clock = writer.register_var(self.top, "aclk", "wire", 1)
            wires = [
                (writer.register_var(self.top, name, "wire", width), values)
                for name, (width, values) in self.probes.items()
            ]
            for cycle in range(self.cycles):
                edge = 2 * cycle * half_period
                writer.change(clock, edge, 1)
                for wire, values in wires:
                    writer.change(wire, edge, "x" if values[cycle] is None else values[cycle])
                writer.change(clock, edge + half_period, 0)
            writer.change(clock, 2 * self.cycles * half_period, 1)
            writer.flush((2 * self.cycles + 1) * half_period)


class CycleModel:
    """The pipeline of the generated RTL, between senders and a receiver that keep to AXI4-Stream.

    Examples
    --------
    >>> spec = Spec.from_dict({"system": {"rx_antennas": 1}})
    >>> waveform = CycleModel(spec).run([[300, -90, 410]], [[1, -1]])
    >>> waveform.delivered[0] - waveform.accepted[0]
    10
    """

    def __init__(self, design: Spec, block: str = "encoder", level: int | None = None) -> None:
        self._block = block_of(design, block, level)

    def run(
        self,
        coeff: ArrayLike | None = None,
        s: ArrayLike | None = None,
        *,
        source_stalls: Stalls | Mapping[str, Stalls] = 0.0,
        sink_stalls: Stalls = 0.0,
        resets: Iterable[int] = (),
        seed: int = 0,
        **words: ArrayLike,
    ) -> Waveform:
        """Send the vectors in order, and run until the pipeline is empty.

        Parameters
        ----------
        coeff, s, **words : raw integer words for each input port, as `VectorSet.read` gives them
            `s` is short for `symbol`.
        source_stalls, sink_stalls : a probability for each cycle, or a repeating pattern of booleans
            When a sender offers no new transfer, and when the receiver is not ready. `source_stalls` holds
            for each input stream on its own, or is a dict by the streams' names.
        resets : the cycles in which `aresetn` is low, besides cycle 0
            A reset loses the vectors in flight and the rest of their burst. The senders go on after them.
        seed : seeds the random stalls
        """
        block, names = self._block, [stream.name for stream in self._block.inputs]
        by_stream = (
            source_stalls if isinstance(source_stalls, Mapping) else dict.fromkeys(names, source_stalls)
        )
        if not by_stream.keys() <= set(names):
            raise InputError(f"source_stalls can name {', '.join(names)}, got {list(by_stream)}")
        source, sink, *others = np.random.default_rng(seed).spawn(len(names) + 1)
        idle = {
            name: _stalls(
                "source_stalls", by_stream.get(name, 0.0), source if name == "s_axis" else others.pop()
            )
            for name in names
        }
        busy = _stalls("sink_stalls", sink_stalls, sink)
        reset_cycles = {0, *resets}
        for cycle in reset_cycles:
            if not isinstance(cycle, numbers.Integral) or cycle < 0:
                raise InputError(f"resets must be cycles, whole numbers from 0, got {cycle!r}")
        inputs = self._inputs({"coeff": coeff, "symbol": s, **words})
        response, buses = block.watch(inputs)

        run = _Run(block.circuit, count=inputs.size * block.hold)
        last_reset = max(reset_cycles)
        while run.cycle <= last_reset or not run.finished:
            stalled = {name for name in names if next(idle[name])}
            run.clock(reset=run.cycle in reset_cycles, idle=stalled, ready=not next(busy))

        probes = {name: Probe(1, bits) for name, bits in run.bits.items()}
        for name, rows in {**inputs, **response}.items():
            port = block.ports[name]
            values = _packed(rows.reshape(-1, port.words), port.format.width)
            offers = run.offers[port.stream]
            probes[port.hdl_name] = Probe(port.bits, [None if at is None else values[at] for at in offers])
        probes |= {name: _probe(bus, run) for name, bus in buses.items()}
        return Waveform(block.spec.pipeline.clock_mhz, probes, run.accepted, run.delivered, block.top)

    def _inputs(self, words: dict[str, Any]) -> Inputs:
        block, given = self._block, {name: array for name, array in words.items() if array is not None}
        ports = [port for stream in block.inputs for port in stream.ports]
        if given.keys() != {port.name for port in ports}:
            needed = ", ".join(port.name for port in ports)
            raise InputError(f"this {block.name} takes {needed}; got {', '.join(given) or 'nothing'}")
        inputs = Inputs()
        for port in ports:
            array = given[port.name]
            if is_fxp(array):  # Symbols are whole numbers in any format
                array = array.get_val() if port.name == "symbol" else port.format.words_of(array)
            array = inputs[port.name] = np.asarray(array)
            if array.ndim < 2:
                raise InputError(f"{port.name} must be (batch, {port.words}) words, got {array.shape}")
            if array.shape == (inputs.size * block.hold // port.hold, port.words):
                inputs[port.name] = array.reshape(block.shape(port.name, inputs.size))
        return inputs


class _Run:
    """The top module's control state and its history. A register holds a vector's number, or None."""

    def __init__(self, circuit: Circuit, count: int) -> None:
        self._circuit, self._latency, self._count = circuit, circuit.latency, count
        self._inputs = circuit.streams[:-1]
        self._next = {"s_axis": 0}
        """For each sender, its first transfer that is not yet taken."""
        self._entered: list[int | None] = []
        """What entered the pipeline each time it moved."""
        self._reset()
        self.cycle = 0
        self.accepted: dict[int, int] = {}
        self.delivered: dict[int, int] = {}
        self.bits: dict[str, list[int | None]] = defaultdict(list)
        self.offers: dict[str, list[int | None]] = defaultdict(list)
        """For each stream, the transfer that is on its wires in each cycle."""
        self._moves: list[int] = []

    @property
    def finished(self) -> bool:
        return self._next["s_axis"] == self._count and self._held is None and self._empty(self._latency)

    def vectors_in(self, stage: int) -> list[int | None]:
        """For each cycle, the vector that the pipeline has moved `stage` times."""
        return [self._entered[moves - stage] for moves in self._moves]

    def clock(self, reset: bool, idle: set[str], ready: bool) -> None:
        # A sender keeps an offer up until it is taken, and is silent in a reset and for one cycle after.
        if reset:
            self._valid.clear()
        elif self._out_of_reset:
            self._valid |= {s.name for s in self._inputs if self._next[s.name] * s.hold < self._count} - idle
        shown = self._held
        if shown is None and not self._has_left:
            shown = self._entered[-self._latency]
        advance, entering, readies = self._handshakes()

        self.bits["aresetn"].append(int(not reset))
        for name, is_ready in readies.items():
            self._record(name, self._next[name] if name in self._valid else None, is_ready)
        self._record("m_axis", shown, ready)
        self._moves.append(len(self._entered))

        if reset:
            self._reset()
        else:
            for name in [name for name in self._valid if readies[name]]:
                self._valid.remove(name)
                self._next[name] += 1
            self._step(advance, entering, shown, ready)
        self.cycle += 1

    def _handshakes(self) -> tuple[bool, int | None, dict[str, bool]]:
        """Whether the pipeline moves, the vector that enters it, and each input's tready."""
        circuit, reads = self._circuit, self._circuit.reads
        missing = {reads[stream.name].start for stream in circuit.held if stream.name not in self._valid}
        advance = self._flowing and all(self._entered[-cycle] is None for cycle in missing - {0})
        readies = {"s_axis": advance and 0 not in missing and self._empty(circuit.interval - 1)}
        entering = self._next["s_axis"] if readies["s_axis"] and "s_axis" in self._valid else None
        for stream in circuit.held:
            reader = self._entered[-cycle] if (cycle := reads[stream.name][-1]) else entering
            readies[stream.name] = advance and reader is not None and (reader + 1) % stream.hold == 0
        return advance, entering, readies

    def _empty(self, stages: int) -> bool:
        return all(self._entered[-1 - stage] is None for stage in range(stages))

    def _reset(self) -> None:
        hold = self._circuit.hold
        vector = -(-self._next["s_axis"] // hold) * hold
        self._next = {stream.name: vector // stream.hold for stream in self._inputs}
        self._entered += [None] * self._latency
        self._held: int | None = None
        self._valid = set[str]()
        self._flowing = self._out_of_reset = self._has_left = False

    def _step(self, advance: bool, entering: int | None, shown: int | None, ready: bool) -> None:
        if advance:
            self._entered.append(entering)
        if self._flowing:  # While the pipeline waits for a channel, its last response still leaves it.
            self._has_left = not advance
        if entering is not None:
            self.accepted[entering] = self.cycle
        if shown is not None and ready:
            self.delivered[shown] = self.cycle
        self._held = None if ready else shown
        self._flowing, self._out_of_reset = self._held is None, True

    def _record(self, stream: str, offer: int | None, ready: bool) -> None:
        self.bits[f"{stream}_tvalid"].append(int(offer is not None))
        self.bits[f"{stream}_tready"].append(int(ready))
        self.offers[stream].append(offer)


def _probe(bus: Bus, run: _Run) -> Probe:
    values: list[int | None] = [None] * run.cycle
    for beat in range(bus.beats.shape[1]):
        packed = _packed(bus.beats[:, beat], bus.width)
        for cycle, vector in enumerate(run.vectors_in(bus.cycle + beat)):
            if vector is not None:
                values[cycle] = packed[vector]
    return Probe(bus.width * bus.beats.shape[2], values)


def _stalls(name: str, stalls: Stalls, rng: np.random.Generator) -> Iterator[bool]:
    if isinstance(stalls, numbers.Real):
        if 0 <= (probability := float(stalls)) < 1:
            return (rng.random() < probability for _ in itertools.count())
    elif (pattern := np.asarray(stalls)).ndim == 1 and pattern.dtype.kind in "biu" and not pattern.all():
        return itertools.cycle(map(bool, pattern))
    raise InputError(
        f"{name} must be a probability from 0 to below 1, or booleans that are not all True, got {stalls!r}"
    )


def _packed(rows: Integers, width: int) -> list[int]:
    """Each row's words as one number, with word k at bit k x width."""
    mask = (1 << width) - 1
    return [
        sum((word & mask) << k * width for k, word in enumerate(row))
        for row in rows.astype(np.int64).tolist()
    ]
