import pytest

from hwmodel.tools.synthesis.logic_depth import logic_depth


def cell(kind, inputs, output, registers=()):
    return {
        "type": kind,
        "parameters": dict.fromkeys(registers, "0001"),
        "port_directions": {**dict.fromkeys(inputs, "input"), "O": "output"},
        "connections": {**{port: [net] for port, net in inputs.items()}, "O": [output]},
    }


@pytest.mark.parametrize(("registers", "depth"), [((), 4), (["BREG"], 4), (["MREG"], 2), (["PREG"], 3)])
def test_a_path_ends_at_a_flip_flop_or_at_a_register_inside_a_dsp(registers, depth):
    chain = [
        cell("LUT1", {"I0": 1}, 2),
        cell("CARRY4", {"S": 2}, 3),
        cell("DSP48E1", {"A": 3}, 4, registers),
        cell("LUT1", {"I0": 4}, 5),
        cell("FDRE", {"D": 5}, 1),
    ]
    assert logic_depth(dict(zip("abcde", chain, strict=True))) == depth
