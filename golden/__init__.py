"""The floating-point reference, written to be read beside arXiv:0912.1661, whose equations it cites.

In the paper's order: `system`, `channels`, `qam`, `precoding`, `encoders` with their `searches`, and `link`.
`ordering`, `reduction`, `trees` and `transmitter` go beyond the paper.
"""

from golden.channels import block_diagonalize, rayleigh_channels, real_form
from golden.complexity import node_statistics
from golden.encoders import FSE, QRDME, THP, SphereEncoder
from golden.interface import Encoder, Result
from golden.link import count_bit_errors
from golden.ordering import fse_order, vblast_order
from golden.precoding import precoding_matrix, search_matrix
from golden.reduction import lll, reduced_basis
from golden.system import System
from golden.transmitter import Transmitter, probe_symbols

__all__ = [
    "FSE",
    "QRDME",
    "THP",
    "Encoder",
    "Result",
    "SphereEncoder",
    "System",
    "Transmitter",
    "block_diagonalize",
    "count_bit_errors",
    "fse_order",
    "lll",
    "node_statistics",
    "precoding_matrix",
    "probe_symbols",
    "rayleigh_channels",
    "real_form",
    "reduced_basis",
    "search_matrix",
    "vblast_order",
]
