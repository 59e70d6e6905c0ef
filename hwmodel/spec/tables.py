"""The keys of `[system]`, `[search]`, `[pipeline]` and `[transmitter]`, with their defaults and limits.

A key's description is its comment in a design file. `[formats]` is in `node.py`, beside the steps it shapes.
"""

import functools
import math
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, field_validator, model_validator

import golden
from golden.trees import METRIC_TIES, ORDERS
from hwmodel.spec.values import by_level, choice, qam_order, real, switch, whole
from hwmodel.support.errors import InputError

MAX_LEVELS = 32
MAX_CANDIDATES = 15
MAX_TX_ANTENNAS = 1024
MAX_HOLD = 65_536
STEPS_PER_LEVEL = 8
"""With a register after each step, more registers would not shorten any path."""

_golden_system = functools.lru_cache(golden.System)  # its checks take longer than a small batch


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class System(Table):
    tx_antennas: Annotated[int, whole(1, MAX_TX_ANTENNAS)] = 8
    users: Annotated[int, whole(1, MAX_TX_ANTENNAS)] = Field(
        2, description="users x rx_antennas must not exceed tx_antennas"
    )
    rx_antennas: Annotated[int, whole(1, MAX_LEVELS // 2)] = Field(
        4, description="for each user; the tree has N = 2 x rx_antennas levels"
    )
    qam: Annotated[int, PlainValidator(qam_order)] = Field(4, description="4, 16, 64, 256 or 1024")
    precoder: Annotated[str, choice("mmse", "zf", also={"zeroforcing": "zf"})] = Field(
        "mmse", description='"mmse" or "zf"'
    )
    ordering: Annotated[bool, PlainValidator(switch)] = Field(
        False, description="reorder the levels in the front end; the search hardware is unchanged"
    )
    snr_db: Annotated[float, real(-100, 300)] = Field(
        20.0, description="total transmit power over the noise at one receive antenna"
    )
    joint: Annotated[bool, PlainValidator(switch)] = Field(
        False, description="one search over all users' streams, so N = 2 x users x rx_antennas"
    )
    reduction: Annotated[bool, PlainValidator(switch)] = Field(
        False, description='reduce the basis with LLL in the front end; symbols are then "any"'
    )
    power: Annotated[str, choice("vector", "channel")] = Field(
        "vector", description='a gain for each "vector", as in the paper, or for each "channel"'
    )

    @model_validator(mode="after")
    def _enough_antennas(self) -> Self:
        if self.tx_antennas < self.users * self.rx_antennas:
            raise InputError(
                f"system.tx_antennas must be at least users x rx_antennas = {self.users} x "
                f"{self.rx_antennas} = {self.users * self.rx_antennas}, got {self.tx_antennas}"
            )
        if self.levels > MAX_LEVELS:
            raise InputError(
                f"system.joint searches at most {MAX_LEVELS // 2} streams, got users x rx_antennas = "
                f"{self.users} x {self.rx_antennas} = {self.streams}"
            )
        return self

    @property
    def streams(self) -> int:
        """The complex symbols that are sent at once: one for each receive antenna."""
        return self.users * self.rx_antennas

    @property
    def searches(self) -> int:
        """How many searches one channel takes."""
        return 1 if self.joint else self.users

    @property
    def levels(self) -> int:
        """N, the depth of the search tree."""
        return 2 * self.streams // self.searches

    @property
    def tau(self) -> int:
        """The period of the receiver's modulo."""
        return 2 * math.isqrt(self.qam)

    @property
    def largest_symbol(self) -> int:
        return math.isqrt(self.qam) - 1

    @property
    def golden(self) -> golden.System:
        """The system as the search sees it: a joint search serves one user that has all the streams."""
        sizes = self.tx_antennas, self.searches, self.levels // 2, self.qam
        joined = self.users // self.searches
        return _golden_system(
            *sizes, self.precoder, reduction=self.reduction, power=self.power, joined=joined
        )


class Search(Table):
    """What the user wrote. `Tree` says what it means for each level."""

    encoder: Annotated[str, choice("fse", "qrdm", "thp", also={"qrdme": "qrdm"})] = Field(
        "fse", description='"fse", "qrdm" or "thp"'
    )
    candidates: Annotated[int, whole(1, MAX_CANDIDATES)] = Field(7, description="T, odd: the set is -a...a")
    full_levels: Annotated[int, whole(1)] = Field(1, description="p, for fse without children")
    survivors: Annotated[int | tuple[int, ...], by_level()] = Field(
        7, description="M, for qrdm: a number or a list by level; T when omitted"
    )
    norm: Annotated[str, choice("l2", "l1")] = Field(
        "l2", description='"l2", or "l1", which wants one more integer bit in distance'
    )
    children: Annotated[int | tuple[int, ...] | None, by_level(optional=True)] = Field(
        None, description="visited for each parent, 1 to T: a number or a list by level, such as [3, 2, 1]"
    )
    slicer_order: Annotated[str, choice(*ORDERS)] = Field(
        "inward", description='of candidates with equal |e|: or "outward", "ascending", "descending"'
    )
    branch_order: Annotated[str, choice(*ORDERS)] = Field(
        "inward", description="of the children where fse visits all T; as slicer_order"
    )
    metric_ties: Annotated[str, choice(*METRIC_TIES)] = Field(
        "first", description='which of equal metrics goes ahead: "first" or "last"'
    )
    magnitude: Annotated[str, choice("exact", "ones_complement")] = Field(
        "exact", description='or "ones_complement": a negative x becomes -x - 1'
    )
    symbols: Annotated[str, choice("odd", "any")] = Field(
        "odd", description='"odd", or "any" word of the port, so that one core serves lower QAM orders too'
    )

    @field_validator("candidates")
    @classmethod
    def _odd(cls, candidates: int) -> int:
        if candidates % 2 == 0:
            raise InputError(f"must be odd (the set is -a...a), got {candidates}")
        return candidates

    @property
    def reach(self) -> int:
        """a, the largest candidate."""
        return self.candidates // 2

    @property
    def power(self) -> int:
        """What a distance is raised to before it joins the metric."""
        return 2 if self.norm == "l2" else 1


class Pipeline(Table):
    cycles_per_level: Annotated[int, whole(1, STEPS_PER_LEVEL)] = Field(
        4, description="register stages in each tree level, 1 to 8"
    )
    sorter_layers_per_cycle: Annotated[int, whole(1, 64)] = Field(
        2, description="comparator layers between two registers, in sorters and the winner's tree"
    )
    clock_mhz: Annotated[float, real(0.001, 100_000)] = Field(
        250.0, description="turns cycles into time and throughput"
    )
    overlap: Annotated[bool, PlainValidator(switch)] = Field(
        False, description="compute beside the next level whatever it does not wait for"
    )
    initiation_interval: Annotated[int, whole(1)] = Field(
        1, description="the most clocks between vectors; above 1, paths share hardware"
    )
    use_dsp: Annotated[bool, PlainValidator(switch)] = Field(
        True, description="false builds the squarers and the precoder from logic too"
    )


class Transmitter(Table):
    hold: Annotated[int, whole(1, MAX_HOLD)] = Field(
        12, description="the symbol vectors that share one channel"
    )
