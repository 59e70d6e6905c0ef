"""From the samples of any capture to its responses: the data where valid and ready are active."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from hwmodel.readers.roles import LOW

INVERTED = {"0": "1", "1": "0"}
_VOTING_SAMPLES = 4096


class Sample(NamedTuple):
    """One clock cycle. A level is "0", "1" or anything else for unknown; a reset that is absent is ""."""

    where: str
    """Its line or its time."""
    reset: str
    valid: str
    ready: str
    data: tuple[str, ...]


class Handshakes:
    """Takes the responses, and notes what else it meets.

    Attributes
    ----------
    unknown
        Where a valid or a ready was first unknown, so that there may or may not have been a response.
    repeated
        The responses that were left out because a reset came in the middle of their burst.
    """

    def __init__(self, burst: int = 1) -> None:
        self._burst, self._reset_level, self.repeated = burst, "", 0
        self.unknown: tuple[str, str] | None = None

    def responses(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        events = _events(samples)
        start = list(islice(events, _VOTING_SAMPLES))
        self._reset_level = _reset_level(start)
        started, burst = False, list[Sample]()
        for sample in chain(start, events):
            if sample.reset and sample.reset == self._reset_level:
                # Vectors are counted from the reset, so the unfinished burst has to be sent again.
                started, burst, self.repeated = True, [], self.repeated + len(burst)
                continue
            if sample.valid == sample.ready == "1":
                burst.append(sample)
                if len(burst) == self._burst:
                    yield from burst
                    burst = []
            elif started and "0" not in (sample.valid, sample.ready):
                self.unknown = self.unknown or ("ready" if sample.valid == "1" else "valid", sample.where)
            # Until its first reset or its first known value, valid is unknown in right hardware too.
            started |= sample.valid in ("0", "1")
        yield from burst

    def described(self, names: dict[str, str]) -> str:
        """Which samples were taken, for the signals that have these roles."""
        flags = [names[role] for role in ("valid", "ready") if role in names]
        text = f" at the rising edges of {names['clock']}" if "clock" in names else ""
        if any(LOW in flag for flag in flags):
            levels = (f"{flag.replace(LOW, '')} is {int(LOW not in flag)}" for flag in flags)
            text += f" where {' and '.join(levels)}"
        elif flags:
            text += f" where {' and '.join(flags)} {'are' if flags[1:] else 'is'} 1"
        if self._reset_level:
            text += f", but not while {names['reset']} is {self._reset_level}"
        if self.repeated:
            text += f"; left out {self.repeated:,} responses of channels that a reset cut short"
        return text


def _events(samples: Iterable[Sample]) -> Iterator[Sample]:
    """Without the idle samples that only repeat the one before."""
    before = None
    for sample in samples:
        levels = sample[1:4]
        if levels != before or sample.valid == sample.ready == "1":
            yield sample
        before = levels


def _reset_level(samples: list[Sample]) -> str:
    """Hardware gives many different responses at one level of its reset. The other level is active."""

    def work(level: str) -> tuple[int, bool]:
        taken = {each.data for each in samples if each.reset == level and each.valid == each.ready == "1"}
        return len(taken), samples[-1].reset == level

    return min("01", key=work) if any(sample.reset in ("0", "1") for sample in samples) else ""
