"""The encoder clock by clock: which vector is in which register, through stalls and resets."""

import itertools
import numbers
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from vcd import VCDWriter

from hwmodel.blocks.encoder.circuit.level import Stream
from hwmodel.blocks.encoder.circuit.pipeline import Pipeline, pipeline_of
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.fixed import Words
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError
from hwmodel.support.folders import replace_file

Stalls = float | Sequence[bool]
"""The probability of a stall in each cycle, or a pattern that repeats, with True for a stall."""


class Probe(NamedTuple):
    width: int
    values: list[int | None]
    """The bits just before each rising edge of the clock; None where they mean nothing."""


@dataclass(frozen=True)
class Waveform:
    """One run of the cycle-accurate model. `waveform["m_axis_tvalid"]` has one value for each cycle."""

    clock_mhz: float
    probes: dict[str, Probe]
    """The RTL's ports, and `paths_n` and `metrics_n` after each level, packed as the RTL packs them.

    In a folded encoder those two carry some of the level's paths in each cycle.
    """
    accepted: dict[int, int]
    """The cycle in which the encoder took each vector."""
    delivered: dict[int, int]
    """The cycle in which the receiver took each vector's response. One lost to a reset is missing."""

    @property
    def cycles(self) -> int:
        return len(self["aresetn"])

    def __getitem__(self, name: str) -> list[int | None]:
        return self.probes[name].values

    def write_vcd(self, path: str | os.PathLike[str]) -> None:
        """Write a value change dump. Cycle k starts at a rising edge of `aclk`, k periods from time 0."""
        half_period = round(500_000 / self.clock_mhz)
        with (
            replace_file(Path(path)) as scratch,
            scratch.open("w", encoding="ascii", newline="\n") as file,
            VCDWriter(file, timescale="1 ps", date="") as writer,
        ):
            clock = writer.register_var("vp_encoder", "aclk", "wire", 1)
            wires = [
                (writer.register_var("vp_encoder", name, "wire", width), values)
                for name, (width, values) in self.probes.items()
            ]
            for cycle in range(self.cycles):
                edge = 2 * cycle * half_period
                writer.change(clock, edge, 1)
                for wire, values in wires:
                    writer.change(wire, edge, "x" if values[cycle] is None else values[cycle])
                writer.change(clock, edge + half_period, 0)
            writer.flush(2 * self.cycles * half_period)


class CycleModel:
    """The pipeline of the generated RTL, between a sender and a receiver that keep to AXI4-Stream.

    Examples
    --------
    >>> spec = Spec.from_dict({"system": {"rx_antennas": 1}})
    >>> waveform = CycleModel(spec).run([[300, -90, 410]], [[1, -1]])
    >>> waveform.delivered[0] - waveform.accepted[0]
    10
    """

    def __init__(self, design: Spec) -> None:
        self._spec = design
        self._pipeline = pipeline_of(design)

    def run(
        self,
        coeff: ArrayLike,
        s: ArrayLike,
        *,
        source_stalls: Stalls = 0.0,
        sink_stalls: Stalls = 0.0,
        resets: Iterable[int] = (),
        seed: int = 0,
    ) -> Waveform:
        """Send the vectors in order, and run until the pipeline is empty.

        Parameters
        ----------
        coeff, s : (batch, N(N+1)/2) raw integer words, and (batch, N) points of the constellation
        source_stalls, sink_stalls : a probability for each cycle, or a repeating pattern of booleans
            When the sender offers no new vector, and when the receiver is not ready.
        resets : the cycles in which `aresetn` is low, besides cycle 0
            A reset loses the vectors in flight, and the sender goes on with the next one.
        seed : seeds the random stalls
        """
        source, sink = np.random.default_rng(seed).spawn(2)
        idle = _stalls("source_stalls", source_stalls, source)
        busy = _stalls("sink_stalls", sink_stalls, sink)
        reset_cycles = {0, *resets}
        for cycle in reset_cycles:
            if not isinstance(cycle, numbers.Integral) or cycle < 0:
                raise InputError(f"resets must be cycles, whole numbers from 0, got {cycle!r}")
        ports, levels = self._words(coeff, s)

        run = _Run(self._pipeline, count=len(ports["metric"]))
        last_reset = max(reset_cycles)
        while run.cycle <= last_reset or not run.finished:
            run.clock(reset=run.cycle in reset_cycles, idle=next(idle), ready=not next(busy))

        probes = {name: Probe(1, bits) for name, bits in run.bits.items()}
        for name, port in self._spec.ports.items():
            values = _packed(ports[name].reshape(-1, port.words), port.format.width)
            vectors = run.offered if port.direction == "in" else run.shown
            probes[port.hdl_name] = Probe(port.bits, [None if at is None else values[at] for at in vectors])
        for index, level in enumerate(self._pipeline.levels):
            for name in ("paths", "metrics"):
                probes[f"{name}_{index}"] = self._probe(name, level.streams[name], levels[name, index], run)
        return Waveform(self._spec.pipeline.clock_mhz, probes, run.accepted, run.delivered)

    def _words(self, coeff: ArrayLike, s: ArrayLike) -> tuple[dict[str, Words], dict[tuple[str, int], Words]]:
        """The words of each port, and each level's `paths` and `metrics` as (vectors, paths, words)."""
        batches = defaultdict(list)
        for trace in Reference(self._spec).traces(coeff, s):
            paths = np.zeros((len(trace.metric), 1, 0), np.int64)
            for index, level in enumerate(trace.levels[:-1]):
                inherited = np.take_along_axis(paths, level.of_kept(level.parent)[..., None], axis=1)
                paths = np.concatenate([inherited, level.of_kept(level.candidate)[..., None]], axis=2)
                batches["paths", index].append(paths)
                batches["metrics", index].append(level.of_kept(level.metric)[..., None])
            last = self._spec.levels - 1
            batches["paths", last].append(trace.perturbation[:, None, :])
            batches["metrics", last].append(trace.metric[:, None, None])
        levels = {key: np.concatenate(words) for key, words in batches.items()}
        stimulus = {"coeff": np.asarray(coeff).astype(np.int64), "symbol": np.asarray(s).astype(np.int64)}
        return {**stimulus, "perturbation": levels["paths", last], "metric": levels["metrics", last]}, levels

    def _probe(self, name: str, stream: Stream, words: Words, run: "_Run") -> Probe:
        """The values on a level's bus. They are None in a last beat that does not fill the bus."""
        signals, lanes = self._spec.signals, stream.lanes
        width = (signals.perturbation if name == "paths" else signals.metric).width
        values: list[int | None] = [None] * run.cycle
        for beat in range(stream.paths // lanes):
            bus = words[:, beat * lanes : (beat + 1) * lanes].reshape(len(words), lanes * words.shape[2])
            packed = _packed(bus, width)
            for cycle, vector in enumerate(run.vectors_in(stream.cycle + beat)):
                if vector is not None:
                    values[cycle] = packed[vector]
        return Probe(stream.bus.width, values)


class _Run:
    """The control state and its history. A register holds a vector's number, or None for a bubble."""

    def __init__(self, pipeline: Pipeline, count: int) -> None:
        self._latency, self._interval, self._count = pipeline.latency, pipeline.interval, count
        self._offered: int | None
        self._entered: list[int | None] = []
        """What entered the pipeline each time it moved."""
        self._reset()
        self.cycle = 0
        self.accepted: dict[int, int] = {}
        self.delivered: dict[int, int] = {}
        self.bits: dict[str, list[int | None]] = defaultdict(list)
        self.offered: list[int | None] = []
        self.shown: list[int | None] = []
        self._moves: list[int] = []

    @property
    def finished(self) -> bool:
        return len(self.accepted) == self._count and self._held is None and self._empty(self._latency)

    def vectors_in(self, stage: int) -> list[int | None]:
        """For each cycle, the vector that the pipeline has moved `stage` times."""
        return [self._entered[moves - stage] for moves in self._moves]

    def clock(self, reset: bool, idle: bool, ready: bool) -> None:
        # The sender keeps an offer up until it is taken, and is silent in a reset and for one cycle after.
        if reset:
            self._offered = None
        elif self._offered is None and self._out_of_reset and not idle and len(self.accepted) < self._count:
            self._offered = len(self.accepted)
        shown = self._entered[-self._latency] if self._held is None else self._held
        takes = self._advance and self._empty(self._interval - 1)
        self._record(reset, takes, shown, ready)
        if reset:
            self._reset()
        else:
            self._step(takes, shown, ready)
        self.cycle += 1

    def _empty(self, stages: int) -> bool:
        return all(self._entered[-1 - stage] is None for stage in range(stages))

    def _reset(self) -> None:
        self._entered += [None] * self._latency
        self._held: int | None = None
        self._offered = None
        self._advance = self._out_of_reset = False

    def _step(self, takes: bool, shown: int | None, ready: bool) -> None:
        if self._advance:
            self._entered.append(self._offered if takes else None)
        if takes and self._offered is not None:
            self.accepted[self._offered], self._offered = self.cycle, None
        if shown is not None and ready:
            self.delivered[shown] = self.cycle
        self._held = None if ready else shown
        self._advance, self._out_of_reset = self._held is None, True

    def _record(self, reset: bool, takes: bool, shown: int | None, ready: bool) -> None:
        bits = {
            "aresetn": not reset,
            "s_axis_tvalid": self._offered is not None,
            "s_axis_tready": takes,
            "m_axis_tvalid": shown is not None,
            "m_axis_tready": ready,
        }
        for name, bit in bits.items():
            self.bits[name].append(int(bit))
        self.offered.append(self._offered)
        self.shown.append(shown)
        self._moves.append(len(self._entered))


def _stalls(name: str, stalls: Stalls, rng: np.random.Generator) -> Iterator[bool]:
    if isinstance(stalls, numbers.Real):
        if 0 <= (probability := float(stalls)) < 1:
            return (rng.random() < probability for _ in itertools.count())
    elif (pattern := np.asarray(stalls)).ndim == 1 and pattern.dtype.kind in "biu" and not pattern.all():
        return itertools.cycle(map(bool, pattern))
    raise InputError(
        f"{name} must be a probability from 0 to below 1, or booleans that are not all True, got {stalls!r}"
    )


def _packed(rows: Words, width: int) -> list[int]:
    """Each row's words as one number, with word k at bit k x width."""
    mask = (1 << width) - 1
    return [sum((word & mask) << k * width for k, word in enumerate(row)) for row in rows.tolist()]
