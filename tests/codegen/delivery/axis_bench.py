"""A cocotb test: cocotbext-axi's source and sink pass the set in VP_SET through its block's standard top."""

import itertools
import os
import random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from hwmodel import VectorSet

chance = random.Random(1)


def field(words, width, padding=0):
    """Words from the lowest bits up, in whole bytes."""
    bits = len(words) * width
    value = sum(int(word) % 2**width << k * width for k, word in enumerate(words))
    return (value | padding % 2 ** (-bits % 8) << bits).to_bytes((bits + 7) // 8, "little")


def transfers(vectors, stream, padding=0):
    widths = [port.format.width for port in stream.ports]
    columns = [vectors.read(port.name) for port in stream.ports]
    return [
        b"".join(map(field, row, widths, itertools.repeat(padding))) for row in zip(*columns, strict=True)
    ]


def frames(beats, users, ends):
    """cocotbext-axi keeps a tuser for each byte."""
    return [
        AxiStreamFrame(
            b"".join(beats[start:end]), tuser=[user for user in users[start:end] for _ in beats[0]]
        )
        for start, end in itertools.pairwise([0, *ends])
    ]


def pauses(long_pause):
    """Long enough at first to fill or drain the encoder, then at random, then none."""
    while True:
        yield from [True] * long_pause
        yield from (chance.random() < 0.4 for _ in range(60))
        yield from [False] * 20


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def a_set_passes_with_its_tlast_and_tuser(dut):
    vectors = VectorSet.open(os.environ["VP_SET"])
    filled = 2 * vectors.block.circuit.latency + 10
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    timing = {"clock": dut.aclk, "reset": dut.aresetn, "reset_active_level": False}
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), **timing)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), **timing)
    *held, stimulus = (transfers(vectors, stream, padding=0x55) for stream in vectors.block.inputs)
    response = transfers(vectors, vectors.block.output)
    others = [
        AxiStreamSource(AxiStreamBus.from_prefix(dut, s.name), **timing) for s in vectors.block.inputs[:-1]
    ]

    async def reset_and_send():
        dut.aresetn.value = 0
        await ClockCycles(dut.aclk, 2)
        for side in (source, sink, *others):
            side.clear()
        dut.aresetn.value = 1
        for other, channels in zip(others, held, strict=True):
            for channel in channels:
                await other.send(channel)
        users = [chance.getrandbits(len(dut.s_axis_tuser)) for _ in stimulus]
        ends = [*sorted(chance.sample(range(1, vectors.count), vectors.count // 3)), vectors.count]
        for frame in frames(stimulus, users, ends):
            await source.send(frame)
        return frames(response, users, ends)

    # A reset that finds vectors in flight must drop their tlast and tuser too.
    await reset_and_send()
    await sink.recv()
    sink.pause = True
    await ClockCycles(dut.aclk, 5)

    expected = await reset_and_send()
    await ClockCycles(dut.aclk, filled)
    assert not dut.s_axis_tready.value, "the pipeline is full"
    for side in (source, *others):
        side.set_pause_generator(pauses(3))
    sink.set_pause_generator(pauses(filled))
    for frame in expected:
        found = await sink.recv(compact=False)
        assert (found.tdata, found.tuser) == (frame.tdata, frame.tuser)
    await ClockCycles(dut.aclk, 2 * filled)
    assert sink.empty()
    assert not sink.active
