"""Which signal of a capture has which role. Where the names leave a doubt, every answer is given.

Nothing here picks a winner: `check` tries each reading, and gives a verdict only if they agree.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from hwmodel.spec import Signal, Stream

NONE = "none"
AT_EDGE = "@edge"
"""After a ready's name: its value at the time of the clock edge, not just before."""
LOW = "@low"
"""After the name of a valid or a ready: it is active low."""
CONTROLS = ("clock", "reset", "valid", "ready")
USUAL = {
    "clock": ("aclk", "clk", "clock"),
    "reset": ("aresetn", "resetn", "reset_n", "rst_n", "rstn", "reset", "rst"),
}
EXPECTED_WORDS = "exp|expect|expected|ref|reference|gold|golden|model|want|wanted"

_LIKE = {
    "clock": re.compile(r"(^|_)a?(clk|clock)(_in?)?$"),
    "reset": re.compile(r"(^|_)[an]?_?(rst|reset)_?[nbl]?(_?in?)?$"),
    "valid": re.compile(r"valid|vld"),
    "ready": re.compile(r"ready|rdy"),
}
_LIKE_LOW = re.compile(
    r"(^|_)n(ot)?_?t?(valid|vld|ready|rdy)|(valid|vld|ready|rdy|_)([nbl][io]?|bar)(_(in?|o|out))?$"
)
_PLAIN_VALID = re.compile(r"((m|m_axis|o|out|output)_)?t?(valid|vld)(_o|_out)?")
_INPUT_SIDE = re.compile(r"(s|in|input)\d*(_|$)")
_INPUT_PIN, _OUTPUT_PIN = re.compile(r"^i_|_in?$"), re.compile(r"^o_|_(o|out)$")
_EXPECTED = re.compile(rf"(^|_)({EXPECTED_WORDS})(_|\d*$)")
_WHOSE = {*EXPECTED_WORDS.split("|"), "act", "actual", "dut", "got", "hw", "rtl"}
_BOOKKEEPING = re.compile(
    r"(time|sample in )\b.*|_?(trigger|window|gap)|delta|cycle|index|vector|n|i"
    r"|s|(s_axis|in|input)\d*_.*|(\w+_)?t(last|keep|strb|user|id|dest)"
)
_RANGE = re.compile(r"\s*[\[(](\d{1,9})(?:(?::|\.\.| downto )(\d{1,9}))?[\])]$")

Path = tuple[str, ...]
Span = tuple[int, int]
"""The left and the right index of a bit range."""


@dataclass(frozen=True)
class Probe:
    """A signal of a waveform, or the columns of a table that belong together."""

    path: Path
    label: str
    """What `--port` calls it."""
    bits: int | None = None
    is_flag: bool = False
    """It is only ever 0, 1 or unknown."""
    has_words: bool = False
    """Its values could be a response. They are numbers, and do not just count up."""
    net: object = None
    """Equal for two signals of a waveform that are the same wire."""

    @property
    def name(self) -> str:
        return self.path[-1].lower()


class Option(NamedTuple):
    label: str
    remote: bool = False
    """It is so unlikely that it casts no doubt on a pass. But it may still clear right hardware."""


class Reading(NamedTuple):
    """One way to read a capture."""

    names: dict[str, str]
    """By role, a probe's label or `NONE`."""
    remote: bool = False
    scope: str | None = None


@dataclass(frozen=True)
class Roles:
    """What is looked for in a capture."""

    stream: Stream | None = None
    given: Mapping[str, str] = field(default_factory=dict)
    """The user's names, by role."""
    signals: Mapping[str, Signal] = field(default_factory=dict)
    """All those of the block, by their names and aliases."""

    def exact(self, suffix: str) -> str:
        """The name of a port of the stream."""
        return f"{self.stream.name if self.stream else 'm_axis'}_{suffix}"

    def owner(self, name: str) -> Signal | None:
        """The signal that a name such as `dut_metric` stands for."""
        if name in self.signals:
            return self.signals[name]
        owners = [signal for signal in self.signals.values() if name.endswith(f"_{signal.name}")]
        return max(owners, key=lambda signal: len(signal.name), default=None)

    def explains(self, probe: Probe) -> bool:
        """Whether its name says what it is."""
        is_control = probe.is_flag and any(pattern.search(probe.name) for pattern in _LIKE.values())
        is_known = _BOOKKEEPING.fullmatch(probe.name) or self.owner(probe.name.rstrip("_0123456789"))
        return bool(is_control or is_known or _EXPECTED.search(probe.name))

    def names_a_side(self, probe: Probe, signal: Signal, is_alone: bool) -> bool:
        """Whether it is `metric_hw` or `golden/metric`, or just `got` where the signal `is_alone`."""
        words = probe.name.split("_")
        if rest := "_".join(word for word in words if word not in _WHOSE):
            return self.signals.get(rest) == signal
        return is_alone

    def field_of(self, probe: Probe, port: str) -> str | None:
        """The port's bits, if the probe is a whole `tdata` with the standard top's width."""
        fields = self.stream.tdata if self.stream and probe.name.endswith("tdata") else {}
        if port not in fields or probe.bits not in (None, max(bits.stop for bits in fields.values())):
            return None
        return f"{probe.label}[{fields[port][-1]}:{fields[port][0]}]"


def readings(
    roles: Roles, options: Mapping[str, list[Option]], here: list[Probe], around: list[Probe], home: Path
) -> Iterator[Reading]:
    """Every way to add the controls to the `options` that some roles already have, the likeliest first.

    The probes `here` may have any name. Those `around`, in other scopes, need the usual ones.
    """
    taken = {bare(option.label) for role in roles.given for option in options.get(role, [])}
    here = [probe for probe in here if probe.is_flag and probe.label not in taken]
    fixed = {role: _clock_or_reset(role, here, around, home) for role in USUAL} | dict(options)
    valids = fixed.pop("valid", None) or _valids(roles, here, around, home)
    readies = fixed.pop("ready", None)
    maybe_low = {probe.label for probe in here if _LIKE_LOW.search(probe.name)}

    def levels(role: str, label: str) -> list[str]:
        return [label + LOW, label] if label in maybe_low and role not in roles.given else [label]

    for others, valid in product(product(*fixed.values()), valids):
        for ready in readies or _readies(roles, here, around, home, bare(valid.label)):
            chosen = dict(zip(fixed, others, strict=True)) | {"valid": valid, "ready": ready}
            guessed = [
                each.label for role, each in chosen.items() if role not in roles.given and each.label != NONE
            ]
            if len(set(guessed)) == len(guessed):
                names = {role: option.label for role, option in chosen.items()}
                remote = any(option.remote for option in chosen.values())
                for one, other in product(levels("valid", valid.label), levels("ready", ready.label)):
                    yield Reading(names | {"valid": one, "ready": other}, remote)


def is_expected(path: Path) -> bool:
    """Whether a name says that it holds expected values, which would pass whatever the hardware did."""
    return any(_EXPECTED.search(part.lower()) for part in path[-2:])


def is_like(role: str, name: str) -> bool:
    return bool(_LIKE[role].search(name))


def bare(name: str) -> str:
    """Without `LOW` and `AT_EDGE`."""
    return re.sub(f"({LOW}|{AT_EDGE})+$", "", name)


def split(name: str) -> Path:
    return tuple(part for part in re.split(r"[./|]", name.strip()) if part)


def ranged(name: str) -> tuple[str, Span | None]:
    """`data[11:0]` as its name and its range. One index is a range too."""
    if found := _RANGE.search(name := name.strip()):
        return name[: found.start()], (int(found[1]), int(found[2] or found[1]))
    return name, None


def matching(name: str, paths: Iterable[Path]) -> list[Path]:
    """Those that end in `name`. A whole path comes first, and so does the same letter case."""
    wanted, known = split(name), list(paths)
    spellings: tuple[Callable[[str], str], ...] = str, str.lower
    for spell, start in product(spellings, (0, -len(wanted))):
        if found := [path for path in known if [*map(spell, path[start:])] == [*map(spell, wanted)]]:
            return found
    return []


def nearest(probes: Sequence[Probe], home: Path) -> list[Probe]:
    """Those that are the fewest scopes away."""

    def distance(probe: Probe) -> int:
        scope = probe.path[:-1]
        shared = max(n for n in range(len(home) + 1) if scope[:n] == home[:n])
        return len(scope) + len(home) - 2 * shared

    least = min(map(distance, probes), default=0)
    return [probe for probe in probes if distance(probe) == least]


def _options(likely: Iterable[Probe], remote: Iterable[Probe] = ()) -> list[Option]:
    labels = dict.fromkeys((probe.label for probe in likely), False)
    return [
        Option(*each) for each in (labels | {p.label: True for p in remote if p.label not in labels}).items()
    ]


def _called(name: str, probes: list[Probe], home: Path) -> list[Probe]:
    return nearest([probe for probe in probes if probe.name == name], home)


def _clock_or_reset(role: str, here: list[Probe], around: list[Probe], home: Path) -> list[Option]:
    like = [probe for probe in here if _LIKE[role].search(probe.name)]
    own, others = ([_called(name, probes, home) for name in USUAL[role]] for probes in (here, around))
    return _options(next(filter(None, [*own, like, *(each[:1] for each in others)]), [])) or [Option(NONE)]


def _valids(roles: Roles, here: list[Probe], around: list[Probe], home: Path) -> list[Option]:
    plain = nearest([probe for probe in here if _PLAIN_VALID.fullmatch(probe.name)], home)
    like = [probe for probe in here if _LIKE["valid"].search(probe.name)]
    if sure := _called(roles.exact("tvalid"), here, home) or plain:
        return _sure(roles, here, sure, like)
    named = [probe for probe in like if not (_INPUT_SIDE.match(probe.name) or _INPUT_PIN.search(probe.name))]
    return _unsure(roles, here, named, _called(roles.exact("tvalid"), around, home), like)


def _readies(roles: Roles, here: list[Probe], around: list[Probe], home: Path, valid: str) -> list[Option]:
    def stem(name: str) -> str:
        for pattern in _INPUT_PIN, _OUTPUT_PIN, _LIKE["valid"], _LIKE["ready"]:
            name = pattern.sub("", name)
        return name

    like = [probe for probe in here if _LIKE["ready"].search(probe.name)]
    own = stem(split(valid)[-1].lower())
    stems = {own} if own else {"", "m_", "out_", "output_"}
    partners = nearest([probe for probe in like if stem(probe.name) in stems], home)
    sure = _called(roles.exact("tready"), here, home) or partners
    # o_ready may be the output side's ready, or the input side's, which is an output.
    if not all(_OUTPUT_PIN.search(probe.name) for probe in sure):
        return _sure(roles, here, sure, like)
    named = [probe for probe in like if not _INPUT_SIDE.match(probe.name)]
    return _unsure(roles, here, named, _called(roles.exact("tready"), around, home), like)


def _sure(roles: Roles, here: list[Probe], sure: list[Probe], like: list[Probe]) -> list[Option]:
    """A name without a side, such as `valid`, may be the input's. So other flags are tried too."""
    if not all(probe.name in CONTROLS for probe in sure):
        return _options(sure)
    others = [probe for probe in here if probe in like or not roles.explains(probe)]
    return _options(sure, [probe for probe in others if not _INPUT_SIDE.match(probe.name)])


def _unsure(
    roles: Roles, here: list[Probe], named: list[Probe], borrowed: list[Probe], like: list[Probe]
) -> list[Option]:
    """With no sure name, any flag that nothing explains could have the role, and so could none."""
    if any(probe.net == other.net for probe in borrowed for other in here):
        return _options(borrowed)  # it is here too, under another name
    options = _options([*named, *borrowed, *(probe for probe in here if not roles.explains(probe))], like)
    return [*options, Option(NONE, remote=True)] if named or borrowed else [Option(NONE), *options]
