"""The options that a sweep and a search share, checked."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

from golden import System
from golden.interface import check_choice, check_count
from hwmodel.channels import ChannelSource, GivenChannels, Rayleigh, as_source
from hwmodel.design import Design
from hwmodel.explore.style import system_name
from hwmodel.explore.wordlength import defaults
from hwmodel.explore.wordlength.measure.sampling import Sampler
from hwmodel.explore.wordlength.measure.scope import Scope


@dataclass(frozen=True)
class Settings:
    """All that the figures depend on, besides the command's own options."""

    design: Design
    channels: ChannelSource
    seed: int
    target_ber: float
    count: int
    cost: str

    @classmethod
    def checked(
        cls,
        design: Design,
        channels: GivenChannels,
        seed: int,
        target_ber: float,
        count: int | None,
        cost: str,
    ) -> Self:
        check_choice("cost", cost, defaults.COSTS)
        check_count("seed", seed, least=0)
        low, high = defaults.TARGET_BER_RANGE
        if not low <= target_ber <= high:
            raise ValueError(f"target_ber must be from {low:g} to {high:g}, got {target_ber}")
        count = defaults.checked_count(defaults.default_count(target_ber) if count is None else count)
        source = as_source(channels, design.system.golden, seed)
        return cls(design, source, int(seed), float(target_ber), count, cost)

    def check_antennas(self, design: Design) -> None:
        """Rayleigh channels come in any shape, but a file was opened for one."""
        ours, theirs = (system_name(one.system.golden) for one in (self.design, design))
        if theirs != ours and not isinstance(self.channels, Rayleigh):
            raise ValueError(f"the channels are for the system {ours}, so a point cannot have {theirs}")

    def scope(self, system: System) -> Scope:
        source = self.channels
        if isinstance(source, Rayleigh):
            source = dataclasses.replace(source, system=system)
        return Scope.announced(Sampler.calibrated(system, source, self.seed, self.target_ber), self.count)

    def to_dict(self) -> dict[str, Any]:
        return {
            "design": self.design.to_dict(),
            "channels": self.channels.describe(),
            "seed": self.seed,
            "target_ber": self.target_ber,
            "count": self.count,
            "cost": self.cost,
        }
