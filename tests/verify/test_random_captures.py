"""Seeded captures of right and of faulty hardware, with any names, extra columns, scopes and stalls."""

import random
import re
import shlex
from pathlib import Path

import pytest

from hwmodel import VectorSet, check
from tests.helpers.sets import words_of

SET = Path(__file__).with_name("captures") / "20" / "set"
WIDTHS = {"perturbation": 12, "metric": 10}
NAMES = {
    "perturbation": "m_axis_perturbation perturbation dut_perturbation t t_out path",
    "metric": "m_axis_metric metric dut_metric metric_hw cost got",
    "valid": "m_axis_tvalid valid out_valid o_valid valid_o vld tvalid_1 done",
    "ready": "m_axis_tready ready out_ready i_ready ready_i rdy take",
    "clock": "aclk clk sys_clk",
    "reset": "aresetn rst rst_n sys_rst_n",
    "expected": "metric exp_metric sw_metric metric_ref want m_axis_metric",
    "input valid": "s_axis_tvalid in_valid i_valid valid_i start",
    "input ready": "s_axis_tready in_ready o_ready ready_o free",
    "flag": "m_axis_tlast dma_tvalid busy irq",
    "count": "time n cycle stamp",
    "other": "m_axis_tuser debug level",
}
FAULTS = ["wrong bit", "ignores ready", "repeats", "drops valid", "unknown valid"]


def responses():
    t, metric = words_of(SET, "perturbation").tolist(), words_of(SET, "metric").ravel().tolist()
    return [
        (sum((word & 7) << 3 * n for n, word in enumerate(words)), m)
        for words, m in zip(t, metric, strict=True)
    ]


def cycles(rng, fault, stalls, gaps):
    """Each cycle's value by role. `expected` is what right hardware would show."""
    rows, victim = [], rng.randrange(1, 19)

    def add(valid, ready, t, metric, expected):
        inputs = {role: rng.randrange(2) for role in ("input valid", "input ready", "flag")}
        own = {"valid": valid, "ready": ready, "perturbation": t, "metric": metric, "expected": expected}
        rows.append(own | inputs | {"count": 10 * len(rows), "other": rng.randrange(1024), "core": expected})

    for vector, (t, metric) in enumerate(responses()):
        here = fault if vector == victim else None
        while gaps and rng.random() < 0.3:
            add(0, rng.randrange(2) if stalls else 1, rng.randrange(4096), *[rng.randrange(1024)] * 2)
        while stalls and fault != "ignores ready" and rng.random() < 0.3:
            add(1, 0, t, metric, metric)
        if here == "unknown valid":
            add("x", 1, t, metric, metric)
        shown = metric ^ (here == "wrong bit") << rng.randrange(10)
        for _ in range(1 + (here == "repeats")):
            add(int(here != "drops valid"), int(here != "ignores ready"), t, shown, metric)
    return rows


def draw_names(rng, roles):
    names = {}
    for role in roles:
        free = [name for name in NAMES[role].split() if name not in names.values()]
        made_up = f"{''.join(rng.choices('gjkpq', k=4))}_{len(names)}x"
        names[role] = made_up if rng.random() < 0.2 else free[0] if rng.random() < 0.3 else rng.choice(free)
    return names


def table(rng, rows, names):
    roles = rng.sample(list(names), len(names))
    if rng.random() < 0.3:
        return "".join(" ".join(f"{names[role]}={row[role]}" for role in roles) + "\n" for row in rows)
    headings = {role: f"u/{name}" if role != "expected" else name for role, name in names.items()}
    headings = headings if rng.random() < 0.3 else names
    lines = [[headings[role] for role in roles], *([str(row[role]) for role in roles] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def waveform(rng, rows, names):
    """The hardware is tb.dut. A core in it or a model beside it may have right words and the usual names."""
    widths = WIDTHS | {"expected": 10, "other": 10, "count": 16, "core": 10}
    codes = {role: chr(ord("A") + n) for n, role in enumerate([*NAMES, "core"])}

    def scope(name, signals, inside=""):
        wires = (
            f"$var wire {widths.get(role, 1)} {codes[role]} {each} $end\n" for role, each in signals.items()
        )
        return f"$scope module {name} $end\n{''.join(wires)}{inside}$upscope $end\n"

    usual = {role: NAMES[role].split()[0] for role in ("clock", "valid", "ready", "perturbation")}
    usual["core"] = "m_axis_metric"
    # Where the hardware has no port of a usual name, nothing shows that it is the one to read.
    is_known = names["perturbation"] == usual["perturbation"] and names["metric"] == usual["core"]
    core, model = (scope(name, usual) * (is_known and rng.random() < 0.4) for name in ("core", "twin"))
    text = scope("tb", names if rng.random() < 0.3 else {}, scope("dut", names, core) + model)
    text += "$enddefinitions $end\n"
    active = rng.randrange(2)
    resets = [dict.fromkeys(rows[0], 0) | {"valid": valid, "ready": 1, "reset": active} for valid in ("x", 0)]
    resets[0]["valid"] = rng.choice(["x", 1]) if "reset" in names and "_" not in names["reset"][-3:] else "x"
    for cycle, row in enumerate(resets + rows):
        values = {"reset": 1 - active, "clock": 0} | row
        changes = (
            f"b{value if value == 'x' else f'{value:b}'} {codes[role]}" for role, value in values.items()
        )
        text += f"#{2 * cycle} {' '.join(changes)}\n#{2 * cycle + 1} 1{codes['clock']}\n"
    return text


def capture(seed, folder):
    """Its fault, the arguments of `check`, and the options that are true of it."""
    rng = random.Random(seed)
    fault, is_waveform = rng.choice([None] * 5 + FAULTS), rng.random() < 0.4
    stalls = fault == "ignores ready" or rng.random() < 0.7
    gaps = is_waveform or stalls or fault in ("drops valid", "unknown valid") or rng.random() < 0.5
    roles = [
        "metric",
        *["valid"] * gaps,
        *["ready"] * stalls,
        *["perturbation", "clock", "reset"] * is_waveform,
    ]
    extras = [role for role in list(NAMES)[6:] if rng.random() < 0.35]
    names, rows = draw_names(rng, roles + extras), cycles(rng, fault, stalls, gaps and rng.random() < 0.6)
    # A column of expected values that has the port's own name, beside no other port, is that port.
    if is_waveform and names.get("expected") == "m_axis_metric":
        del names["expected"]
    truth = {role: names.get(role, "none") for role in ("valid", "ready", *roles)}
    if is_waveform:
        (folder / "w.vcd").write_text(waveform(rng, rows, names))
        given = {role: names[role] for role in WIDTHS if names[role] != f"m_axis_{role}"}
        return fault, {"waves": folder / "w.vcd", "ports": given}, {"ports": truth, "scope": "tb.dut"}
    (folder / "log.csv").write_text(table(rng, rows, names))
    return fault, {"metric": folder / "log.csv", "ports": {}}, {"ports": truth}


def outcome(vectors, arguments):
    try:
        verdict = check(vectors, **arguments, explain=False)
    except ValueError as error:
        return "refused", str(error)
    return "passed" if verdict else "refused" if verdict.misread else "failed", str(verdict)


def follow(message, arguments, truth):
    """With the options that a refusal prints, or the true names of the roles that it asks for."""
    ports = dict(arguments["ports"])
    if offered := re.search("passes with `(.*?)`", message):
        words = shlex.split(offered[1])
        options = list(zip(words[::2], words[1::2], strict=True))
        ports |= dict(value.split("=") for option, value in options if option == "--port")
        return arguments | {"ports": ports, "scope": dict(options).get("--scope", arguments.get("scope"))}
    asked = [role for role in truth["ports"] if re.search(rf"\({role}\)|the {role} (as|may)", message)]
    asked += ["metric"] * ("hardware was not judged" in message)
    assert asked, message
    return arguments | {"ports": ports | {role: truth["ports"][role] for role in asked}}


@pytest.mark.parametrize("seeds", [range(80), pytest.param(range(80, 1200), marks=pytest.mark.slow)], ids=str)
def test_no_faulty_capture_passes_and_no_right_one_is_blamed(seeds, tmp_path):
    vectors, first_results, broken = VectorSet.open(SET), set(), []
    for seed in seeds:
        fault, arguments, truth = capture(seed, tmp_path)
        result, text = outcome(vectors, arguments)
        first_results.add((fault is None, result))
        for _ in range(4):
            if fault is None and result == "refused":
                arguments = follow(text, arguments, truth)
                result, text = outcome(vectors, arguments)
        if (result == "passed") != (fault is None):
            broken.append((seed, fault, text))
        result, text = outcome(vectors, {**arguments, **truth})
        if result != ("failed" if fault else "passed"):
            broken.append((seed, fault, f"with the true names: {text}"))
    assert not broken, "\n\n".join(map(str, broken[:12])) + f"\n{len(broken)} in all"
    assert first_results == {(True, "passed"), (True, "refused"), (False, "failed"), (False, "refused")}
