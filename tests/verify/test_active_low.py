"""A valid or a ready that is active low, in a table and in a waveform."""

import re
import shlex
from pathlib import Path

import pytest

from hwmodel import VectorSet
from tests.helpers.sets import is_refusal

SET = Path(__file__).with_name("captures") / "24" / "set"
NAMES = [
    ("valid_n@low", "ready_n@low"),
    ("nvalid@low", "ready"),
    ("m_axis_tvalid", "rdy_b@low"),
    ("out_validn@low", "ready_ni@low"),
    ("valid_b", "ready_b"),
]


@pytest.fixture(params=["table", "waves"])
def checked(request, hwmodel, tmp_path):
    """Checks a capture. Before each response it has an idle cycle, a stall, and one with neither flag."""

    def run(valid, ready, *options, wrong=lambda v, r: not (v and r)):
        metrics = VectorSet.open(SET).read("metric").ravel().tolist()
        rows = [
            (v ^ ("@" in valid), r ^ ("@" in ready), metric ^ wrong(v, r))
            for metric in metrics
            for v, r in [(0, 1), (1, 0), (0, 0), (1, 1)]
        ]
        valid, ready = valid.removesuffix("@low"), ready.removesuffix("@low")
        if request.param == "table":
            path, flag = tmp_path / "log.csv", "--metric"
            lines = [f"{valid},{ready},metric", *(",".join(map(str, row)) for row in rows)]
        else:
            path, flag = tmp_path / "run.vcd", "--waves"
            options += "--port", "perturbation=none"
            wires = "1 c clk", f"1 v {valid}", f"1 r {ready}", "10 m m_axis_metric"
            lines = ["$scope module tb $end", *(f"$var wire {wire} $end" for wire in wires)]
            lines += ["$upscope $end", "$enddefinitions $end"]
            for n, (v, r, metric) in enumerate(rows):
                lines += [f"#{2 * n}", "0c", f"{v}v", f"{r}r", f"b{metric:b} m", f"#{2 * n + 1}", "1c"]
        path.write_text("\n".join(lines) + "\n")
        return hwmodel("check", SET, flag, path, *options)

    return run


@pytest.mark.parametrize(("valid", "ready"), NAMES)
def test_right_hardware_passes_with_the_options_that_the_refusal_gives(checked, valid, ready):
    outcome = checked(valid, ready)
    assert is_refusal(outcome, "was not judged"), outcome
    options = shlex.split(re.search("passes with `(.*?)`", outcome.err)[1])
    assert {name for name in (f"valid={valid}", f"ready={ready}") if "@" in name} <= {*options}
    assert checked(valid, ready, *options).status == 0


@pytest.mark.parametrize(("valid", "ready"), NAMES)
def test_words_that_are_right_only_outside_the_handshakes_do_not_pass(checked, valid, ready):
    options = "--port", f"valid={valid}", "--port", f"ready={ready}"
    assert is_refusal(checked(valid, ready, wrong=lambda v, r: v and r), "was not judged")
    assert checked(valid, ready, *options, wrong=lambda v, r: v and r).status == 1


def test_any_name_can_be_active_low_and_the_result_says_so(checked):
    outcome = checked("done", "stall@low", "--port", "valid=done", "--port", "ready=stall@low")
    assert (outcome.status, "where done is 1 and stall is 0" in outcome.out + outcome.err) == (0, True)


def test_only_a_handshake_can_be_active_low(checked):
    assert is_refusal(checked("valid", "ready", "--port", "clock=clk@low"), "only valid and ready")
