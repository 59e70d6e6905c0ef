"""The encoder clock by clock: which vector is in which register, through stalls and resets."""

import itertools
import numbers
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Trace
from hwmodel.fixed import Words
from hwmodel.spec import Spec
from hwmodel.timing.pipeline import Pipeline
from hwmodel.timing.waveform import Probe, Waveform

Stalls = float | Sequence[bool]
"""The probability of a stall in each cycle, or a pattern that repeats, with True for a stall."""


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
        self._pipeline = Pipeline(design)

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
                raise ValueError(f"resets must be cycles, whole numbers from 0, got {cycle!r}")
        buses = self._buses(coeff, s)

        run = _Run(self._pipeline, count=len(buses["m_axis_metric"].values))
        last_reset = max(reset_cycles)
        while run.cycle <= last_reset or not run.finished:
            run.clock(reset=run.cycle in reset_cycles, idle=next(idle), ready=not next(busy))

        probes = {name: Probe(1, bits) for name, bits in run.bits.items()}
        for name, (width, words) in buses.items():
            probes[name] = Probe(width, [None if at is None else words[at] for at in run.vectors_on(name)])
        return Waveform(self._spec.pipeline.clock_mhz, probes, run.accepted, run.delivered)

    def _buses(self, coeff: ArrayLike, s: ArrayLike) -> dict[str, Probe]:
        """What each data bus carries for each vector."""
        reference, signals = Reference(self._spec), self._spec.signals
        words, symbols, buses = np.asarray(coeff), np.asarray(s), dict[str, Probe]()
        for trace in reference.traces(words, symbols):
            for name, probe in self._traced(trace):
                buses.setdefault(name, Probe(probe.width, [])).values.extend(probe.values)
        return {
            "s_axis_coeff": _packed(words, signals.coeff.width),
            "s_axis_symbol": _packed(symbols.astype(np.int64), signals.symbol.width),
            **buses,
        }

    def _traced(self, trace: Trace) -> Iterator[tuple[str, Probe]]:
        t_width, metric_width = self._spec.signals.perturbation.width, self._spec.signals.metric.width
        yield "m_axis_perturbation", _packed(trace.perturbation, t_width)
        yield "m_axis_metric", _packed(trace.metric, metric_width)
        paths = np.zeros((len(trace.metric), 1, 0), np.int64)
        for n, level in enumerate(trace.levels[:-1]):
            inherited = np.take_along_axis(paths, level.of_kept(level.parent)[..., None], axis=1)
            paths = np.concatenate([inherited, level.of_kept(level.candidate)[..., None]], axis=2)
            yield f"paths_{n}", _packed(paths, t_width)
            yield f"metrics_{n}", _packed(level.of_kept(level.metric), metric_width)
        yield f"paths_{self._spec.levels - 1}", _packed(trace.perturbation, t_width)
        yield f"metrics_{self._spec.levels - 1}", _packed(trace.metric, metric_width)


class _Run:
    """The control state and its history. A register holds a vector's number, or None for a bubble."""

    def __init__(self, pipeline: Pipeline, count: int) -> None:
        self._pipeline, self._count = pipeline, count
        self._offered: int | None
        self._reset()
        self.cycle = 0
        self.accepted: dict[int, int] = {}
        self.delivered: dict[int, int] = {}
        self.bits: dict[str, list[int | None]] = defaultdict(list)
        self._vectors: dict[str, list[int | None]] = defaultdict(list)

    @property
    def finished(self) -> bool:
        in_flight = any(vector is not None for vector in (self._held, *self._stages))
        return len(self.accepted) == self._count and not in_flight

    def vectors_on(self, bus: str) -> list[int | None]:
        """Whose words a data bus carries in each cycle."""
        return self._vectors[bus.rpartition("_")[0] if "axis" in bus else bus]

    def clock(self, reset: bool, idle: bool, ready: bool) -> None:
        # The sender keeps an offer up until it is taken, and is silent in a reset and for one cycle after.
        if reset:
            self._offered = None
        elif self._offered is None and self._awake and not idle and len(self.accepted) < self._count:
            self._offered = len(self.accepted)
        shown = self._stages[-1] if self._held is None else self._held
        self._record(reset, ready, shown)
        if reset:
            self._reset()
        else:
            self._step(ready, shown)
        self.cycle += 1

    def _reset(self) -> None:
        latency = self._pipeline.latency
        self._stages: deque[int | None] = deque([None] * latency, maxlen=latency)
        self._held: int | None = None
        self._offered = None
        self._advance = self._awake = False

    def _step(self, ready: bool, shown: int | None) -> None:
        if self._advance:
            self._stages.appendleft(self._offered)
            if self._offered is not None:
                self.accepted[self._offered], self._offered = self.cycle, None
        if shown is not None and ready:
            self.delivered[shown] = self.cycle
        self._held = None if ready else shown
        self._advance, self._awake = self._held is None, True

    def _record(self, reset: bool, ready: bool, shown: int | None) -> None:
        bits = {
            "aresetn": not reset,
            "s_axis_tvalid": self._offered is not None,
            "s_axis_tready": self._advance,
            "m_axis_tvalid": shown is not None,
            "m_axis_tready": ready,
        }
        for name, bit in bits.items():
            self.bits[name].append(int(bit))
        self._vectors["s_axis"].append(self._offered)
        self._vectors["m_axis"].append(shown)
        for level in self._pipeline.levels:
            for bus in ("paths", "metrics"):
                self._vectors[f"{bus}_{level.index}"].append(self._stages[level.end - 1])


def _stalls(name: str, stalls: Stalls, rng: np.random.Generator) -> Iterator[bool]:
    if isinstance(stalls, numbers.Real):
        if 0 <= (probability := float(stalls)) < 1:
            return (rng.random() < probability for _ in itertools.count())
    elif (pattern := np.asarray(stalls)).ndim == 1 and pattern.dtype.kind in "biu" and not pattern.all():
        return itertools.cycle(map(bool, pattern))
    raise ValueError(
        f"{name} must be a probability from 0 to below 1, or booleans that are not all True, got {stalls!r}"
    )


def _packed(words: Words, width: int) -> Probe:
    """Each vector's words as one number, with word k at bit k x width."""
    count, mask = int(np.prod(words.shape[1:])), (1 << width) - 1
    rows = words.reshape(len(words), count).tolist()
    return Probe(count * width, [sum((word & mask) << k * width for k, word in enumerate(r)) for r in rows])
