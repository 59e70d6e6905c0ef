"""Which channels a measurement sees, and so what its interval is about."""

import logging
import math
from dataclasses import dataclass
from typing import Self

from hwmodel.explore.estimator import Chunk
from hwmodel.explore.wordlength.measure.sampling import Sampler, cut

CONFIRMATION_FACTOR = 4
"""A confirmation has this many times the vectors of the search, which halves its interval."""

_CHANNELS_BEHIND_ERRORS = 100
_BLOCKS = 16

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scope:
    """A link's channels, of which each design sees about `count` vectors.

    A file stands for the environment that it was taken in only if enough of its channels make errors at the
    target. Otherwise it is the whole population: it goes round, and each visit to a channel is a sample.
    """

    sampler: Sampler
    count: int

    @classmethod
    def announced(cls, sampler: Sampler, count: int) -> Self:
        scope = cls(sampler, count)
        if scope.these_channels_only:
            logger.warning("%s", scope.caveat)
        return scope

    @property
    def these_channels_only(self) -> bool:
        channels = self.sampler.source.count
        return channels is not None and channels * self.sampler.share_behind_errors < _CHANNELS_BEHIND_ERRORS

    @property
    def caveat(self) -> str:
        channels = self.sampler.source.count or 0
        behind = max(1, round(channels * self.sampler.share_behind_errors))
        return (
            f"too few channels make the errors at the target to speak for others (about {behind} of "
            f"{channels:,}, where {_CHANNELS_BEHIND_ERRORS} are needed): "
            "the figures hold for these very channels, and the intervals cover only the symbols"
        )

    def everything(self) -> list[Chunk]:
        if self._splittable:
            return self._blocks(range(_BLOCKS), self.count)
        return cut(self.sampler.system, 0, self._channels)

    def for_search(self) -> list[Chunk]:
        return self._blocks(range(0, _BLOCKS, 2), self.count) if self._splittable else self.everything()

    def for_confirmation(self) -> list[Chunk]:
        """Channels that the search never sees, or for too few channels, symbols that it never sees."""
        if self._splittable:
            return self._blocks(range(1, _BLOCKS, 2), CONFIRMATION_FACTOR * self.count)
        return cut(self.sampler.system, self._channels, CONFIRMATION_FACTOR * self._channels)

    def distinct_channels(self, chunks: list[Chunk]) -> int:
        visits = sum(chunk.count for chunk in chunks)
        return min(visits, self.sampler.source.count or visits)

    @property
    def _splittable(self) -> bool:
        return self.sampler.source.count is not None and not self.these_channels_only

    @property
    def _channels(self) -> int:
        """Whole laps of a file, so that its channels weigh the same."""
        lap = self.sampler.source.count or 1
        return lap * math.ceil(self.count / (self.sampler.system.users * lap))

    def _blocks(self, blocks: range, count: int) -> list[Chunk]:
        """Neighbours in a file are often alike, and its two ends unlike, so it is shared out in blocks."""
        system, channels = self.sampler.system, self.sampler.source.count or 0
        edges = [channels * block // _BLOCKS for block in range(_BLOCKS + 1)]
        rounds = math.ceil(count * _BLOCKS / (len(blocks) * channels * system.users))
        return [chunk for n in blocks for chunk in cut(system, edges[n], edges[n + 1] - edges[n], rounds)]
