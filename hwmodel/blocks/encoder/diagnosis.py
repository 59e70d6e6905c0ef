"""An encoder's wrong responses: ties, the power of another t, and the site of a fault."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.diagnosis import Diagnosis, Response, differs
from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.coverage import suspects
from hwmodel.blocks.encoder.ties import Ties
from hwmodel.blocks.stimulus import Flags, Inputs
from hwmodel.fixed import Words

_TIES_TRIED = 32
_MOST_NODES_FOR_SITES = 5000
"""Each fault is simulated on the whole tree, so a larger one would delay the verdict by minutes."""


class EncoderDiagnosis(Diagnosis):
    aliases: ClassVar[Mapping[str, str]] = {"perturbation": "t"}
    tie = "another t of equal metric"
    power_port = "perturbation"

    def ties(self, inputs: Inputs, expected: Response, found: Response) -> Flags:
        tied, metric = np.zeros(inputs.size, bool), expected["metric"][:, 0]
        if (t := found.get("perturbation")) is None:
            return tied
        rows = np.flatnonzero(self._in_reach(t) & (found.get("metric", expected["metric"])[:, 0] == metric))
        if len(rows):
            ties, coeff, symbols = Ties(self.spec), inputs["coeff"][rows], inputs["symbol"][rows]
            # Check the set's own t too. If it was edited, the hardware's right t would count as a tie.
            metrics = [ties.metric_of(coeff, symbols, each[rows]) for each in (expected["perturbation"], t)]
            equal = np.equal(metrics, metric[rows]).all(axis=0)
            tied[rows[equal]] = ties.reachable(coeff[equal], symbols[equal], t[rows[equal]])
        return tied

    def power(self, inputs: Inputs, words: Words) -> NDArray[np.float64]:
        """‖L(s + τt)‖², with no rounding or saturation of the datapath."""
        levels = self.spec.levels
        perturbed = inputs["symbol"] + self.spec.system.tau * words
        products = inputs["coeff"] * perturbed[:, np.tril_indices(levels)[1]]
        errors = np.add.reduceat(products, [row_start(n) for n in range(levels)], axis=1)
        return np.where(self._in_reach(words), np.square(errors, dtype=float).sum(axis=1), np.nan)

    def explain(self, inputs: Inputs, expected: Response, found: Response, numbers: Words) -> list[str]:
        wrong = np.flatnonzero(differs(expected, found))
        wrong = wrong[np.argsort(numbers[wrong])][:_TIES_TRIED]
        examples = inputs.select(wrong), {name: words[wrong] for name, words in found.items()}
        tied = self.ties(examples[0], {name: words[wrong] for name, words in expected.items()}, examples[1])
        shown = wrong[[tied.argmin()]]  # a tie is not listed among the wrong vectors
        lines = [
            f"Vector {numbers[shown[0]]}, in raw words. e and the metric are the model's along each t:",
            *self._first_vector(inputs.select(shown), {name: words[shown] for name, words in found.items()}),
        ]
        if self._break_ties_otherwise(*examples):
            tried = f"The first {_TIES_TRIED} wrong" if len(wrong) == _TIES_TRIED else "The wrong"
            lines.append(
                f"{tried} vectors are what the search gives if it breaks ties in another way. If that is "
                "intended, write the set with --no-ties: --allow-ties accepts only ties that end on the same "
                "metric"
            )
        if self.spec.nodes > _MOST_NODES_FOR_SITES:
            lines.append("This tree is too large to search for a fault's site; check --trace finds its level")
        elif sites := suspects(
            self.spec, inputs["coeff"], inputs["symbol"], found.get("perturbation"), found.get("metric")
        ):
            lines.append("A fault at one of these sites would give such responses, the likeliest first:")
            lines += [f"  {site}" for site in sites]
        return lines

    def _in_reach(self, t: Words) -> Flags:
        return np.asarray(((t >= -self.spec.search.reach) & (t <= self.spec.search.reach)).all(axis=1))

    def _break_ties_otherwise(self, inputs: Inputs, found: Response) -> bool:
        """Whether all are reached by breaking ties another way, and some end on another metric."""
        if (t := found.get("perturbation")) is None or not self._in_reach(t).all():
            return False
        ties, words = Ties(self.spec), (inputs["coeff"], inputs["symbol"])
        metric = ties.metric_of(*words, t)
        return bool(
            (found.get("metric", metric[:, None])[:, 0] == metric).all()
            and (metric != ties.encode_raw(*words).metric).any()
            and ties.reachable(*words, t).all()
        )

    def _first_vector(self, inputs: Inputs, found: Response) -> list[str]:
        """A table with a row for each level: the inputs, and the model's words along both paths."""
        ties, coeff, symbols = Ties(self.spec), inputs["coeff"][:1], inputs["symbol"][:1]
        paths = {"expected": ties.encode_raw(coeff, symbols).perturbation.astype(np.int64)}
        if "perturbation" in found:
            paths["got"] = found["perturbation"][:1]
        columns: list[list[object]] = [["", "level", *range(self.spec.levels)], ["", "s", *symbols[0]]]
        for name, t in paths.items():
            nodes = list(ties.nodes_along(coeff, symbols, t))
            errors, metrics = ([node.words[step][0, 0] for node in nodes] for step in ("error", "metric"))
            columns += [[name, "t", *t[0]], ["", "e", *errors], ["", "metric", *metrics]]
        cells = [
            [str(cell).rjust(max(len(str(each)) for each in column)) for cell in column] for column in columns
        ]
        rows = np.split(coeff[0], np.cumsum(np.arange(1, self.spec.levels)))
        cells.append(["", "coeff", *(" ".join(map(str, row)) for row in rows)])
        lines = [f"  {'  '.join(row)}".rstrip() for row in zip(*cells, strict=True)]
        if "metric" in found:
            lines.append(f"  The metric that was dumped is {found['metric'][0, 0]}")
        return lines
