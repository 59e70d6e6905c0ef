"""A transmitter's wrong samples: which antenna, and what else would give them.

Each cause is tried with the exact arithmetic, and explains a vector only if it gives every word of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from hwmodel.blocks.diagnosis import Diagnosis, Response, differs
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.reference import TransmitterTrace, precode, trace_with
from hwmodel.fixed import Overflow, Rounding, Words
from hwmodel.spec import Signal
from hwmodel.support.text import counted

_EXAMINED = 64


class TransmitterDiagnosis(Diagnosis):
    def place(self, signal: Signal, word: int) -> str:
        if signal.name != "sample":
            return "search {}, level {}".format(*divmod(word, self.spec.levels))
        part, antenna = divmod(word, self.spec.system.tx_antennas)
        return f"antenna {antenna}, {('real', 'imaginary')[part]} part"

    def explain(self, inputs: Inputs, expected: Response, found: Response, numbers: Words) -> list[str]:
        rows = np.flatnonzero(differs(expected, found))[:_EXAMINED]
        samples, examined = found["sample"][rows], f"{counted(len(rows), 'wrong vector')} examined"
        channels, places = np.divmod(rows, self.spec.transmitter.hold)
        causes = {
            cause: (words.reshape(samples.shape) == samples).all(axis=1)
            for cause, words in self._causes(inputs, channels, places, samples)
        }
        cause = max(causes, key=lambda each: causes[each].sum())
        if 2 * causes[cause].sum() >= len(rows):
            first = numbers[rows[causes[cause]][0]]
            return [f"{cause} would give {causes[cause].sum()} of the {examined}, first vector {first}"]
        words = np.flatnonzero((samples != expected["sample"][rows]).any(axis=0))
        antennas = sorted({word % self.spec.system.tx_antennas for word in words})
        only = f". Only antenna {antennas[0]} is wrong in them" if len(antennas) == 1 else ""
        return [f"Neither another t nor a neighbouring channel's words explain the {examined}{only}"]

    def _causes(
        self, inputs: Inputs, channels: Words, places: Words, samples: Words
    ) -> Iterator[tuple[str, Words]]:
        """Each cause, the simplest first, with the samples that it gives for these vectors."""
        spec = self.spec
        own = Inputs(inputs.select(channels), symbol=inputs["symbol"][channels, places, None])
        trace = trace_with(Reference(spec), own)
        searches = [name for name in inputs if name not in ("symbol", "weight")]
        groups = {"weights": ["weight"], " and ".join(searches): searches, "words": ["weight", *searches]}
        for (what, names), (side, step) in product(groups.items(), [("previous", -1), ("next", 1)]):
            neighbours = (channels + step).clip(0, inputs.size - 1)
            mixed = Inputs(own | {name: inputs[name][neighbours] for name in names})
            cause = f"The {side} channel's {what}, changed too {'late' if step < 0 else 'early'},"
            yield cause, trace_with(Reference(spec), mixed).sample
        for rounding, overflow in product(Rounding, Overflow):
            other = replace(spec.formats.sample, rounding=rounding, overflow=overflow)
            yield f"formats.sample = {other}", other.fit(other.align(trace.sum, spec.formats.weight.frac))
        others = [
            self._nearest_t(weight, trace, row, samples[row]) for row, weight in enumerate(own["weight"])
        ]
        cause = "The right weights with another t (look at the search, or at its ties with vectors --no-ties)"
        yield cause, precode(spec, own["weight"], trace.searched, np.array(others)[:, None]).sample

    def _nearest_t(self, weight: Words, trace: TransmitterTrace, row: int, samples: Words) -> Words:
        """The t whose samples are nearest: that of least squares, or the model's with one word changed."""
        spec, formats, reach = self.spec, self.spec.formats, self.spec.search.reach
        matrix = np.hstack(list(weight.reshape(spec.system.searches, len(samples), spec.levels)))
        # The sums that were clipped say nothing about t.
        known = (samples > formats.sample.min_word) & (samples < formats.sample.max_word)
        change = np.ldexp(samples, formats.weight.frac - formats.sample.frac) - trace.sum[row, 0]
        fitted = np.linalg.lstsq(spec.system.tau * matrix[known], change[known], rcond=None)[0]
        single = np.kron(np.arange(-2 * reach, 2 * reach + 1)[:, None], np.eye(len(fitted)))
        others = (trace.perturbation[row] + np.vstack([np.rint(fitted), single])).clip(-reach, reach)
        t = others.astype(np.int64)[None]
        given = precode(spec, weight[None], np.broadcast_to(trace.searched[row], t.shape), t).sample[0]
        return np.asarray(t[0, (given != samples).sum(axis=1).argmin()])
