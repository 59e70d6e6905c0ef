"""A block: one piece of a design's hardware. Sets, testbenches and reports know a block by this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

from hwmodel.blocks.circuit import Bus, Circuit
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.diagnosis import Diagnosis
from hwmodel.blocks.stimulus import Flags, Inputs, Stimulus
from hwmodel.fixed import Format, Integers
from hwmodel.spec import Port, Signal, Spec, Stream, TreeLevel
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress

if TYPE_CHECKING:  # checking a set needs none of these, and two of them import Numba
    from hwmodel.channels import GivenChannels

Unwanted = Callable[[Inputs], Flags] | None


@dataclass(frozen=True)
class Block(ABC):
    """Get one from `Design.block`."""

    spec: Spec
    level: int | None = None

    name: ClassVar[str]
    has_level: ClassVar[bool] = False
    """It is one of a kind for each level of the tree."""
    hold_key: ClassVar[str | None] = None
    """The key that says how many vectors share a channel, where the hardware counts them."""
    c_function: ClassVar[str | None] = None
    """Its function in the C model, if it has one."""

    def __post_init__(self) -> None:
        last = self.spec.levels - 1
        if not self.has_level:
            if self.level is not None:
                raise InputError(f"the block {self.name} has no level; a level goes with level or sorter")
        elif type(self.level) is not int or not 0 <= self.level <= last:
            given = "none was given" if self.level is None else f"got {self.level!r}"
            raise InputError(f"the block {self.name} needs a level from 0 to {last} in this design; {given}")

    # Its interface

    @property
    @abstractmethod
    def streams(self) -> tuple[Stream, ...]:
        """The inputs, and last the one output."""

    @property
    def inputs(self) -> tuple[Stream, ...]:
        return self.streams[:-1]

    @property
    def output(self) -> Stream:
        return self.streams[-1]

    @cached_property
    def ports(self) -> Mapping[str, Port]:
        return {port.name: port for stream in self.streams for port in stream.ports}

    @property
    def hold(self) -> int:
        """The vectors of a burst, in which every stream has a whole number of transfers."""
        return max(stream.hold for stream in self.streams)

    def shape(self, port: str, bursts: int) -> tuple[int, ...]:
        """That of a port's words in `Inputs`, or in a response."""
        return bursts, self.ports[port].words

    @property
    def top(self) -> str:
        """The name of its top module."""
        return f"vp_{self.name}"

    @property
    def title(self) -> str:
        """The block and its design in one line."""
        where = "" if self.level is None else f" {self.level}"
        return f"{self.name.capitalize()}{where} of {self.spec.title}"

    @property
    def notes(self) -> tuple[str, ...]:
        """What hardware may assume about its stimulus, in sentences."""
        return ()

    @property
    def constants(self) -> dict[str, int | str]:
        """What its HDL package has beyond the design's and the ports' constants."""
        return {"BLOCK_NAME": self.name} | ({} if self.level is None else {"LEVEL": self.level})

    @property
    def stored(self) -> dict[str, Any]:
        """How a manifest names it."""
        return {"block": self.name} | ({} if self.level is None else {"level": self.level})

    @property
    def format_version(self) -> int:
        """The lowest version of a stored format that can hold it."""
        return max(3, self.spec.format_version)

    # Its model. Words are by signal, with a burst on the first axis.

    @property
    def nodes(self) -> int:
        """The nodes that it visits for each vector."""
        return self.spec.nodes

    @property
    def searches(self) -> int:
        """The trees that it searches for each vector, in whole or in part."""
        return 1

    @property
    def formats(self) -> dict[str, Format]:
        """Those of its ports and of the words between them."""
        return vars(self.spec.signals) | {name: port.format for name, port in self.ports.items()}

    @property
    def extras(self) -> tuple[Signal, ...]:
        """Words of its `Inputs` that no port carries, but a set keeps."""
        return ()

    @property
    def traces(self) -> Mapping[str, Signal]:
        """Its intermediate words, in the order in which they are computed."""
        return {}

    @abstractmethod
    def respond(self, inputs: Inputs) -> Mapping[str, Integers]:
        """The words of the output's ports."""

    def trace(self, inputs: Inputs) -> Mapping[str, Integers]:
        """The words of `traces`."""
        return {}

    @abstractmethod
    def depends_on_ties(self, inputs: Inputs) -> Flags:
        """The bursts in which another way to break a tie could change a response."""

    @abstractmethod
    def statistics(self, inputs: Inputs) -> dict[str, Any]:
        """For a manifest: `overflows` by format, and `differs_from_golden` where that has a meaning."""

    @property
    def diagnosis(self) -> Diagnosis:
        """What it can say about responses that differ from these."""
        return Diagnosis(self.spec)

    # Its stimulus

    @abstractmethod
    def random(self, channels: "GivenChannels", seed: int, hold: int = 1) -> Stimulus:
        """What it sees in a transmitter, where each channel serves `hold` bursts."""

    @abstractmethod
    def raw(self, seed: int, hold: int = 1) -> Stimulus:
        """Random words of every size, most of which no channel would give."""

    @abstractmethod
    def directed(self, seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
        """Bursts that are chosen to expose faults, and none that is `unwanted`."""

    @abstractmethod
    def coverage(self, inputs: Inputs) -> Coverage:
        """The faults that these bursts expose. Without bursts it only counts them, and compiles nothing."""

    # Its hardware

    def watch(self, inputs: Inputs) -> tuple[Mapping[str, Integers], Mapping[str, Bus]]:
        """For the cycle model: the response to a user's words, which it checks, and any buses inside."""
        for name, words in inputs.items():
            if words.dtype.kind not in "iu" or words.shape != self.shape(name, inputs.size):
                shape = self.shape(name, inputs.size)
                raise InputError(f"{name} must be integer words {shape}, got {words.dtype} {words.shape}")
            self.ports[name].check(words)
        return self.respond(inputs), {}

    @property
    @abstractmethod
    def circuit(self) -> Circuit: ...


class BlockOfLevel(Block):
    """A design has one of these for each level of its tree."""

    has_level = True

    @property
    def n(self) -> int:
        return cast(int, self.level)

    @property
    def tree(self) -> TreeLevel:
        return self.spec.tree.levels[self.n]
