"""The power that hardware sends beyond the model's, where its words are not the model's."""

import numpy as np

from hwmodel.readers.dumps import Dump
from hwmodel.spec import spans
from hwmodel.support.errors import InputError
from hwmodel.vectorset.reader import VectorSet


class NoExcessError(InputError):
    """The message says why there is no such figure."""


def power_port(vectors: VectorSet) -> str:
    """The port whose words decide the power."""
    if (port := vectors.block.diagnosis.power_port) is None:
        raise NoExcessError(
            f"excess power is that of an encoder's t, and this set is of a {vectors.block.name}"
        )
    stimulus = vectors.manifest.get("stimulus")
    if not isinstance(stimulus, dict) or stimulus.get("kind") not in ("random", "matrices"):
        raise NoExcessError(
            "excess power needs a set made from channels, not of directed or raw words; "
            "write one with --stimulus random"
        )
    return port


def excess_power(vectors: VectorSet, dump: Dump) -> tuple[float, int, float]:
    """The mean power over the model's in dB, the worst vector, and its dB. Where the model has power."""
    port, power = power_port(vectors), vectors.block.diagnosis.power
    total, counted, worst = 0.0, 0, (0.0, 0)
    for first, count in spans(vectors.count, sum(each.words for each in vectors.block.ports.values())):
        inputs = vectors.inputs(first, count)
        model = power(inputs, vectors.read(port, first, count).astype(np.int64))
        found = power(inputs, dump.vectors(first, count).astype(np.int64))
        if np.isnan(found).any():
            vector = first + np.isnan(found).argmax()
            raise NoExcessError(f"the {port} of vector {vector} is missing, unknown or out of range")
        ratios = np.divide(found, model, out=np.zeros(count), where=model > 0)
        total, counted = total + ratios.sum(), counted + int((model > 0).sum())
        worst = max(worst, (ratios.max(), first + int(ratios.argmax())), key=lambda each: each[0])
    if not total:
        raise NoExcessError("no vector of this set has any power")
    return float(10 * np.log10(total / counted)), worst[1], float(10 * np.log10(worst[0]))
