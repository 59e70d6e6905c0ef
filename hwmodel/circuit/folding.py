"""Hardware that serves one vector for several cycles in a row, its beats.

Bit c of the bus `first_beat` is 1 while a vector's first beat is in cycle c.
"""

from hwmodel.circuit.arithmetic import logic
from hwmodel.circuit.wires import Module, Signal, concatenation

_LONGEST_CHAIN = 512
"""Of ? : operators in one expression. slang refuses about 1,000, and Icarus about 2,000."""


def by_beat(
    module: Module,
    name: str,
    beats: list[tuple[str, list[Signal]]],
    width: int,
    cycle: int,
    first_beat: Signal,
) -> Signal:
    """A register that takes an expression for each beat in turn, from `cycle` on."""
    text, operands = "", []
    for beat, (expression, words) in enumerate(beats[:-1]):
        if beat % _LONGEST_CHAIN == 0 and beat + _LONGEST_CHAIN < len(beats):
            text += "(|@) ? (\n"
            operands.append(first_beat.part(cycle + beat, _LONGEST_CHAIN))
        ends_chain = (beat + 1) % _LONGEST_CHAIN == 0
        text += f"@ ? {expression} :" + (" '0) :\n" if ends_chain else "\n")
        operands += [first_beat.bit(cycle + beat), *words]
    cost = logic("select", len(beats) * (width if beats[0][1] else 1))
    operands += beats[-1][1]
    return module.wire(name, text + beats[-1][0], *operands, bits=width, cost=cost, cycle=cycle).at(cycle + 1)


def spread(module: Module, name: str, beats: list[list[Signal]], cycle: int, first_beat: Signal) -> Signal:
    """A bus with the words of each beat in turn, the first in the lowest bits. They must be timeless."""
    choices = [(concatenation(len(words)), words[::-1]) for words in beats]
    return by_beat(module, name, choices, sum(word.width for word in beats[0]), cycle, first_beat)


def gather(module: Module, name: str, bus: Signal, beats: int, first_beat: Signal) -> Signal:
    """What a bus carries in all beats, side by side in the cycle of the last."""
    words = [
        module.hold(f"{name}_beat_{beat}", bus.timeless, first_beat.bit(bus.cycle + beat)).timeless
        for beat in range(beats - 1)
    ]
    parts, last = [bus.timeless, *reversed(words)], bus.cycle + beats - 1
    return module.wire(name, concatenation(beats), *parts, bits=beats * bus.width, cycle=last)
