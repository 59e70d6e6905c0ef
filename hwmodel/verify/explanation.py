"""Why hardware fails: another value of one key, another way to break ties, or a fault at some place."""

from dataclasses import replace

import numpy as np

from hwmodel.blocks.encoder.coverage import suspects
from hwmodel.blocks.encoder.ties import Ties
from hwmodel.design import Design
from hwmodel.fixed import Words
from hwmodel.readers.dumps import DumpFile
from hwmodel.vectorset.reader import VectorSet
from hwmodel.verify.changes import as_options
from hwmodel.verify.fitting import Effort, Fitter
from hwmodel.verify.responses import Responses, Sample
from hwmodel.verify.verdict import Verdict

_ONE_KEY = Effort(most_keys=1, patience=2, seconds=6.0)
_CONVINCING_VECTORS = 8
"""A key may explain fewer wrong vectors by chance."""
_TIES_TRIED = 32
_MOST_NODES_FOR_SITES = 5000
"""Each fault is simulated on the whole tree, so a larger one would delay the verdict by minutes."""


def explained(verdict: Verdict, vectors: VectorSet, files: dict[str, DumpFile]) -> Verdict:
    """The verdict with its `explanation` and `changes`. The dumps of the response may end early."""
    if not (files and verdict.mismatches) or verdict.misread or verdict.misplaced:
        return verdict
    responses = Responses(vectors, files)
    before = responses.compare(vectors.design)
    if not before.wrong and responses.fits_width_of(vectors.design):
        return verdict  # the words are unknown, or the set was edited
    fitter = Fitter(responses, _ONE_KEY)
    changes, after = fitter.fit()
    if after.wrong or not responses.fits_width_of(fitter.family.design(changes)):
        lines = ["No change of one key gives these responses. `hwmodel identify` tries several keys at once"]
        return replace(verdict, explanation=(*_as_a_fault(verdict, fitter, before.examples), *lines))

    settings, convincing = fitter.family.settings(changes), not 0 < before.wrong < _CONVINCING_VECTORS
    which = f"all {after.compared:,} vectors" + " that were compared" * (after.compared < vectors.count)
    keys = " and ".join(f"{key} = {value}" for key, value in settings.items())
    lines = [
        f"{'Likely' if convincing else 'Possible'} cause: {which} match with {keys}",
        f"  If that is what you meant to build, write the set again with {as_options(settings)}",
        *([] if convincing else _as_a_fault(verdict, fitter, before.examples)),
    ]
    return replace(verdict, explanation=tuple(lines), changes=settings)


def _as_a_fault(verdict: Verdict, fitter: Fitter, wrong: Sample) -> list[str]:
    """The first wrong vector whole, and then another rule for ties or the places of a fault."""
    if not len(wrong):
        return []
    design, sample = fitter.family.base, fitter.sample
    first = int(np.isin(wrong.numbers, [mismatch.vector for mismatch in verdict.mismatches]).argmax())
    lines = _whole_vector(design, wrong[first : first + 1])
    if _are_ties(design, wrong[:_TIES_TRIED]):
        tried = "The wrong vectors" if len(wrong) <= _TIES_TRIED else f"The first {_TIES_TRIED} wrong vectors"
        lines.append(
            f"{tried} are what the search gives if it breaks ties in another way. If that is intended, "
            "write the set with --no-ties: --allow-ties accepts only ties that end on the same metric"
        )
    if design.nodes > _MOST_NODES_FOR_SITES:
        return [
            *lines,
            "This tree is too large to search for the site of a fault; check --trace finds its level",
        ]
    answers = (sample.answers.get(name) for name in ("perturbation", "metric"))
    if sites := suspects(design, sample.coeff, sample.symbols, *answers):
        lines += ["A fault at one of these sites would give such responses, the likeliest first:"]
    return [*lines, *(f"  {site}" for site in sites)]


def _are_ties(design: Design, wrong: Sample) -> bool:
    """Whether all are reached by breaking ties another way, and some end on another metric."""
    if (t := wrong.answers.get("perturbation")) is None or (np.abs(t) > design.search.reach).any():
        return False
    ties = Ties(design)
    metric = ties.metric_of(wrong.coeff, wrong.symbols, t)
    return bool(
        (wrong.answers.get("metric", metric[:, None])[:, 0] == metric).all()
        and (metric != ties.encode_raw(wrong.coeff, wrong.symbols).metric).any()
        and ties.reachable(wrong.coeff, wrong.symbols, t).all()
    )


def _whole_vector(design: Design, vector: Sample) -> list[str]:
    """A table with a row for each level: the inputs, and the model's words along both paths."""
    ties, levels = Ties(design), range(design.levels)
    expected = ties.encode_raw(vector.coeff, vector.symbols)
    paths = {"expected": expected.perturbation.astype(np.int64)}
    if "perturbation" in vector.answers:
        paths["got"] = vector.answers["perturbation"]
    columns: list[list[object]] = [["", "level", *levels], ["", "s", *vector.symbols[0]]]
    for name, t in paths.items():
        nodes = list(ties.nodes_along(vector.coeff, vector.symbols, t))
        words: list[Words] = [
            t[0],
            *(np.array([node.words[step][0, 0] for node in nodes]) for step in ("error", "metric")),
        ]
        columns += [
            [name * (label == "t"), label, *each]
            for label, each in zip(("t", "e", "metric"), words, strict=True)
        ]
    cells = [
        [str(cell).rjust(max(len(str(each)) for each in column)) for cell in column] for column in columns
    ]
    rows = np.split(vector.coeff[0], np.cumsum(np.arange(1, design.levels)))
    cells.append(["", "coeff", *(" ".join(map(str, row)) for row in rows)])
    lines = [f"Vector {vector.numbers[0]}, in raw words. e and the metric are the model's along each t:"]
    lines += [f"  {'  '.join(row)}".rstrip() for row in zip(*cells, strict=True)]
    if "metric" in vector.answers:
        lines.append(f"  The metric that was dumped is {vector.answers['metric'][0, 0]}")
    return lines
