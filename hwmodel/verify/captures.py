"""From the user's files to dumps of the responses, with no verdict that rests on a guess.

A table or a waveform may have several readings. Each is judged, and they must agree.
"""

import logging
import shlex
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from hwmodel.readers.dumps import DumpFile, Packing
from hwmodel.readers.dumps.columns import table_readings, twins
from hwmodel.readers.dumps.table import Table
from hwmodel.readers.handshakes import Handshakes
from hwmodel.readers.roles import AT_EDGE, CONTROLS, LOW, NONE, Reading, Roles, is_expected, is_like, ranged
from hwmodel.readers.waves import Waveform, Wire
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion
from hwmodel.vectorset.reader import VectorSet
from hwmodel.verify.verdict import Verdict

Files = dict[str, DumpFile]
Judge = Callable[[Files], Verdict]

MAX_READINGS = 128
_MOST_LISTED = 64 * MAX_READINGS
"""With those that are only tried after a failure."""
_MOST_EXTRA_RESPONSES = 1 << 20

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Captured:
    """The dumps by signal. Those of a waveform exist until the `with` block ends."""

    files: Files
    bits: dict[str, int] = field(default_factory=dict)
    """The widths that a waveform gives its ports, where they cannot be cut into the set's words."""
    time_of: Callable[[int], str | None] = lambda _: None


@contextmanager
def captured(
    vectors: VectorSet,
    files: Files,
    waves: Path | None,
    scope: str | None,
    ports: Mapping[str, str],
    judge: Judge,
) -> Iterator[Captured]:
    """Settle how to read each of `files`, and the waveform."""
    block, outputs = vectors.block, [port.name for port in vectors.block.output.ports]
    signals: dict[str, Signal] = {**block.traces, **block.ports}
    aliases = {alias: signals[name] for name, alias in block.diagnosis.aliases.items()}
    given = {role: NONE if name.strip().lower() == NONE else name.strip() for role, name in ports.items()}
    for role in given.keys() - {*CONTROLS, *outputs}:
        raise InputError(f"--port has no role {role!r}; {suggestion(role, [*CONTROLS, *outputs])}")
    for role in (role for role in given.keys() - {"valid", "ready"} if LOW in given[role]):
        raise InputError(f"--port {role} takes no {LOW}: only valid and ready do. A reset's level is found")
    roles = Roles(block.output, given, signals | aliases)
    if waves is None and scope is not None:
        raise InputError("--scope says where a waveform has the ports, so it needs --waves")
    if waves is not None and (both := [name for name in files if name in outputs]):
        raise InputError(f"--waves holds the responses, so it cannot be used with --{both[0]}")
    if all(given.get(name) == NONE for name in outputs):
        raise InputError("there is nothing to check: --port leaves out every response")
    with tempfile.TemporaryDirectory(prefix="hwmodel-") as scratch:
        # A capture is read several times, and a pipe can be read only once.
        paths = {path: path for path in (waves, *(file.path for file in files.values())) if path}
        for number, pipe in enumerate(filter(Path.is_fifo, paths)):
            paths[pipe] = Path(scratch, f"pipe {number}{pipe.suffix}")
            with pipe.open("rb") as source, paths[pipe].open("wb") as copy:
                shutil.copyfileobj(source, copy)
        files = {name: replace(file, path=paths[file.path]) for name, file in files.items()}
        if waves is None:
            yield Captured(_tables(vectors, files, roles, judge))
        else:
            found = _waveform(
                vectors, Waveform(paths[waves], block.output, roles), Path(scratch), scope, roles, judge
            )
            yield replace(found, files=found.files | _tables(vectors, files, replace(roles, given={}), judge))


def _tables(vectors: VectorSet, files: Files, roles: Roles, judge: Judge) -> Files:
    settled, unused = dict(files), {role: "" for role, name in roles.given.items() if name != NONE}
    for path in dict.fromkeys(file.path for file in files.values() if file.label is None):
        own = {
            name: replace(file, burst=vectors.block.hold) for name, file in files.items() if file.path == path
        }
        table, given = next(iter(own.values())).table(), {}
        for role, name in roles.given.items():
            try:  # with several files, a name is meant for those that have it
                if role in own and (name == NONE or own[role].columns):
                    raise InputError(
                        f"--port {role}={name} contradicts the dump {own[role]}; give one of them"
                    )
                if name == NONE or (role in (*own, *CONTROLS) and table.selected(name.removesuffix(LOW))):
                    given[role] = name
            except InputError as error:
                if role in own:
                    raise
                unused |= {role: str(error)} if role in unused else {}
        unused = {role: why for role, why in unused.items() if role not in given}
        wanted = {roles.signals[name]: given.get(name, file.columns) for name, file in own.items()}
        if table.has_names or any(wanted.values()):
            settled |= _table(table, own, wanted, replace(roles, given=given), judge)
        has_handshake = any(given.get(role, NONE) != NONE for role in CONTROLS)
        for name in (name for name in own if not settled[name].columns):
            if has_handshake:
                raise InputError(
                    f"--port names a handshake, so give the {name}'s column too, as {path}:COLUMN"
                )
            if not table.has_several_signals:
                continue
            verdict = judge({name: settled[name]})  # on whole lines, which is right only if the words are
            if not (verdict or verdict.misread) and (table.has_names or not verdict.in_step):
                raise table.which_column(roles.signals[name])
    for role, why in unused.items():
        raise InputError(why or f"--port {role} names a column, and no table was given for it")
    return settled


def _table(
    table: Table, files: Files, wanted: Mapping[Signal, str | None], roles: Roles, judge: Judge
) -> Files:
    def dumps(reading: Reading) -> Files:
        named = (signal for signal in wanted if signal.name in reading.names)
        return files | {signal.name: files[signal.name].bound(signal, reading) for signal in named}

    def judged(reading: Reading) -> Verdict:
        return judge(dumps(reading))

    path = table.path
    reading = _agreed(path, table_readings(table, wanted, roles), judged)
    for signal in (signal for signal in wanted if wanted[signal] is None and signal.name in reading.names):
        for twin in twins(table, reading, signal, roles) if _tried(judged, reading) else []:
            verdict = _tried(judged, other := Reading(reading.names | {signal.name: twin.label}))
            # Expected values may be real numbers, or stand in other rows.
            is_harmless = is_expected(twin.path) and (verdict is None or verdict.misread or verdict.misplaced)
            if not (verdict or is_harmless):
                raise _refusal(path, [reading, other], reading, other)
    given = {signal.name: name for signal, name in wanted.items() if name}
    _require_fields(path, reading, given, {signal: dumps(reading)[signal.name] for signal in wanted}, judged)
    return dumps(reading)


def _waveform(
    vectors: VectorSet, waveform: Waveform, scratch: Path, scope: str | None, roles: Roles, judge: Judge
) -> Captured:
    recorded: dict[tuple[tuple[str, Wire], ...], Captured] = {}

    def record(reading: Reading) -> Captured:
        wires = waveform.wires(reading.names)
        if (key := tuple(wires.items())) not in recorded:
            recorded[key] = _record(vectors, waveform, reading, wires, scratch / str(len(recorded)))
        return recorded[key]

    def judged(reading: Reading) -> Verdict:
        return judge(record(reading).files)

    path, ports = waveform.path, vectors.block.ports
    found = record(reading := _agreed(path, waveform.readings(scope), judged))
    if scope is None and roles.given.keys() <= {*CONTROLS} and _tried(judged, reading):
        for name, others in waveform.lookalikes(reading):
            if not any(_tried(judged, other) for other in others):
                label = others[0].names[name]
                doubt = f"{label} is like the {name} of {reading.scope}, and may be a wrapper's port"
                options = ["--scope", reading.scope or ""], ["--port", f"{name}={label}"]
                raise _not_judged(path, doubt, *options)
    if (gap := waveform.vcd.gap) and not judged(reading).in_step:
        raise InputError(
            f"recording was off in {path} from {gap[0]} to {gap[1]}, and it does not hold the set's "
            f"{vectors.count:,} responses, so the hardware was not judged. Record the whole run"
        )
    _require_fields(
        path, reading, roles.given, {ports[name]: file for name, file in found.files.items()}, judged
    )
    if reading.names["ready"] == NONE and "ready" not in roles.given:
        logger.warning(
            "%s has no %s, so each valid cycle is a response; see --port", path, roles.exact("tready")
        )
    for port in vectors.block.output.ports:
        if port.name not in found.files and port.name not in roles.given:
            logger.warning(
                "%s has no %s, so the %s is not compared; see --port", path, port.hdl_name, port.name
            )
    return found


def _record(
    vectors: VectorSet, waveform: Waveform, reading: Reading, wires: dict[str, Wire], folder: Path
) -> Captured:
    """Write the responses of one reading, and their times."""
    names, handshakes = [role for role in wires if role not in CONTROLS], Handshakes(vectors.block.hold)
    responses = islice(handshakes.responses(waveform.samples(wires)), vectors.count + _MOST_EXTRA_RESPONSES)
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        streams = [stack.enter_context((folder / name).open("w")) for name in ("time", *names)]
        for response in responses:
            for stream, text in zip(streams, (response.where, *response.data), strict=True):
                stream.write(f"{text}\n")

    short = {role: _within(reading.names[role], reading.scope) for role in wires}
    where = f" in {reading.scope}" if reading.scope else ""
    data = " and ".join(short[name] for name in names)
    note = f"{waveform.path}: read {data}{where}{handshakes.described(short)}"
    if gap := waveform.vcd.gap:
        note += f"; recording was off from {gap[0]} to {gap[1]}"
    flaws = []
    if unknown := handshakes.unknown:
        flaws.append(f"{waveform.path}: the {unknown[0]} is unknown at {waveform.vcd.time(unknown[1])}")
    files, misfits = {}, {}
    for name in names:
        port, label, bits = vectors.block.ports[name], reading.names[name], wires[name].bits
        is_field = _is_tdata(label) and bits == len(vectors.block.output.tdata[name])
        in_bytes = not is_field and bits == port.words * 8 * -(-port.format.width // 8)
        layout, title = Packing.BYTES if in_bytes else Packing.PACKED, f"{label} in {waveform.path}"
        files[name] = DumpFile(folder / name, None, "bin", layout, title, notes=(note,), flaws=tuple(flaws))
        if port.words > 1 and not (bits == port.bits or is_field or in_bytes):
            misfits[name] = bits

    def time_of(vector: int) -> str | None:
        with (folder / "time").open() as times:
            return next((waveform.vcd.time(line.strip()) for line in islice(times, vector, None)), None)

    return Captured(files, misfits, time_of)


def _agreed(path: Path, readings: Iterable[Reading], judge: Callable[[Reading], Verdict]) -> Reading:
    """The reading to report. An `InputError` if another would change its verdict."""
    known = sorted(islice(readings, _MOST_LISTED), key=lambda reading: reading.remote)
    if not (likely := [reading for reading in known if not reading.remote]):
        raise InputError(f"{path} has a signal whose name fits two roles; name each with --port")

    best = first = known[0]
    verdict = _tried(judge, first) if known[1:] else None
    passing = {first.scope} if verdict else set()
    for reading in known[1 : len(likely[:MAX_READINGS]) + MAX_READINGS]:
        names = {role: reading.names[role].removesuffix(AT_EDGE) for role in CONTROLS}
        changed = {role: name for role, name in names.items() if name != first.names[role]}
        # Another handshake cannot mend wrong words that are in step.
        if reading.remote and verdict is not None and (verdict.passed or (verdict.in_step and changed)):
            continue
        other = _tried(judge, reading)
        has_own_name = reading.scope != first.scope or any(is_like(r, n.lower()) for r, n in changed.items())
        if other is not None and other.is_empty and changed and not has_own_name:
            continue  # a flag that is never high is no handshake
        if other:
            passing.add(reading.scope)
        elif sum(f"{reading.scope}".startswith(f"{scope}.") for scope in passing) > 1:
            continue  # a testbench and the module in it both pass, and this is only a part of that module
        if _outcome(other) != _outcome(verdict):
            good, bad = (reading, first) if _outcome(other) > _outcome(verdict) else (first, reading)
            raise _refusal(path, known, good, bad)
        if not (reading.remote or verdict is None or other is None) and (
            (other.in_step, len(other.signals)) > (judge(best).in_step, len(judge(best).signals))
        ):
            best = reading
    if len(likely) > MAX_READINGS or len(known) == _MOST_LISTED:
        raise InputError(f"{path} can be read in too many ways: {_doubts(known)}; say which with --port")
    return best


def _tried(judge: Callable[[Reading], Verdict], reading: Reading) -> Verdict | None:
    try:
        return judge(reading)
    except InputError:
        return None


def _outcome(verdict: Verdict | None) -> int:
    return 0 if verdict is None else verdict.passed + verdict.bit_exact


def _refusal(path: Path, readings: list[Reading], good: Reading, bad: Reading) -> InputError:
    def options(reading: Reading, other: Reading) -> list[str]:
        """Enough to leave this reading alone."""
        peers = [each.names for each in readings if each.scope == reading.scope]
        words = ["--scope", reading.scope or ""] if len(peers) < len(readings) else []
        for role, name in reading.names.items():
            differs = other.scope == reading.scope and other.names[role] != name
            if differs or len({names[role].removesuffix(AT_EDGE) for names in peers}) > 1:
                words += ["--port", f"{role}={_within(name, reading.scope)}"]
        return words

    doubt = _doubts([each for each in readings if not each.remote] + [good])
    if good.names["ready"].endswith(AT_EDGE):
        doubt = (
            "ready changes at the time of the clock edge, so the waveform may not show what the module "
            "sampled. A harness should dump its inputs before it raises the clock"
        )
    return _not_judged(path, doubt, options(good, bad), options(bad, good))


def _not_judged(path: Path, doubt: str, good: list[str], bad: list[str]) -> InputError:
    return InputError(
        f"{path} can be read in several ways, so the hardware was not judged: {doubt}. Give the options "
        f"that are true of it: it passes with `{shlex.join(good)}`, and not with `{shlex.join(bad)}`"
    )


def _doubts(readings: list[Reading]) -> str:
    scopes = dict.fromkeys(each.scope for each in readings)
    if len(scopes) > 1:
        return f"it has the ports in several scopes: {', '.join(map(str, islice(scopes, 8)))}"
    names = {
        role: dict.fromkeys(_within(each.names[role], each.scope) for each in readings)
        for role in readings[0].names
    }
    return ", and ".join(
        f"the {role} may be {' or '.join(islice(found, 8))}"
        for role, found in names.items()
        if len(found) > 1
    )


def _require_fields(
    path: Path,
    reading: Reading,
    given: Mapping[str, str],
    files: Mapping[Signal, DumpFile],
    judge: Callable[[Reading], Verdict],
) -> None:
    """Words that do not fit, in a `tdata` whose fields were not given, say nothing about the hardware."""
    for signal, file in files.items():
        label = reading.names.get(signal.name, "")
        is_guessed = _is_tdata(label) and not ranged(given.get(signal.name, ""))[1]
        if is_guessed and not judge(reading).passed and file.read(signal).has_wide_words:
            name = _within(ranged(label)[0], reading.scope)
            raise InputError(
                f"{path}: {name} does not hold the {signal.name} where the standard top has it. Give the "
                f"bits of each port, as in --port '{signal.name}={name}[{signal.bits - 1}:0]'"
            )


def _is_tdata(label: str) -> bool:
    return ranged(label)[0].lower().endswith("tdata")


def _within(label: str, scope: str | None) -> str:
    return label.removeprefix(f"{scope}.") if scope else label
