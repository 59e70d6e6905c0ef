"""A sorter's network with a name for every key, as SystemVerilog needs it."""

from typing import NamedTuple

from hwmodel.timing.pipeline import Sorter


class Cell(NamedTuple):
    a: str
    b: str
    low: str
    high: str | None
    """None where the larger key has lost for good."""


class Layer(NamedTuple):
    cells: list[Cell]
    registers: dict[str, str]
    """Each register that follows the layer, and the key that it takes."""

    @property
    def keys(self) -> list[str]:
        return [key for cell in self.cells for key in (cell.low, cell.high) if key]


class Netlist(NamedTuple):
    inputs: list[str]
    layers: list[Layer]
    outputs: list[str]


def sorter_netlist(sorter: Sorter) -> Netlist:
    network = sorter.network
    inputs = [f"key_0_{wire}" for wire in range(sorter.parents * sorter.children)]
    key, layers = inputs.copy(), []
    for number, comparators in enumerate(network.layers, start=1):
        live, cells, registers = network.live[number], [], {}
        for low, high in comparators:
            a, b = key[low], key[high]
            key[low], key[high] = f"key_{number}_{low}", f"key_{number}_{high}"
            cells.append(Cell(a, b, key[low], key[high] if high in live else None))
        for wire in sorted(live) if number in sorter.cuts else ():
            register = f"key_{number}_{wire}_q"
            registers[register], key[wire] = key[wire], register
        layers.append(Layer(cells, registers))
    return Netlist(inputs, layers, [key[wire] for wire in network.outputs])
