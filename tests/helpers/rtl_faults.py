"""Slips that an RTL engineer makes, as edits to the generated SystemVerilog, and a way to simulate them."""

import re
import subprocess
from typing import NamedTuple

from hwmodel.rtl.benches import BENCH, SYSTEMVERILOG_BENCH, render
from hwmodel.rtl.generate import encoder_sources
from tests.helpers.designs import design

DESIGNS = {
    "fse": design(),
    "qrdm": design(encoder="qrdm", rx_antennas=3, candidates=5),
    "wrap": design(
        rx_antennas=2,
        qam=16,
        candidates=3,
        full_levels=2,
        norm="l1",
        distance="u8/6 half_even wrap",
        metric="u6/3 ceil wrap",
    ),
}


class Fault(NamedTuple):
    design: str
    slip: str
    module: str
    right: str | re.Pattern
    """Text that must occur once, or a pattern for every place that it matches."""
    wrong: str

    def seeded(self):
        """The design's files with the edit made."""
        sources, name = dict(encoder_sources(DESIGNS[self.design])), f"vp_{self.module}.sv"
        text = sources[name]
        if isinstance(self.right, str):
            assert text.count(self.right) == 1, f"{name} has {self.right!r} {text.count(self.right)} times"
            sources[name] = text.replace(self.right, self.wrong)
        else:
            sources[name] = self.right.sub(self.wrong, text)
        assert sources[name] != text, f"nothing in {name} matches {self.right}"
        return sources


def first_wrong_vector(name, sources, vectors, folder):
    """Run a set under Icarus. None if every response is right; anything but a wrong word is an error."""
    bench = "".join(render(DESIGNS[name], file) for file in SYSTEMVERILOG_BENCH)
    (folder / "all.sv").write_text("".join(sources.values()) + bench)
    subprocess.run(["iverilog", "-g2012", "-s", BENCH, "-o", "all.vvp", "all.sv"], cwd=folder, check=True)
    command = ["vvp", "-n", "all.vvp", f"+vectors={vectors.folder}", "+stall=0", "+fail_fast"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if run.returncode == 0 and f"PASS: all {vectors.count} vectors" in run.stdout:
        return None
    wrong = re.search(r"vector (\d+), \w+\[\d+\]: expected .*, got -?\d", run.stdout)
    assert wrong, run.stdout + run.stderr
    return int(wrong[1])


_KEYS = re.compile(r"b\[KEY_WIDTH-1:(\S+)\] < a\[KEY_WIDTH-1:\S+\]")
_METRIC = "[KEY_WIDTH-1 -: vp_pkg::METRIC_WIDTH]"
_HIGH_BITS = "[KEY_WIDTH-1 -: vp_pkg::METRIC_WIDTH-1]"
_NEVER_FLAT = re.compile(r"assign flat = .*;"), "assign flat = 1'b0;"
_RANKED = "3'sd3, -3'sd3, 3'sd2, -3'sd2, 3'sd1, -3'sd1, 3'sd0"


def _narrowed(constant):
    return re.compile(rf"(localparam int {constant} +=) (\d+)"), r"\1 \2 - 1"


# fmt: off
_FSE = [
    ("coefficients taken as unsigned", "dot", re.compile(r"logic signed (\[\S+\] +coeff;)"), r"logic \1"),
    ("products one bit too narrow", "dot", "FACTOR_WIDTH - 1;", "FACTOR_WIDTH - 2;"),
    ("c·s one bit too narrow at one level", "level_5", *_narrowed("SYMBOL_SUM_WIDTH")),
    ("c·t one bit too narrow at the last level", "level_7", *_narrowed("PATH_SUM_WIDTH")),
    ("c·t shifted before it is widened", "level_4",
     "(ERROR_WIDTH'(path_sum) <<< vp_pkg::TAU_SHIFT)",
     "ERROR_WIDTH'($signed({path_sum <<< vp_pkg::TAU_SHIFT}))"),
    ("offset one bit too narrow", "level_7",
     re.compile(r"assign offset = (.*);"), r"assign offset = ((\1) <<< 1) >>> 1;"),
    ("multiples of the diagonal one bit too narrow", "pkg", *_narrowed("MULTIPLE_WIDTH")),
    ("diagonal loses its top bit", "pkg", *_narrowed("DIAGONAL_WIDTH")),
    ("diagonal one cycle early at one level", "level_6",
     ".diagonal(node_diagonal)", ".diagonal(slicer_diagonal)"),
    ("3·c built as 4·c", "multiples", "(times_1 << 1) + times_1", "times_1 << 2"),
    ("subtraction without its carry", "node", " + (vp_pkg::ERROR_WIDTH)'(downward)", ""),
    ("magnitude by ones' complement", "node", "? -error_q", "? ~error_q"),
    ("distance truncated", "node", "magnitude + 17'd4", "magnitude"),
    ("distance ties go down", "node", "magnitude + 17'd4", "magnitude + 17'd3"),
    ("distance ties go to even", "node", "magnitude + 17'd4", "magnitude + 17'd3 + 17'(magnitude[3])"),
    ("error rounded before its sign is removed", "node",
     "magnitude + 17'd4", "magnitude + 17'd4 - 17'(error_q[16])"),
    ("distance wraps", "node", "distance_overflow ? '1 : ", ""),
    ("distance overflow misses the top bit", "node", "|rounded[13:8]", "|rounded[11:8]"),
    ("distance overflow tests one bit only", "node", "|rounded[13:8]", "rounded[8]"),
    ("distance overflow tested before rounding", "node", "|rounded[13:8]", "|magnitude[16:11]"),
    ("distance squared as signed", "node",
     re.compile(r"assign power = .*;"), "assign power = $signed(distance_q) * $signed(distance_q);"),
    ("square loses its top bit", "node", "{1'b0, power_q}", "{2'b0, power_q[14:0]}"),
    ("increment truncated", "node", "widened + 17'd16", "widened"),
    ("increment ties go to even", "node", "widened + 17'd16", "widened + 17'd15 + 17'(widened[5])"),
    ("increment cut to the metric's width", "node", "13'(increment)", "13'(increment[9:0])"),
    ("metric wraps", "node", "metric_overflow ? '1 : ", ""),
    ("metric overflow tests one bit only", "node", "|total[12:10]", "total[10]"),
    ("metric saturates one short", "node", "metric_overflow ? '1", "metric_overflow ? 10'd1022"),
    ("slicer tests >= for >", "slicer_1", "folded > (", "folded >= ("),
    ("slicer compares ~offset for -offset", "slicer_1", ", negative};", ", 1'b0};"),
    ("slicer compares as signed", "slicer_1",
     "folded > (threshold << vp_pkg::TAU_SHIFT)",
     "$signed(folded) > $signed(threshold << vp_pkg::TAU_SHIFT)"),
    ("slicer ignores a zero diagonal", "slicer_1", *_NEVER_FLAT),
    ("slicer stops at +2", "slicer_1", "negative ? 3'sd3 :", "negative ? 3'sd2 :"),
    ("outer threshold 4·c for 5·c", "thresholds_1", "(times_1 << 2) + times_1", "times_1 << 2"),
    ("branches numbered by value", "level_0", _RANKED, "3'sd3, 3'sd2, 3'sd1, 3'sd0, -3'sd1, -3'sd2, -3'sd3"),
    ("branch +1 before -1", "level_0", "3'sd1, -3'sd1", "-3'sd1, 3'sd1"),
    ("branch +3 before -3", "level_0", "3'sd3, -3'sd3", "-3'sd3, 3'sd3"),
    ("last branch left out of the tree", "sorter_7x1_to_1", ".b(key_0_6)", ".b(key_1_4)"),
    ("compare tree lets the later branch win a tie", "minimum", _KEYS, f"b{_METRIC} <= a{_METRIC}"),
    ("compare tree drops the lowest bit", "minimum", _KEYS, f"b{_HIGH_BITS} < a{_HIGH_BITS}"),
    ("compare tree takes metrics as signed", "minimum", _KEYS, f"$signed(b{_METRIC}) < $signed(a{_METRIC})"),
]
_QRDM = [
    ("sorter compares metrics only", "exchange", _KEYS, f"b{_METRIC} < a{_METRIC}"),
    ("sorter breaks ties by position first", "sorter_5x5_to_5",
     re.compile(r"(3'd\d), (3'd\d), node_candidates"
                r"|(kept_parents\[\S+ \+: 3\]), (unused_positions\[\S+ \+: 3\])"),
     lambda m: f"{m[2]}, {m[1]}, node_candidates" if m[1] else f"{m[4]}, {m[3]}"),
    ("sorter drops the metric's top bit", "exchange", _KEYS, r"b[KEY_WIDTH-2:\1] < a[KEY_WIDTH-2:\1]"),
    ("sorter swaps equal metrics", "exchange", _KEYS, f"b{_METRIC} <= a{_METRIC}"),
    ("last survivor copies the one before", "sorter_5x5_to_5", "} = key_12_4_q", "} = key_12_3_q"),
    ("last two survivors crossed", "sorter_5x5_to_5",
     ".low(key_12_3), .high(key_12_4)", ".low(key_12_4), .high(key_12_3)"),
    ("last parent's second child never merged", "sorter_5x5_to_5", ".b(key_0_21)", ".b({KEY_WIDTH{1'b1}})"),
    ("first parent's last child never merged", "sorter_5x5_to_5", ".a(key_0_4)", ".a({KEY_WIDTH{1'b1}})"),
    ("survivor keeps its own slot's path at one level", "level_3",
     "inherited[kept_parents[slot*SLOT_WIDTH +: SLOT_WIDTH]]", "inherited[slot]"),
    ("parent number one bit too narrow at one level", "level_4",
     "kept_parents[slot*SLOT_WIDTH +: SLOT_WIDTH]", "kept_parents[slot*SLOT_WIDTH +: SLOT_WIDTH-1]"),
    ("children's order tests >= for >", "slicer_5", "folded > (", "folded >= ("),
    ("children's order ignores a zero diagonal", "slicer_5", *_NEVER_FLAT),
    ("+1 before -1 on a zero diagonal", "slicer_5",
     re.compile(r"(flat +\? \{3'sd2, -3'sd2), 3'sd1, -3'sd1"), r"\1, -3'sd1, 3'sd1"),
    ("zero offset taken as negative", "slicer_5",
     "(negative ? {-3'sd2, 3'sd2,", "(offset <= 0 ? {-3'sd2, 3'sd2,"),
    ("two entries of the order table crossed", "slicer_5",
     "{3'sd2, 3'sd1, -3'sd2, 3'sd0, -3'sd1}", "{3'sd2, -3'sd2, 3'sd1, 3'sd0, -3'sd1}"),
    ("even threshold 3·c for 2·c", "thresholds_5", "{times_3, times_2,", "{times_3, times_3,"),
    ("last level's slicer ignores a zero diagonal", "slicer_1", *_NEVER_FLAT),
]
_WRAP = [
    ("convergent ties go up", "node", "17'd7 + 17'(magnitude[4])", "17'd8"),
    ("convergent ties go to odd", "node", "17'(magnitude[4])", "17'(!magnitude[4])"),
    ("distance saturates", "node", "= rounded[7:0]", "= |rounded[12:8] ? '1 : rounded[7:0]"),
    ("ceiling lifts exact values too", "node", "widened + 9'd7", "widened + 9'd8"),
    ("ceiling loses its carry", "node", "7'(increment)", "7'(increment[4:0])"),
    ("metric saturates", "node", "= total[5:0]", "= total[6] ? '1 : total[5:0]"),
    ("second level's branches numbered +1 before -1", "level_1", "2'sd1, -2'sd1", "-2'sd1, 2'sd1"),
]
# fmt: on

FAULTS = [
    Fault(name, *fault)
    for name, faults in (("fse", _FSE), ("qrdm", _QRDM), ("wrap", _WRAP))
    for fault in faults
]
