"""The responses in a VCD waveform: the data at each rising clock edge where valid and ready are high."""

import gzip
import logging
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hwmodel.readers.dumps import DumpFile, Layout
from hwmodel.spec import Stream
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

MAX_TOKEN_BYTES = 1 << 20
MAX_SCOPE_DEPTH = 256
MAX_VARIABLES = 100_000
"""Only variables with the name of a port count. The others are not kept."""
MAX_NAME_CHARACTERS = 1 << 25
"""In the full names of those variables together."""
MAX_PORT_BITS = 4096

CONTROLS = {
    "clock": ("aclk", "clk", "clock"),
    "reset": ("aresetn", "resetn", "reset_n", "rst_n", "rstn", "reset", "rst"),
    "valid": ("m_axis_tvalid",),
    "ready": ("m_axis_tready",),
}
"""The usual names for each role. The first that the waveform has is used."""

_BLOCK_BYTES = 1 << 18
_OTHER_FORMATS = {
    b"GHDLwave": "it is GHDL's GHW format; run the simulation with --vcd=FILE",
    b"\0\0\0\0\0\0\0\x01I": "it is in the FST format; convert it with GTKWave's fst2vcd",
}
_LEVELS = bytes.maketrans(b"LlHhUuWw-XZ", b"0011xxxxxxz")  # VHDL has nine values

logger = logging.getLogger(__name__)


class _Variable(NamedTuple):
    code: bytes
    bits: int
    lowest: int
    """The index of its lowest bit. Some simulators declare a bus bit by bit."""


Scope = tuple[str, ...]
Wire = list[_Variable]
"""The parts of one signal, the highest bits first."""


@dataclass(frozen=True)
class Recording:
    """The responses of a waveform, as dumps that exist until its `with` block ends."""

    files: dict[str, DumpFile]
    bits: dict[str, int]
    _times: Path
    _timescale: str

    def time_of(self, vector: int) -> str | None:
        with self._times.open() as times:
            ticks = next((line for number, line in enumerate(times) if number == vector), None)
        unit = self._timescale.lstrip("0123456789")
        return ticks and f"{int(ticks) * int(self._timescale.removesuffix(unit) or 1):,} {unit}".strip()


@contextmanager
def record(path: Path, stream: Stream, scope: str | None, ports: Mapping[str, str]) -> Iterator[Recording]:
    """Read a waveform. `ports` gives the user's names, by the role or by the name of a response."""
    responses = {port.name: (port.hdl_name,) for port in stream.ports}
    words = {port.name: port.words for port in stream.ports}
    names: dict[str, tuple[str, ...]] = {**CONTROLS, **responses}
    for role, name in ports.items():
        if role not in names:
            raise InputError(f"--port has no role {role!r}; {suggestion(role, names)}")
        names[role] = (name,)
    tokens = _tokens(path)
    wires, timescale = _declarations(path, tokens, {_split(name)[-1] for name in chain(*names.values())})
    found, label = _ports(
        path, wires, names, scope, required={"clock", "valid", stream.ports[0].name, *ports}
    )
    if "ready" not in found:
        logger.warning("%s has no m_axis_tready, so each valid cycle is a response; see --port", path)
    for name in responses.keys() - found.keys():
        logger.warning("%s has no m_axis_%s, so the %s is not compared; see --port", path, name, name)

    with tempfile.TemporaryDirectory(prefix="hwmodel-") as scratch:
        paths = {name: Path(scratch, name) for name in responses if name in found}
        with ExitStack() as stack:
            files = [
                stack.enter_context(file.open("wb")) for file in [Path(scratch, "time"), *paths.values()]
            ]
            reset_level = b"0" if _is_active_low(label.get("reset", "")) else b"1"
            for response in _responses(path, tokens, found, list(paths), reset_level):
                for file, text in zip(files, response, strict=True):
                    file.write(text + b"\n")
        bits = {name: sum(part.bits for part in found[name]) for name in paths}
        dumps = {}
        for name, file_path in paths.items():
            layout = Layout.BYTES if bits[name] == 8 * words[name] else Layout.PACKED
            dumps[name] = DumpFile(file_path, None, "bin", layout, label=f"{label[name]} in {path}")
        yield Recording(dumps, bits, Path(scratch, "time"), timescale)


def _is_active_low(reset: str) -> bool:
    """By its name, without a suffix for the direction: `rst_n_i` is active low, and `rst_in` is not."""
    name = re.sub(r"_(i|in)$", "", reset.rpartition(".")[2])
    return bool(re.search(r"(n|_b|_ni|_l)$|(^|_)n_?(rst|reset)", name))


def _tokens(path: Path) -> Iterator[bytes]:
    return chain.from_iterable(_token_lists(path))


def _token_lists(path: Path) -> Iterator[list[bytes]]:
    with path.open("rb") as raw:
        head, rest = raw.peek(16), b""
        for mark, cause in _OTHER_FORMATS.items():
            if head.startswith(mark):
                raise InputError(f"{path} is not a VCD file: {cause}")
        file: BinaryIO | gzip.GzipFile = gzip.GzipFile(fileobj=raw) if head.startswith(b"\x1f\x8b") else raw
        try:
            while block := file.read(_BLOCK_BYTES):
                if b"\0" in block:
                    raise InputError(f"{path} is not a VCD file: it is not text. Export the waveform as VCD")
                tokens = (rest + block.removeprefix(b"\xef\xbb\xbf")).split()
                rest = b"" if block[-1:].isspace() else tokens.pop()
                if len(rest) > MAX_TOKEN_BYTES:
                    raise InputError(f"{path} has a value past the limit of {MAX_TOKEN_BYTES:,} characters")
                yield tokens
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path} cannot be unpacked: {error}") from None
        yield rest.split()


def _declarations(path: Path, tokens: Iterator[bytes], names: set[str]) -> tuple[dict[Scope, Wire], str]:
    """The signals that have one of `names`, by their full paths, and the unit of time."""
    wires: dict[Scope, dict[int, _Variable]] = {}
    bits = Counter[Scope]()
    scope, timescale, count, characters = list[str](), "", 0, 0
    for keyword in tokens:
        if not keyword.startswith(b"$"):
            break
        fields: list[bytes] = []
        for token in tokens:
            if token == b"$end":
                break
            fields += [token[:1024]] * (len(fields) < 8)
        words = [field.decode("latin-1").lower() for field in fields]
        if keyword == b"$enddefinitions":
            whole = {full: [parts[n] for n in sorted(parts, reverse=True)] for full, parts in wires.items()}
            return whole, timescale if timescale[:1].isdigit() and len(timescale) < 8 else ""
        if keyword == b"$timescale":
            timescale = "".join(words)
        elif keyword == b"$scope":
            scope.append("".join(words[1:]))
            if len(scope) > MAX_SCOPE_DEPTH:
                raise InputError(f"{path} has scopes deeper than the limit of {MAX_SCOPE_DEPTH}")
        elif keyword == b"$upscope":
            del scope[-1:]
        elif keyword == b"$var" and len(words) >= 4:
            name, _, indices = "".join(words[3:]).removeprefix("\\").partition("[")
            if name.rpartition(".")[2] not in names:
                continue
            if not (words[1].isascii() and words[1].isdigit() and 0 < int(words[1]) <= MAX_PORT_BITS):
                raise InputError(f"{path}: {name} has {words[1][:20]} bits; the limit is {MAX_PORT_BITS:,}")
            if (count := count + 1) > MAX_VARIABLES:
                raise InputError(f"{path} declares the ports more often than the limit of {MAX_VARIABLES:,}")
            if (
                characters := characters + sum(map(len, scope)) + len(scope) + len(name)
            ) > MAX_NAME_CHARACTERS:
                raise InputError(
                    f"{path} has port names past the limit of {MAX_NAME_CHARACTERS:,} characters"
                )
            index = indices.partition("]")[0].rpartition(":")[2]
            part = _Variable(fields[2], int(words[1]), int(index) if index.isdecimal() else 0)
            full = (*scope, *name.split("."))
            if part.lowest not in (parts := wires.setdefault(full, {})):  # Icarus may declare a signal twice
                parts[part.lowest] = part
                bits[full] += part.bits
            if bits[full] > MAX_PORT_BITS:
                raise InputError(f"{path}: the parts of {name} have more than {MAX_PORT_BITS:,} bits")
    raise InputError(f"{path} is not a VCD file: it has no header that ends in $enddefinitions")


def _ports(
    path: Path,
    wires: dict[Scope, Wire],
    names: dict[str, tuple[str, ...]],
    scope: str | None,
    required: set[str],
) -> tuple[dict[str, Wire], dict[str, str]]:
    """The wire and the full name of each role, in the scope that has them."""

    def within(where: Scope) -> dict[str, Scope]:
        paths = {role: [(*where, *_split(name)) for name in usual] for role, usual in names.items()}
        found = {role: [each for each in paths[role] if each in wires] for role in names}
        return {role: each[0] for role, each in found.items() if each}

    ends = set(map(_split, chain(*names.values())))
    everywhere = dict.fromkeys(
        full[: -len(end)] for full in wires for end in ends if full[-len(end) :] == end
    )
    wanted = _split(scope or "")
    scopes = {where: within(where) for where in everywhere if where[len(where) - len(wanted) :] == wanted}
    complete = [where for where, found in scopes.items() if required <= found.keys()]
    if not complete:
        best = max(scopes.values(), key=len, default={})
        missing = [role for role in names if role in required and role not in best]
        if scope and not scopes and everywhere:
            known = [".".join(where) for where in everywhere if required <= within(where).keys()]
            hint = f"; they are in {', '.join(known[:5])}" if known else ""
            raise InputError(f"{path} has none of the ports in a scope called {scope}{hint}")
        listed = ", ".join(f"{names[role][0]} ({role})" for role in missing)
        raise InputError(
            f"{path} lacks {listed}. Responses are read at handshakes, so record these signals too, "
            f"or give your own names, as in --port {missing[0]}=NAME"
        )
    # A testbench and the module inside it show the same ports. Prefer the outer scope.
    outer, *others = sorted(complete, key=lambda where: (-len(scopes[where]), len(where)))
    if rivals := [where for where in others if where[: len(outer)] != outer and outer[: len(where)] != where]:
        listed = ", ".join(".".join(where) for where in [outer, *rivals[:4]])
        raise InputError(f"{path} has the ports in several scopes: {listed}; choose one with --scope")
    if scope is None and others:
        logger.info("%s: read the ports in %s; --scope chooses another scope", path, ".".join(outer))
    found = {role: wires[full] for role, full in scopes[outer].items()}
    for role in CONTROLS.keys() & found.keys():
        if (bits := sum(part.bits for part in found[role])) != 1:
            raise InputError(f"{path}: {scopes[outer][role][-1]} has {bits} bits, and the {role} must have 1")
    return found, {role: ".".join(full) for role, full in scopes[outer].items()}


def _split(name: str) -> Scope:
    return tuple(part for part in name.strip().lower().replace("/", ".").split(".") if part)


def _responses(
    path: Path, tokens: Iterator[bytes], wires: dict[str, Wire], data: list[str], reset_level: bytes
) -> Iterator[list[bytes]]:
    """The time, and the bits of each of `data`, at every handshake."""
    values = {part.code: b"x" for wire in wires.values() for part in wire}
    clock, valid = wires["clock"][0].code, wires["valid"][0].code
    ready, reset = (wires[role][0].code if role in wires else None for role in ("ready", "reset"))

    def bits(part: _Variable) -> bytes:
        value = values[part.code]
        return value.rjust(part.bits, value[:1] if value[:1] in b"xz" else b"0")

    started = False
    for time, changes in _changes(path, tokens, set(values)):
        # A register takes the values from before its edge, whatever changes at the same time.
        rises = values[clock] == b"0" and changes.get(clock) == b"1"
        if rises and not (reset and values[reset] == reset_level):
            flags = values[valid], values[ready] if ready else b"1"
            if flags == (b"1", b"1"):
                yield [time, *(b"".join(map(bits, wires[name])) for name in data)]
            elif started and b"0" not in flags:  # valid or ready is unknown, which must fail
                yield [time, *(b"x" for _ in data)]
            started |= values[valid] in b"01"
        values.update(changes)


def _changes(
    path: Path, tokens: Iterator[bytes], codes: set[bytes]
) -> Iterator[tuple[bytes, dict[bytes, bytes]]]:
    """Each time at which one of `codes` changes, and their last values at that time."""
    time, changes = b"0", dict[bytes, bytes]()
    for token in tokens:
        kind = token[0]
        if kind in b"bBrRsS":
            if (code := next(tokens, b"")) in codes:
                changes[code] = token[1:].translate(_LEVELS)
                if changes[code].strip(b"01xz") or not changes[code]:
                    raise InputError(f"{path}: a port has the value {token[:40]!r}, which is not bits")
                if len(changes[code]) > MAX_PORT_BITS:
                    raise InputError(f"{path}: a port has a value of more than {MAX_PORT_BITS:,} bits")
        elif kind in b"#":
            if not token[1:].isdigit() or len(token) > 30:
                raise InputError(f"{path} is not a VCD file: {token[:40]!r} is not a time")
            if changes and token[1:] != time:
                yield time, changes
                changes = {}
            time = token[1:]
        elif token == b"$comment":
            next((word for word in tokens if word == b"$end"), None)
        elif kind not in b"$" and token[1:] in codes:
            changes[token[1:]] = token[:1].translate(_LEVELS)
    yield time, changes
