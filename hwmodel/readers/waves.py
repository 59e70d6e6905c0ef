"""A waveform as a capture: the scopes that have a stream's ports, and their samples."""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice, pairwise, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwmodel.readers import roles
from hwmodel.readers.handshakes import INVERTED, Handshakes, Sample
from hwmodel.readers.roles import AT_EDGE, CONTROLS, LOW, NONE, USUAL, Option, Probe, Reading, Roles
from hwmodel.readers.vcd import Part, Vcd
from hwmodel.spec import Stream
from hwmodel.support.errors import InputError

_COMPARED_RESPONSES = range(16, 256)
"""Fewer may look alike by chance, and more tell nothing new."""


class Wire(NamedTuple):
    """What a label stands for. Two scopes that show the same net give equal wires."""

    parts: tuple[tuple[bytes, int], ...]
    """The code and the width of each variable, the highest bits first."""
    places: tuple[int, ...] | None
    """The bits that a range picks, counted from the right end as negative indices."""
    at_edge: bool
    is_low: bool

    @property
    def bits(self) -> int:
        return len(self.places) if self.places else sum(bits for _, bits in self.parts)

    def value(self, values: dict[bytes, str]) -> str:
        # A value that is shorter than its variable is extended with zeros, or with its x or z.
        text = "".join(
            [(v := values[code]).rjust(bits, v[0] if v[0] in "xz" else "0") for code, bits in self.parts]
        )
        text = "".join([text[place] for place in self.places]) if self.places else text
        return INVERTED.get(text, text) if self.is_low else text


class Waveform:
    def __init__(self, path: Path, stream: Stream, wanted: Roles) -> None:
        self.path, self._stream, self._roles = path, stream, wanted
        self._given = {role: name for role, name in wanted.given.items() if name != NONE}
        given = {role: _path(name)[-1].lower() for role, name in self._given.items()}
        data = {*(port.hdl_name for port in stream.ports), wanted.exact("tdata"), *given.values()}
        names = {*data, *chain(*USUAL.values()), wanted.exact("tvalid"), wanted.exact("tready"), "_trigger"}
        self.vcd = Vcd(path, names.__contains__, data.__contains__, [port.bits for port in stream.ports])
        self._probes: dict[roles.Path, Probe] = {}
        for full, parts in self.vcd.variables.items():
            bits = sum(part.bits for part in _ordered(parts))
            self._probes[full] = Probe(full, ".".join(full), bits, bits == 1, net=parts[0].code)
        self._scopes: dict[roles.Path, list[Probe]] = {}
        for probe in self._probes.values():
            self._scopes.setdefault(probe.path[:-1], []).append(probe)
        # Vivado's analyser adds this signal. It has no clock, and one sample in each step.
        self._is_analyser = any(probe.name == "_trigger" for probe in self._probes.values())
        self._named = {
            role: [self._probes[full] for full in roles.matching(".".join(_path(name)), self._probes)]
            for role, name in self._given.items()
        }

    def readings(self, scope: str | None) -> Iterator[Reading]:
        """Those of every scope that has the ports, the outermost first."""
        self._require([role for role, probes in self._named.items() if not probes])
        homes, found, lacking = self._homes(scope), set[roles.Path](), list[str]()
        needed = [port.name for port in self._stream.ports if port.name not in self._roles.given][:1]
        if self._given.keys() <= {*CONTROLS} and not any(needed[0] in self._data(home) for home in homes):
            self._require(needed)
        for home in homes:
            options = self._data(home)
            for role in self._roles.given.keys() & CONTROLS:
                options[role] = self._given_options(role, home)
            is_inner = any(home[: len(outer)] == outer for outer in found)
            if is_inner and not self._fits(options):
                continue  # another block that has ports of these names
            line = [
                p for s, probes in self._scopes.items() if s[: len(home)] == home[: len(s)] for p in probes
            ]
            # The handshake of a wrapper is not that of the core in it.
            around = [
                p for p in line if not is_inner or len(p.path) > len(home) or p.name in chain(*USUAL.values())
            ]
            for probe in line if scope is None and not is_inner and self._given.keys() <= {*CONTROLS} else []:
                if probe.name == self._roles.exact("tdata") and len(probe.path) <= len(home):
                    raise InputError(
                        f"{self.path}: {probe.label} is not the standard top's. Give the bits of each port "
                        f"in it with --port, or read the module inside with --scope {'.'.join(home)}"
                    )
            first = None
            for reading in roles.readings(self._roles, options, self._scopes[home], around, home):
                first = first or reading
                if absent := self._absent(first):
                    lacking = lacking or absent
                    break
                if not self._absent(reading):
                    found.add(home)
                    # Inside a module, a flag that nothing explains is seldom a handshake.
                    remote = reading.remote or (is_inner and reading is not first)
                    yield from self._with_edge(Reading(reading.names, remote, ".".join(home)))
        self._require([] if found else lacking)

    def lookalikes(self, core: Reading) -> Iterator[tuple[str, list[Reading]]]:
        """The signals around a module that are made from one of its responses, as a wrapper's ports are.

        For each, that response's name and its readings: with the module's handshake, and with its scope's.
        """
        home, controls = roles.split(core.scope or ""), {role: core.names[role] for role in CONTROLS}
        for outer in (scope for scope in self._scopes if scope != home and scope == home[: len(scope)]):
            here, handshakes = self._scopes[outer], [controls]
            own = next(roles.readings(Roles(self._stream), {}, here, [], outer), core).names
            if own["valid"] != NONE:
                handshakes.append(controls | {"valid": own["valid"], "ready": own["ready"]})
            for port in core.names.keys() - controls.keys() - self._data(outer).keys():
                response = self.wire(core.names[port])
                others = [p.label for p in here if p.bits == response.bits and not roles.is_expected(p.path)]
                if not (others := [label for label in others if self.wire(label) != response]):
                    continue
                (start,) = self._starts(controls, [core.names[port]])
                for label, *starts in zip(
                    others, *(self._starts(each, others) for each in handshakes), strict=True
                ):
                    if any(_is_made_from(start, each) for each in starts):
                        yield port, [Reading(each | {port: label}) for each in handshakes]

    def wires(self, names: dict[str, str]) -> dict[str, Wire]:
        return {role: self.wire(name) for role, name in names.items() if name != NONE}

    def wire(self, label: str) -> Wire:
        name, span = roles.ranged(roles.bare(label))
        parts, places = _ordered(self.vcd.variables[roles.split(name)]), None
        if span:
            indices = [index for part in parts for index in part.indices]
            if not set(span) <= set(indices):
                raise InputError(
                    f"{self.path}: {name} has the bits [{indices[0]}:{indices[-1]}], and not {label}"
                )
            inside = [n for n, index in enumerate(indices) if min(span) <= index <= max(span)]
            places = tuple(n - len(indices) for n in sorted(inside, key=lambda n: abs(indices[n] - span[0])))
        return Wire(tuple(part[:2] for part in parts), places, AT_EDGE in label, LOW in label)

    def samples(self, wires: dict[str, Wire]) -> Iterator[Sample]:
        """The values just before each rising clock edge, or without a clock in each step of time."""
        values = {code: "x" for wire in wires.values() for code, _ in wire.parts}
        clock, reset, valid, ready = (wires.get(role) for role in CONTROLS)
        data = [wire for role, wire in wires.items() if role not in CONTROLS]

        def sample(time: str, later: dict[bytes, str]) -> Sample:
            is_valid = valid.value(values) if valid else "1"
            is_ready = ready.value(values | later if ready.at_edge else values) if ready else "1"
            words = tuple(wire.value(values) for wire in data) if is_valid == is_ready == "1" else ()
            return Sample(time, reset.value(values) if reset else "", is_valid, is_ready, words)

        if clock is None:
            # A tool leaves out the times at which nothing changes.
            times = (_ticks(time) for time, _ in self.vcd.changes(set()))
            step = math.gcd(*{later - time for time, later in pairwise(times)}) or 1
            for (time, changes), (end, _) in pairwise(chain(self.vcd.changes(set(values)), [("", {})])):
                values.update(changes)
                held = sample(time, {})
                yield from repeat(held, (_ticks(end) - _ticks(time)) // step if end and held.data else 1)
            return
        tick = clock.parts[0][0]
        for time, changes in self.vcd.changes(set(values)):
            if tick in changes and clock.value(values) == "0" and clock.value(values | changes) == "1":
                yield sample(time, changes)
            values.update(changes)

    def _starts(self, controls: dict[str, str], labels: list[str]) -> list[list[str]]:
        """The values of each signal at the first handshakes."""
        samples = self.samples(self.wires(controls | {label: label for label in labels}))
        responses = list(islice(Handshakes().responses(samples), _COMPARED_RESPONSES.stop))
        return [[each.data[n] for each in responses] for n in range(len(labels))]

    def _homes(self, scope: str | None) -> list[roles.Path]:
        """The scopes that have the data ports."""
        given = [self._named[port.name] for port in self._stream.ports if port.name in self._named]
        scopes = [probe.path[:-1] for probe in given[0]] if given else filter(self._data, self._scopes)
        homes = sorted(dict.fromkeys(scopes), key=len)
        listed = ", ".join(".".join(home) for home in homes[:5])
        if scope is not None:
            # A name with dots of its own is relative to the scope.
            up = len(_path(next(n for r, n in self._given.items() if r not in CONTROLS))) - 1 if given else 0
            chosen = roles.matching(scope, homes) or [
                h for h in homes if roles.matching(scope, [h[: len(h) - up]])
            ]
            if homes and not chosen:
                raise InputError(
                    f"{self.path} has none of the ports in a scope called {scope}; they are in {listed}"
                )
            return chosen
        if homes and not given and all(len(home) > 1 and roles.is_expected(home[-1:]) for home in homes):
            raise InputError(
                f"{self.path} has the ports only in {listed}, which may hold expected values. Name your "
                f"module's signals with --port, or give --scope {'.'.join(homes[0])} if that is your module"
            )
        named = [{probe.path[:-1] for probe in probes} for probes in self._named.values()]
        return [home for home in homes if all(home in scopes for scopes in named)] or homes

    def _data(self, home: roles.Path) -> dict[str, list[Option]]:
        """The options of each data port that a scope has, by its name or as a field of `tdata`."""
        here, options = self._scopes[home], {}
        has_names = any(
            port.name in self._named or any(probe.name == port.hdl_name for probe in here)
            for port in self._stream.ports
        )
        for port in self._stream.ports:
            if port.name in self._named:
                options[port.name] = self._given_options(port.name, home)
            elif port.name not in self._roles.given:
                name = port.hdl_name if has_names else self._roles.exact("tdata")
                probes = [
                    p for p in here if p.name == name and (has_names or self._roles.field_of(p, port.name))
                ]
                options[port.name] = [option for probe in probes for option in self._whole(probe, port.name)]
        return {port: found for port, found in options.items() if found}

    def _given_options(self, role: str, home: roles.Path) -> list[Option]:
        if role not in self._named:
            return [Option(NONE)]
        name, probes = self._given[role], roles.nearest(self._named[role], home)
        suffix = name[len(roles.ranged(roles.bare(name))[0]) :]
        options = [
            o for p in probes for o in ([Option(p.label + suffix)] if suffix else self._whole(p, role))
        ]
        if role in CONTROLS and (bits := self.wire(options[0].label).bits) != 1:
            raise InputError(f"{self.path}: {name} has {bits} bits, and the {role} must have 1")
        return options

    def _whole(self, probe: Probe, role: str) -> list[Option]:
        parts = _ordered(self.vcd.variables[probe.path])
        if parts[0].element < parts[-1].element:  # a few tools list the bits of any bus upwards
            flipped = f"{probe.label}[{parts[-1].element[0]}:{parts[0].element[0]}]"
            return [Option(probe.label), Option(flipped, remote=True)]
        return [Option(self._roles.field_of(probe, role) or probe.label)]

    def _fits(self, options: dict[str, list[Option]]) -> bool:
        ports = (port for port in self._stream.ports if port.name in options and port.words > 1)
        return all(0 <= self.wire(options[port.name][0].label).bits - port.bits < 8 for port in ports)

    def _absent(self, reading: Reading) -> list[str]:
        """The roles that it needs and lacks."""
        needed = ["valid"] if self._is_analyser else ["clock", "valid"]
        return [role for role in needed if reading.names[role] == NONE and role not in self._roles.given]

    def _with_edge(self, reading: Reading) -> Iterator[Reading]:
        yield reading
        ready = reading.names["ready"]
        if not (reading.remote or NONE in (ready, reading.names["clock"]) or AT_EDGE in ready):
            yield Reading(reading.names | {"ready": ready + AT_EDGE}, True, reading.scope)

    def _require(self, lacking: list[str]) -> None:
        if not lacking:
            return
        usual = {"clock": "aclk", "valid": self._roles.exact("tvalid")}
        names = {role: self._given.get(role) or usual.get(role, self._roles.exact(role)) for role in lacking}
        for name in names.values():
            if _path(name)[-1].lower() in self.vcd.left_out:
                raise InputError(
                    f"GHDL left {name} out of {self.path}, because its VCD cannot hold records or arrays of "
                    "vectors. Copy it to a std_logic_vector, and name that with --port"
                )
        advice = f"record these signals too, or give your own names, as in --port {lacking[-1]}=NAME"
        has_tdata = any(probe.name.endswith("tdata") for probe in self._probes.values())
        if has_tdata and lacking[-1] not in CONTROLS:
            advice += f". A name may have a bit range, as in '{self._roles.exact('tdata')}[11:0]'"
        if "clock" in lacking:
            advice += ". If it has one sample in each step of time, give --port clock=none"
        listed = ", ".join(f"{name} ({role})" for role, name in names.items())
        raise InputError(f"{self.path} lacks {listed}. Responses are read at handshakes, so {advice}")


def _is_made_from(response: list[str], other: list[str]) -> bool:
    """Whether most of the response's bits that vary are in the other signal: anywhere, inverted or not."""
    if (count := min(len(response), len(other))) < _COMPARED_RESPONSES.start:
        return False
    tables = (np.array([list(value[:256]) for value in each[:count]]) == "1" for each in (response, other))
    first, second = (bits[:, bits.any(axis=0) & ~bits.all(axis=0)] for bits in tables)
    if not (first.size and second.size):
        return False
    correlation = np.corrcoef(first, second, rowvar=False)[: first.shape[1], first.shape[1] :]
    return bool(np.mean(abs(correlation).max(axis=1) > 0.8) >= 0.5)


def _ordered(parts: list[Part]) -> list[Part]:
    """The highest bits first. A whole comes before its elements, and bits that are listed upwards stay so."""
    parts = [part for part in parts if not part.element] or parts
    if all(part.bits == 1 for part in parts) and all(a.element < b.element for a, b in pairwise(parts)):
        return parts
    return sorted(parts, key=lambda part: part.element or part.span or (), reverse=True)


def _path(name: str) -> roles.Path:
    return roles.split(roles.ranged(roles.bare(name))[0]) or (name,)


def _ticks(time: str) -> int:
    return int(Decimal(time).scaleb(6))
