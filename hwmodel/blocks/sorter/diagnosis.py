"""A sorter's wrong responses: ties, and what a slot holds in place of its node."""

import numpy as np

from hwmodel.blocks.diagnosis import Diagnosis, Response, differs
from hwmodel.blocks.stimulus import Flags, Inputs
from hwmodel.fixed import Words
from hwmodel.spec import Signal


class SorterDiagnosis(Diagnosis):
    tie = "another node of equal metric"

    def place(self, signal: Signal, word: int) -> str:
        return f"slot {word}"

    def ties(self, inputs: Inputs, expected: Response, found: Response) -> Flags:
        if (nodes := found.get("survivor")) is None:
            return np.zeros(inputs.size, bool)
        best, last = expected["survivor_metric"], inputs["metric"].shape[1] - 1
        metrics = np.take_along_axis(inputs["metric"], nodes.clip(0, last), axis=1)
        right = (
            (nodes >= 0) & (nodes <= last) & (metrics == best) & (found.get("survivor_metric", best) == best)
        )
        return np.asarray(right.all(axis=1) & np.diff(np.sort(nodes)).all(axis=1))

    def explain(self, inputs: Inputs, expected: Response, found: Response, numbers: Words) -> list[str]:
        row = differs(expected, found).argmax()
        metrics = dict(enumerate(inputs["metric"][row].tolist()))
        slot = np.any([expected[name][row] != words[row] for name, words in found.items()], axis=0).argmax()
        right = expected["survivor"][row, slot]
        line = f"In vector {numbers[row]}, slot {slot} should hold node {right}, of metric {metrics[right]}"
        if "survivor" in found and (node := found["survivor"][row, slot]) != right and node in metrics:
            line += f". It holds node {node}, of metric {metrics[node]}"
        return [line]
