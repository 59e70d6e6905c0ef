"""The four tables of a design: every key, its default and its limits."""

import math
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, field_validator, model_validator

import golden
from hwmodel.fixed import Format
from hwmodel.spec.values import QAM_ORDERS, choice, qam_order, real, switch, whole, word_format

MAX_LEVELS = 32
MAX_CANDIDATES = 15
MAX_BRANCHES = 4096
MAX_SURVIVORS = 64
MAX_TX_ANTENNAS = 1024
STEPS_PER_LEVEL = 8
"""A register beyond one after each step would cut no logic."""


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class System(Table):
    tx_antennas: Annotated[int, whole(1, MAX_TX_ANTENNAS)] = 8
    users: Annotated[int, whole(1, MAX_TX_ANTENNAS)] = 2
    rx_antennas: Annotated[int, whole(1, MAX_LEVELS // 2)] = 4
    qam: Annotated[int, PlainValidator(qam_order)] = 4
    precoder: Annotated[str, choice("mmse", "zf", also={"zeroforcing": "zf"})] = "mmse"
    ordering: Annotated[bool, PlainValidator(switch)] = False
    snr_db: Annotated[float, real(-100, 300)] = 20.0

    @model_validator(mode="after")
    def _enough_antennas(self) -> Self:
        if self.tx_antennas < self.users * self.rx_antennas:
            raise ValueError(
                f"system.tx_antennas must be at least users x rx_antennas = {self.users} x "
                f"{self.rx_antennas} = {self.users * self.rx_antennas}, got {self.tx_antennas}"
            )
        return self

    @property
    def levels(self) -> int:
        """N, the depth of the search tree."""
        return 2 * self.rx_antennas

    @property
    def tau(self) -> int:
        """The period of the receiver's modulo."""
        return 2 * math.isqrt(self.qam)

    @property
    def largest_symbol(self) -> int:
        return math.isqrt(self.qam) - 1

    @property
    def golden(self) -> golden.System:
        return golden.System(self.tx_antennas, self.users, self.rx_antennas, self.qam, self.precoder)


class Search(Table):
    encoder: Annotated[str, choice("fse", "qrdm", "thp", also={"qrdme": "qrdm"})] = "fse"
    candidates: Annotated[int, whole(1, MAX_CANDIDATES)] = 7
    full_levels: Annotated[int, whole(1)] = 1
    survivors: Annotated[int, whole(1)] = 7
    norm: Annotated[str, choice("l2", "l1")] = "l2"

    @field_validator("candidates")
    @classmethod
    def _odd(cls, candidates: int) -> int:
        if candidates % 2 == 0:
            raise ValueError(f"must be odd (the set is -a...a), got {candidates}")
        return candidates

    @property
    def reach(self) -> int:
        """a, the largest candidate."""
        return self.candidates // 2

    @property
    def ranked_candidates(self) -> list[int]:
        """0, -1, +1, -2, +2, ..."""
        return sorted(range(-self.reach, self.reach + 1), key=abs)

    @property
    def expanded_levels(self) -> int:
        """How many levels keep every child. THP is FSE with none."""
        return self.full_levels if self.encoder == "fse" else 0

    @property
    def power(self) -> int:
        """What a distance is raised to before it joins the metric."""
        return 2 if self.norm == "l2" else 1

    def completed(self, levels: int) -> Self:
        """With M filled in, and checked against the limits of the encoder that it names."""
        given = "survivors" in self.model_fields_set
        search = self if given else self.model_copy(update={"survivors": self.candidates})
        if self.encoder == "qrdm" and search.survivors > MAX_SURVIVORS:
            raise ValueError(f"search.survivors must be at most {MAX_SURVIVORS}, got {search.survivors}")
        if self.expanded_levels > levels:
            raise ValueError(f"search.full_levels must be at most N = {levels}, got {self.full_levels}")
        if self.candidates**self.expanded_levels > MAX_BRANCHES:
            raise ValueError(
                f"search.candidates ^ search.full_levels must be at most {MAX_BRANCHES} branches, "
                f"got {self.candidates}^{self.full_levels} = {self.candidates**self.full_levels}"
            )
        return search


class Formats(Table):
    coeff: Annotated[Format, word_format(signed=True, max_width=24)]
    distance: Annotated[Format, word_format(signed=False, max_width=24)]
    metric: Annotated[Format, word_format(signed=False, max_width=48)]

    @field_validator("coeff")
    @classmethod
    def _holds_a_scaled_matrix(cls, coeff: Format) -> Format:
        if coeff.frac == coeff.width:
            raise ValueError(
                f"needs its sign bit above the binary point: at most {coeff.width - 1} fractional bits, "
                f"got {coeff}"
            )
        if not coeff.saturates:
            raise ValueError(f"cannot wrap: use saturate (in Vitis's spelling, add AP_SAT), got {coeff}")
        return coeff

    @property
    def coeff_dtype(self) -> str:
        """The NumPy type that coefficient words are handed out in."""
        return "int16" if self.coeff.width <= 16 else "int32"

    @staticmethod
    def defaults(system: System) -> dict[str, Format]:
        """Each step in the QAM order doubles the symbols, and so quadruples the metric."""
        step = QAM_ORDERS.index(system.qam)
        depth = (system.levels > 8) + (system.levels > 16)
        return {
            "coeff": Format(True, 10 + step, 9 + step),
            "distance": Format(False, 8 + step, 6),
            "metric": Format(False, 10 + 2 * step + depth, 7),
        }


class Pipeline(Table):
    cycles_per_level: Annotated[int, whole(1, STEPS_PER_LEVEL)] = 4
    sorter_layers_per_cycle: Annotated[int, whole(1, 64)] = 2
    clock_mhz: Annotated[float, real(0.001, 100_000)] = 250.0
