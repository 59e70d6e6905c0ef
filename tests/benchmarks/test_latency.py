"""The models' own latency, to compare with a saved run. Copy this file into your project."""

import numpy as np
import pytest

from hwmodel import Design


@pytest.mark.parametrize("batch", [1, 10_000])
def test_latency(benchmark, batch):
    design = Design.from_dict({})  # or Design.load("design.toml")
    random = np.random.default_rng(0)
    shape = batch, design.levels
    L = np.tril(random.uniform(0, 1, (*shape, design.levels)))
    model = design.model()
    coeff, symbols = model.quantize(L), random.choice(np.int16([-1, 1]), shape)
    model.encode_raw(coeff, symbols)  # the first call loads or compiles the kernel

    result = benchmark(model.encode_raw, coeff, symbols)

    assert result.perturbation.shape == shape


@pytest.mark.parametrize("channels", [1, 273])
def test_transmitter_latency(benchmark, channels):
    design = Design.from_dict({})  # or Design.load("design.toml")
    random, system = np.random.default_rng(0), design.system
    H = random.normal(size=(channels, system.streams, system.tx_antennas, 2)) @ [1, 1j]
    s = random.choice([-1, 1], (channels, design.transmitter.hold, system.streams, 2)) @ [1, 1j]
    model = design.model("transmitter")
    prepared = model.prepare(H)
    model.transmit(prepared, s)

    x = benchmark(model.transmit, prepared, s)

    assert x.shape == (channels, design.transmitter.hold, system.tx_antennas)
