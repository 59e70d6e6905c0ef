"""Slips that an RTL engineer makes, as edits to the generated SystemVerilog, and a way to simulate them."""

import fnmatch
import re
import subprocess
from typing import NamedTuple

from hwmodel.codegen.benches import bench_sources
from hwmodel.codegen.generate import block_sources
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
    modules: str
    """A name such as `node_3`, or `node_*` for every level."""
    right: str | re.Pattern
    """What to replace, wherever it stands. In text, @ is a group that matches a cycle's suffix or nothing."""
    wrong: str

    def seeded(self):
        """The design's files with the edit made."""
        sources = block_sources(DESIGNS[self.design].block())
        pattern = self.right
        if isinstance(pattern, str):
            pattern = r"\s+".join(map(re.escape, pattern.split(" "))).replace("@", r"((?:_at\d+)?)")
        edited = {
            name: re.sub(pattern, self.wrong, sources[name])
            for name in fnmatch.filter(sources, f"vp_{self.modules}.sv")
        }
        assert sources | edited != sources, f"nothing in vp_{self.modules} matches {self.right}"
        return sources | edited


def first_wrong_vector(name, sources, vectors, folder):
    """Run a set under Icarus. None if every response is right; anything but a wrong word is an error."""
    bench = "".join(bench_sources(DESIGNS[name].block(), "sv").values())
    (folder / "all.sv").write_text("".join(sources.values()) + bench)
    subprocess.run(["iverilog", "-g2012", "-o", "all.vvp", "all.sv"], cwd=folder, check=True)
    command = ["vvp", "-n", "all.vvp", f"+vectors={vectors.folder}", "+stall=0", "+fail_fast"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if run.returncode == 0 and f"PASS: all {vectors.count} vectors" in run.stdout:
        return None
    wrong = re.search(r"vector (\d+), \w+\[\d+\]: expected .*, got -?\d", run.stdout)
    assert wrong, run.stdout + run.stderr
    return int(wrong[1])


def _wire(name, wrong):
    """A wire's whole expression, which is \\2."""
    return re.compile(rf"\b({name} =)\s([^;]*);"), rf"\1 {wrong};"


def _comparisons(wrong):
    """Every comparison of a sorter, of the keys \\1 and \\2."""
    return re.compile(r"(key_\w+)\[\d+:\d+\] < (key_\w+)\[\d+:\d+\]"), wrong


def _ties_by(ranks, metric, parent):
    """A winner's tree that breaks ties as if its branches had other numbers, one hex digit for each."""
    key = f"{{KEY{metric}, 4'(64'h{ranks[::-1]} >> 4 * KEY{parent})}}"
    return _comparisons(key.replace("KEY", r"\1") + " < " + key.replace("KEY", r"\2"))


def _rounds_up(wrong):
    """The distance's rounding. \\1 is the error's sign, and \\2 its one's complement magnitude."""
    return re.compile(r"(?<=distance_rounds_up =)\s+(\S+) \?\s+(\w+)\[2\][^;]*"), f" {wrong}"


_NARROWED = r"$signed({(\2) << 1}) >>> 1"
_DROPPED = r"4'(\2[2:0]) + 4'(\1)"
_NEVER_FLAT = "flat@ ?", "1'b0 ?"
_OR_EQUAL = "} > {", "} >= {"

# fmt: off
_FSE = [
    ("coefficients taken as unsigned", "offset_*", re.compile(r"\{2\{coeff_\w+\[9\]\}\}"), "2'b0"),
    ("products one bit too narrow", "offset_*", *_wire(r"path_term_\d_multiple", _NARROWED)),
    ("c·s one bit too narrow at one level", "symbol_sum_5", *_wire("settled_sum", _NARROWED)),
    ("c·s without its last carry at one level", "symbol_sum_3",
     re.compile(r"(settled_sum = \w+) \+.*;"), r"\1;"),
    ("offset one bit too narrow", "offset_7", *_wire("sum", _NARROWED)),
    ("a constant t's product without its carry", "level_4", "{1'b1, ~", "{1'b0, ~"),
    ("multiples of the diagonal one bit too narrow", "level_*", *_wire(r"coeff_\w+_x5", r"\2 & 12'h7ff")),
    ("diagonal loses its top bit", "encoder", *_wire("coeff_3_3", r"\2 & 9'hff")),
    ("diagonal one cycle early at one level", "encoder",
     ".CYCLES(22)) u_coeff_6_6", ".CYCLES(21)) u_coeff_6_6"),
    ("3·c built as 4·c", "level_*", re.compile(r"(_x3 =)\s[^;]*?(coeff_\w+)[^;]*;"), r"\1 {\2, 2'b0};"),
    ("subtraction without its carry", "node_*", re.compile(r"\+\s+\{\d+'b0, candidate\w*(\[2\])?\}"), ""),
    ("magnitude by ones' complement", "node_*", *_rounds_up(r"\2[2]")),
    ("distance truncated", "node_*", *_rounds_up(f"{_DROPPED} > 7")),
    ("distance ties go down", "node_*", *_rounds_up(f"{_DROPPED} > 4")),
    ("distance ties go to even", "node_*", *_rounds_up(rf"{_DROPPED} + \2[3] > 4")),
    ("only negative errors' ties go up", "node_*", *_rounds_up(rf"{_DROPPED} + \1 > 4")),
    ("distance wraps", "node_*", "distance_too_large@ || distance_sum@[8]", "1'b0"),
    ("distance overflow misses the top bits", "node_*", re.compile(r"\[1[3-5]:11\];"), "[12:11];"),
    ("distance overflow tests one bit only", "node_*", re.compile(r"\[1\d:11\];"), "[11];"),
    ("distance overflow tested before rounding", "node_*", "|| distance_sum@[8]", ""),
    ("distance squared as signed", "node_*", "{8'b0, distance@}", r"16'($signed(distance\1))"),
    ("square loses its top bit", "node_*", *_wire("metric_too_large", "1'b0")),
    ("increment truncated", "node_*", *_wire("metric_rounds_up", "1'b0")),
    ("increment ties go to even", "node_*",
     "= power@[4];", r"= power\1[4] && (|power\1[3:0] || power\1[5]);"),
    ("metric wraps", "node_*", "metric_too_large@ || metric_sum@[10]", "1'b0"),
    ("metric overflow misses the adder's carry", "node_*", "|| metric_sum@[10]", ""),
    ("metric saturates one short", "node_*", "{10{1'b1}}", "10'd1022"),
    ("slicer tests >= for >", "slicer_*", *_OR_EQUAL),
    ("slicer compares ~offset for -offset", "slicer_*", re.compile(r"(remainder =) \S+ \|\|"), r"\1"),
    ("slicer ignores the offset's lowest bit", "slicer_*",
     re.compile(r"(remainder = \S+) \|\| \S+;"), r"\1;"),
    ("slicer ignores a zero diagonal", "slicer_*", *_NEVER_FLAT),
    ("slicer stops at +2", "slicer_*", "? 3'd3 :", "? 3'd2 :"),
    ("outer threshold 4·c for 5·c", "level_*",
     re.compile(r"(_x5 =)\s[^;]*?(coeff_\w+)[^;]*;"), r"\1 {\2, 2'b0};"),
    ("branches numbered by value", "sorter_*", *_ties_by("3241506", "[15:6]", "[5:3]")),
    ("branch +1 before -1", "sorter_*", *_ties_by("0213456", "[15:6]", "[5:3]")),
    ("branch +3 before -3", "sorter_*", *_ties_by("0123465", "[15:6]", "[5:3]")),
    ("last branch left out of the tree", "sorter_7x1_to_1", *_wire("swap_2_4", "1'b0")),
    ("compare tree lets the later branch win a tie", "sorter_*", "] < key", "] <= key"),
    ("compare tree drops the lowest bit", "sorter_*", *_comparisons(r"\1[15:7] < \2[15:7]")),
    ("compare tree takes metrics as signed", "sorter_*",
     *_comparisons(r"$signed(\1[15:6]) < $signed(\2[15:6])")),
]
_QRDM = [
    ("sorter compares metrics only", "sorter_5x5_to_5", *_comparisons(r"\1[18:9] < \2[18:9]")),
    ("sorter breaks ties by position first", "sorter_5x5_to_5",
     *_comparisons(r"{\1[18:9], \1[5:3], \1[8:6]} < {\2[18:9], \2[5:3], \2[8:6]}")),
    ("sorter drops the metric's top bit", "sorter_5x5_to_5", *_comparisons(r"\1[17:3] < \2[17:3]")),
    ("sorter swaps equal metrics", "sorter_5x5_to_5", *_comparisons(r"\1[18:9] <= \2[18:9]")),
    ("last survivor copies the one before", "sorter_5x5_to_5", "} = key_12_4_q", "} = key_12_3_q"),
    ("last two survivors crossed", "sorter_5x5_to_5", *_wire("swap_12_3", r"!(\2)")),
    ("last parent's second child never merged", "sorter_5x5_to_5", *_wire("key_0_21", "'1")),
    ("first parent's last child never merged", "sorter_5x5_to_5", *_wire("key_0_4", "'1")),
    ("survivor keeps its own slot's path at one level", "survivors_3", "sorted_parents[i*3 +: 3]", "3'(i)"),
    ("parent number one bit too narrow at one level", "fetch_4", "parent ==", "parent[1:0] =="),
    ("children's order tests >= for >", "slicer_[0-4]", *_OR_EQUAL),
    ("children's order ignores a zero diagonal", "slicer_[0-4]", *_NEVER_FLAT),
    ("+1 before -1 on a zero diagonal", "slicer_[0-4]",
     "flat@ ? {3'd2, -3'd2, 3'd1, -3'd1,", r"flat\1 ? {3'd2, -3'd2, -3'd1, 3'd1,"),
    ("zero offset taken as negative", "slicer_[0-4]",
     re.compile(r"(?s)(\{folded[^}]*, remainder\w*\})(.*\(\S+) \?"), r"\1\2 || \1 == 0 ?"),
    ("two entries of the order table crossed", "slicer_[0-4]",
     "{3'd2, 3'd1, -3'd2, 3'd0, -3'd1}", "{3'd2, -3'd2, 3'd1, 3'd0, -3'd1}"),
    ("even threshold 3·c for 2·c", "slicer_[0-4]", *_wire("beyond_2", "beyond_3")),
    ("last level's slicer ignores a zero diagonal", "slicer_5", *_NEVER_FLAT),
]
_WRAP = [
    ("convergent ties go up", "node_*", "= magnitude_inverted@[4] ?", "= 1'b1 ?"),
    ("convergent ties go to odd", "node_*", "= magnitude_inverted@[4] ?", r"= !magnitude_inverted\1[4] ?"),
    ("distance saturates", "node_*", "distance = magnitude_inverted@[11:4]",
     r"distance = |(magnitude_inverted\1 >> 12) ? '1 : magnitude_inverted\1[11:4]"),
    ("ceiling lifts exact values too", "node_*", *_wire("metric_rounds_up", "1'b1")),
    ("ceiling loses its carry", "node_*", "= |distance@[2:0]", r"= |distance\1[2:0] && ~&distance\1[7:3]"),
    ("metric saturates", "node_[1-3]", *_wire("metric", r"\2 > 63 ? '1 : \2")),
    ("second level's branches numbered +1 before -1", "sorter_*", *_ties_by("021354687", "[11:6]", "[5:2]")),
]
# fmt: on

FAULTS = [
    Fault(name, *fault)
    for name, faults in (("fse", _FSE), ("qrdm", _QRDM), ("wrap", _WRAP))
    for fault in faults
]
