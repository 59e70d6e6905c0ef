"""The encoder as a block: from L and s to the perturbation."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.block import Block, Unwanted
from hwmodel.blocks.circuit import Bus, Circuit
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.encoder.circuit.pipeline import pipeline_of
from hwmodel.blocks.encoder.coverage import directed_stimulus, measure_coverage
from hwmodel.blocks.encoder.diagnosis import EncoderDiagnosis
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.encoder.signals import trace_signals, trace_words
from hwmodel.blocks.encoder.stimulus import (
    FromChannels,
    MixedRawWords,
    common_hold,
    held,
    of_words,
    scaled_values,
)
from hwmodel.blocks.encoder.ties import Ties
from hwmodel.blocks.stimulus import Flags, Inputs, Stimulus
from hwmodel.fixed import Integers
from hwmodel.spec import Signal, Stream
from hwmodel.support.progress import Progress

if TYPE_CHECKING:
    from hwmodel.blocks.encoder.model import Model
    from hwmodel.channels import GivenChannels


class EncoderBlock(Block):
    name, c_function = "encoder", "vp_encode"

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self.spec.streams

    @property
    def title(self) -> str:
        return self.spec.title

    # What is stored without a block's name is the encoder, so older releases can still read it.

    @property
    def constants(self) -> dict[str, int | str]:
        return {}

    @property
    def stored(self) -> dict[str, Any]:
        return {}

    @property
    def format_version(self) -> int:
        return self.spec.format_version

    @property
    def extras(self) -> tuple[Signal, ...]:
        return (self.spec.basis_change,) if self.spec.basis_change else ()

    @property
    def traces(self) -> Mapping[str, Signal]:
        return trace_signals(self.spec)

    @cached_property
    def model(self) -> "Model":
        from hwmodel.blocks.encoder.model import Model

        return Model(self.spec)

    def respond(self, inputs: Inputs) -> Mapping[str, Integers]:
        hold, symbols = common_hold(inputs), inputs["symbol"]
        response = self.model.encode_raw(inputs["coeff"][::hold], symbols.reshape(-1, hold, symbols.shape[1]))
        t, metric = response.perturbation.reshape(symbols.shape), response.metric.reshape(-1, 1)
        return {"perturbation": t, "metric": metric}

    def trace(self, inputs: Inputs) -> Mapping[str, Integers]:
        return trace_words(self.spec, inputs["coeff"], inputs["symbol"])

    def depends_on_ties(self, inputs: Inputs) -> Flags:
        return Ties(self.spec).depends_on_ties(inputs["coeff"], inputs["symbol"])

    def statistics(self, inputs: Inputs) -> dict[str, Any]:
        spec, format = self.spec, self.spec.formats.coeff
        traces = Reference(spec).traces(inputs["coeff"], inputs["symbol"])
        overflows = [
            dict.fromkeys((name for name, _ in spec.formats), np.zeros(0, bool)),
            {"coeff": format.overflows(format.round(scaled_values(inputs)))},
        ]
        floating = spec.golden_encoder.encode(inputs["matrices"], inputs["symbol"]).perturbation
        return {
            "overflows": count_overflows(
                overflows, (at.overflows for trace in traces for at in trace.levels)
            ),
            "differs_from_golden": int((self.respond(inputs)["perturbation"] != floating).any(axis=1).sum()),
        }

    @property
    def diagnosis(self) -> EncoderDiagnosis:
        return EncoderDiagnosis(self.spec)

    def random(self, channels: "GivenChannels", seed: int, hold: int = 1) -> Stimulus:
        return held(self.spec, FromChannels(self.spec, channels, seed), hold)

    def raw(self, seed: int, hold: int = 1) -> Stimulus:
        return held(self.spec, MixedRawWords(self.spec, seed), hold)

    def directed(self, seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
        tied = None if unwanted is None else lambda coeff, s: unwanted(Inputs(coeff=coeff, symbol=s))
        return of_words(self.spec, *directed_stimulus(self.spec, seed, unwanted=tied, progress=progress))

    def coverage(self, inputs: Inputs) -> Coverage:
        return measure_coverage(self.spec, inputs["coeff"], inputs["symbol"])

    def watch(self, inputs: Inputs) -> tuple[Mapping[str, Integers], Mapping[str, Bus]]:
        """Each level's `paths_n` and `metrics_n`, without a last beat that does not fill the bus."""
        spec, batches, buses = self.spec, defaultdict(list), {}
        for trace in Reference(spec).traces(inputs["coeff"], inputs["symbol"]):
            winner = trace.perturbation[:, None], trace.metric[:, None]
            for n, (paths, metrics) in enumerate([*map(trace.parents, range(1, spec.levels)), winner]):
                batches["paths", n].append(paths)
                batches["metrics", n].append(metrics[..., None])
        for (name, n), pieces in batches.items():
            words, stream = np.concatenate(pieces), pipeline_of(spec).levels[n].streams[name]
            shape = len(words), stream.paths // stream.lanes, stream.lanes * words.shape[2]
            beats = words[:, : shape[1] * stream.lanes].reshape(shape)
            buses[f"{name}_{n}"] = Bus(stream.cycle, stream.bus.width // shape[2], beats)
        t, metric = (buses[f"{name}_{spec.levels - 1}"].beats for name in ("paths", "metrics"))
        return {"perturbation": t, "metric": metric}, buses

    @property
    def circuit(self) -> Circuit:
        return pipeline_of(self.spec)


def count_overflows(*groups: Iterable[Mapping[str, NDArray[np.bool_]]]) -> dict[str, dict[str, int]]:
    """For each format, how many of how many words overflowed."""
    counts: dict[str, dict[str, int]] = {}
    for name, flags in (item for group in groups for overflows in group for item in overflows.items()):
        count = counts.setdefault(name, {"count": 0, "words": 0})
        count["count"] += int(np.count_nonzero(flags))
        count["words"] += flags.size
    return counts
