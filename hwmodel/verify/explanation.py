"""Why hardware fails: another value of one key of an encoder, or what its block can tell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hwmodel.blocks.diagnosis import differs
from hwmodel.blocks.stimulus import Inputs
from hwmodel.readers.dumps import DumpFile
from hwmodel.vectorset.reader import VectorSet
from hwmodel.verify.designs.changes import as_options
from hwmodel.verify.designs.fitting import Effort, Fitter
from hwmodel.verify.designs.responses import Responses, can_be_fitted
from hwmodel.verify.verdict import Verdict

_ONE_KEY = Effort(most_keys=1, patience=2, seconds=6.0)
_CONVINCING_VECTORS = 8
"""A key may explain fewer wrong vectors by chance."""
_EXAMINED_VECTORS = 4096


def explained(verdict: Verdict, vectors: VectorSet, files: Mapping[str, DumpFile]) -> Verdict:
    """The verdict with its `explanation` and `changes`. The dumps of the response may end early."""
    if verdict.passed or not (files and verdict.mismatches) or verdict.misread or verdict.misplaced:
        return verdict
    if can_be_fitted(vectors):
        return _by_one_key(verdict, vectors, files)
    if not verdict.in_step:
        return verdict
    # From the burst before the first wrong vector, as far as the dumps go.
    block, hold = vectors.block, vectors.block.hold
    dumps = {name: file.read(block.ports[name]) for name, file in files.items()}
    first = max(verdict.mismatches[0].vector // hold - 1, 0)
    bursts = min(vectors.count // hold - first, _EXAMINED_VECTORS // hold + 3)
    held = min(dump.size // dump.signal.words for dump in dumps.values())
    span = first * hold, max(min(bursts * hold, held - first * hold), 0)
    expected = {port.name: vectors.read(port.name, *span) for port in block.output.ports}
    found = {name: dump.vectors(*span).astype(np.int64) for name, dump in dumps.items()}
    if not differs(expected, found).any():
        return verdict
    numbers = span[0] + np.arange(span[1])
    lines = block.diagnosis.explain(vectors.inputs(first, bursts), expected, found, numbers)
    return replace(verdict, explanation=tuple(lines))


def _by_one_key(verdict: Verdict, vectors: VectorSet, files: Mapping[str, DumpFile]) -> Verdict:
    responses = Responses(vectors, files)
    before = responses.compare(vectors.design)
    if not before.wrong and responses.fits_width_of(vectors.design):
        return verdict  # the words are unknown, or the set was edited
    fitter = Fitter(responses, _ONE_KEY)
    changes, after = fitter.fit()

    def as_a_fault() -> list[str]:
        if not (before.wrong and verdict.in_step):
            return []
        sample, block = fitter.sample, vectors.block
        inputs = Inputs(coeff=sample.coeff, symbol=sample.symbols)
        expected = {name: words.astype(np.int64) for name, words in block.respond(inputs).items()}
        return block.diagnosis.explain(inputs, expected, sample.answers, sample.numbers)

    if after.wrong or not responses.fits_width_of(fitter.family.design(changes)):
        lines = ["No change of one key gives these responses. `hwmodel identify` tries several keys at once"]
        return replace(verdict, explanation=(*as_a_fault(), *lines) if verdict.in_step else ())

    settings, convincing = fitter.family.settings(changes), not 0 < before.wrong < _CONVINCING_VECTORS
    which = "vectors that were compared" if after.compared < vectors.count else "vectors"
    keys = " and ".join(f"{key} = {value}" for key, value in settings.items())
    lines = [
        f"{'Likely' if convincing else 'Possible'} cause: all {after.compared:,} {which} match with {keys}",
        f"  If that is what you meant to build, write the set again with {as_options(settings)}",
        *([] if convincing else as_a_fault()),
    ]
    return replace(verdict, explanation=tuple(lines), changes=settings)
