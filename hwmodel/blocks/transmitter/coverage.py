"""The transmitter's directed set and faults: those of each search, and of the sums of products around it."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from hwmodel.blocks.block import Unwanted
from hwmodel.blocks.coverage import Coverage, Site
from hwmodel.blocks.encoder.coverage import directed_stimulus
from hwmodel.blocks.encoder.coverage.builder import solved
from hwmodel.blocks.encoder.coverage.faults import faults_of, is_sampled
from hwmodel.blocks.encoder.coverage.measure import exposed_faults
from hwmodel.blocks.encoder.coverage.names import count_by_site
from hwmodel.blocks.encoder.coverage.simulator import Simulator
from hwmodel.blocks.stimulus import Flags, Inputs, mixed_words
from hwmodel.blocks.transmitter.reference import encoder_inputs, trace_with
from hwmodel.fixed import Words
from hwmodel.spec import Spec, spans
from hwmodel.support.progress import Progress

if TYPE_CHECKING:
    from hwmodel.blocks.transmitter.block import TransmitterBlock

_MOST_VECTORS, _MOST_WEIGHTS = 60_000, 1 << 22
"""A long hold or a large array gets only the first directed vectors, which expose most."""


def directed_bursts(block: "TransmitterBlock", seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
    """Each burst opens with a directed vector in every search, and has weights that let its t show."""
    spec, rng, searches = block.spec, np.random.default_rng(seed), block.spec.system.searches

    def tied(coeff: Words, symbol: Words) -> Flags:
        return block.encoder.depends_on_ties(Inputs(coeff=coeff, symbol=symbol))

    coeff, wanted = directed_stimulus(
        spec, seed, unwanted=tied if unwanted else None, progress=progress, sees_metric=False
    )
    count = min(
        len(coeff), max(min(_MOST_VECTORS // block.hold, _MOST_WEIGHTS // block.ports["weight"].words), 1)
    )
    inputs = block.raw(seed).take(0, max(count, 1)).select(slice(count))
    if not count:
        return inputs
    # Each search gets all of them, and is one ahead of the search before it.
    which = (np.arange(count)[:, None] + np.arange(searches)) % count
    inputs["coeff"] = coeff[which].reshape(count, -1)
    _open_with(spec, inputs, wanted[which].reshape(-1, spec.levels), rng)
    if unwanted:  # a vector that ties gives way to the burst's first
        each = encoder_inputs(spec, inputs)
        ties = tied(each["coeff"], each["symbol"]).reshape(count, -1, searches).repeat(spec.levels, axis=2)
        inputs["symbol"] = np.where(ties, inputs["symbol"][:, :1], inputs["symbol"])
    trace = block.trace(inputs)
    _aim_weights(spec, inputs, trace["searched_symbol"] + spec.system.tau * trace["perturbation"], rng)
    return inputs


def _open_with(spec: Spec, inputs: Inputs, wanted: Words, rng: np.random.Generator) -> None:
    """Changes each burst's first symbols, and a column of its mixing, so that s' is as `wanted`."""
    symbols, rows = wanted.copy(), np.arange(len(wanted))
    if "order" in inputs:
        np.put_along_axis(symbols, inputs["order"].reshape(wanted.shape), wanted, axis=1)
    elif "mixing" in inputs:
        mixing, half = inputs["mixing"].reshape(*wanted.shape, -1), spec.system.tau // 2
        symbols = inputs["symbol"][:, 0].reshape(wanted.shape)
        column = rng.integers(spec.levels, size=len(rows))
        symbols[rows, column] = 1
        moved = mixing[rows, :, column] + wanted - np.einsum("bij,bj->bi", mixing, symbols)
        mixing[rows, :, column] = (moved + half) % spec.system.tau - half
        inputs["mixing"] = mixing.reshape(inputs.size, -1)
    inputs["symbol"][:, 0] = symbols.reshape(inputs.size, -1)


def _aim_weights(spec: Spec, inputs: Inputs, perturbed: Words, rng: np.random.Generator) -> None:
    """Solves most outputs' weights, so that large ones cancel in one vector, or its sample nearly clips."""
    weight, sample, (bursts, hold, terms) = spec.formats.weight, spec.formats.sample, perturbed.shape
    shape, dropped = (bursts, 2 * spec.system.tx_antennas), weight.frac - sample.frac
    vector = rng.integers(hold, size=shape) * (rng.random(shape) < 0.6)
    vector[np.arange(bursts), np.arange(bursts) % shape[1]] = 0
    # A total is on a word of the sample, or where the rounding ties, or beside those.
    total = mixed_words(rng, sample.min_word, sample.max_word, (*shape, 1))[..., 0] << dropped
    total += rng.integers(-2, 3, shape) * (1 << dropped) // 2 + rng.integers(-1, 2, shape)
    uniform = rng.integers(weight.min_word, weight.max_word, (*shape, terms), endpoint=True)
    rows = np.where(
        rng.random((*shape, 1)) < 0.7,
        uniform,
        mixed_words(rng, weight.min_word, weight.max_word, uniform.shape),
    )
    u = perturbed[np.arange(bursts)[:, None], vector].reshape(-1, terms)
    free = np.full((total.size, terms), True)
    rows = solved(rng, weight, rows.reshape(-1, terms), u, total.ravel(), free).reshape(uniform.shape)
    rows = np.where(((vector == 0) | (rng.random(shape) < 0.4))[..., None], rows, _by_output(spec, inputs))
    inputs["weight"] = rows.reshape(*shape, -1, spec.levels).swapaxes(1, 2).reshape(bursts, -1)


def _by_output(spec: Spec, inputs: Inputs) -> Words:
    """The weights as (burst, output, term)."""
    shape = inputs.size, spec.system.searches, 2 * spec.system.tx_antennas, spec.levels
    return inputs["weight"].astype(np.int64).reshape(shape).swapaxes(1, 2).reshape(shape[0], shape[2], -1)


def measure_bursts(block: "TransmitterBlock", inputs: Inputs) -> Coverage:
    """A fault before the precoder counts on a vector in which a step of any u would change a sample."""
    spec, searches, faults = block.spec, block.spec.system.searches, faults_of(block.spec, sees_metric=False)
    words, shows = _Words(spec), [np.zeros(0, bool)]
    for first, count in spans(inputs.size, block.hold * block.ports["weight"].words):
        shows.append(words.add(block, inputs.select(slice(first, first + count))).ravel())
    total, exposed = Counter[Site](), Counter[Site]()
    for search in range(searches):
        total += count_by_site(spec, faults)
        if inputs.size:
            each = encoder_inputs(spec, inputs).select(slice(search, None, searches))
            each = each.select(np.concatenate(shows))
            found = exposed_faults(Simulator(spec, False), np.hstack([each["coeff"], each["symbol"]]), faults)
            exposed += count_by_site(spec, faults[found])
    for site, masks in words.exposed.items():
        total[site], exposed[site] = masks.size * words.widths[site], int(np.bitwise_count(masks).sum())
    return Coverage(inputs.size * block.hold, total, exposed, is_sampled(spec))


class _Words:
    """The words of the mixing and the precoder. Each of their bits may be stuck at 0 or at 1."""

    def __init__(self, spec: Spec) -> None:
        system, formats, terms = spec.system, spec.formats, spec.system.searches * spec.levels
        outputs, product = 2 * system.tx_antennas, formats.weight.width + spec.signals.perturbed.width - 1
        sizes = {
            ("precoder", "term"): (product, outputs * terms),
            ("precoder", "sum"): (product + (terms - 1).bit_length(), outputs),
            ("precoder", "sample"): (formats.sample.width, outputs),
        }
        if change := spec.basis_change:
            sizes[change.name, "term"] = spec.signals.symbol.width, terms * spec.levels
        self.widths = {site: width for site, (width, _) in sizes.items()}
        self.exposed = {site: np.zeros((2, count), np.int64) for site, (_, count) in sizes.items()}
        """For each word, the bits that show when they are stuck at 0, and at 1."""

    def add(self, block: "TransmitterBlock", inputs: Inputs) -> Flags:
        """Notes what these bursts expose. Returns the vectors in which a step of any u changes a sample."""
        spec, trace = block.spec, trace_with(block.encoder.model, inputs)
        weights, sample, total = _by_output(spec, inputs)[:, None], spec.formats.sample, trace.sum[..., None]

        def changes(by: Words) -> Flags:
            return np.asarray(
                sample.fit(sample.align(total + by, spec.formats.weight.frac)) != trace.sample[..., None]
            )

        bits = 1 << np.arange(self.widths["precoder", "sum"])
        down, up = ((changes(sign * bits) @ bits)[..., None] for sign in (-1, 1))
        u = trace.searched + spec.system.tau * trace.perturbation
        self._note(("precoder", "term"), weights * u[:, :, None], down, up)
        self._note(("precoder", "sum"), total, down, up)
        self._note(("precoder", "sample"), trace.sample, -1, -1)
        step = spec.system.tau * weights
        shows = np.asarray(np.all((changes(step) & changes(-step)).any(axis=2), axis=2))
        if change := spec.basis_change:
            words = inputs[change.name].reshape(inputs.size, 1, spec.system.searches, spec.levels, -1)
            matrix = words == np.arange(spec.levels) if change.name == "order" else np.full(1, True)
            symbols = inputs["symbol"].reshape(*shows.shape, -1, 1, spec.levels)
            seen = -(matrix & shows[..., None, None, None]).astype(np.int64)
            self._note(
                (change.name, "term"), symbols * (matrix if change.name == "order" else words), seen, seen
            )
        return shows

    def _note(self, site: Site, words: Words, down: Words | int, up: Words | int) -> None:
        """`down` and `up` have the bits whose loss, or gain, changes the response."""
        for masks, shown in zip(self.exposed[site], (words & down, ~words & up), strict=True):
            masks |= np.bitwise_or.reduce(shown.reshape(-1, len(masks))) & (1 << self.widths[site]) - 1
