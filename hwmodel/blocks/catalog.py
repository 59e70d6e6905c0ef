"""The blocks that a design has."""

import numpy as np

from hwmodel.blocks.block import Block
from hwmodel.blocks.encoder.block import EncoderBlock
from hwmodel.blocks.level.block import LevelBlock
from hwmodel.blocks.sorter.block import SorterBlock
from hwmodel.blocks.transmitter.block import TransmitterBlock
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

BLOCKS = {kind.name: kind for kind in (EncoderBlock, LevelBlock, SorterBlock, TransmitterBlock)}


def block_kind(name: object) -> type[Block]:
    """The kind of block with this name, in any letter case."""
    if (kind := BLOCKS.get(str(name).strip().lower())) is None:
        raise InputError(f"unknown block {name!r}; {suggestion(str(name), BLOCKS)}")
    return kind


def block_of(spec: Spec, name: object, level: int | None) -> Block:
    return block_kind(name)(spec, int(level) if isinstance(level, np.integer) else level)
