import itertools

import numpy as np
import pytest
from fxpmath import Fxp
from vcd.reader import TokenKind, tokenize

from hwmodel import CycleModel, check, write_vectors
from tests.helpers.designs import design, hard_words

SMALL = design(encoder="qrdm", rx_antennas=2, candidates=3)


def run(count=60, **options):
    return CycleModel(SMALL).run(*hard_words(SMALL, count), **options)


def test_the_worked_example_cycle_by_cycle():
    hardware = design(
        rx_antennas=1, candidates=3, coeff="s6/5", distance="u6/4", metric="u8/5", cycles_per_level=1
    )
    waveform = CycleModel(hardware).run([[3, 11, 27]], [[1, 1]])
    assert waveform["s_axis_tvalid"] == [0, 0, 1, 0, 0, 0, 0]
    assert waveform["metrics_0"] == [None, None, None, 1 | 3 << 8 | 8 << 16, None, None, None]
    assert waveform["m_axis_metric"] == [None] * 6 + [4]
    assert waveform["m_axis_perturbation"][-1] == 0b00_11


def test_one_vector_on_each_clock():
    waveform = run()
    assert list(waveform.accepted.values()) == list(range(2, 62))
    assert {waveform.delivered[k] - waveform.accepted[k] for k in range(60)} == {SMALL.latency_cycles}


@pytest.mark.parametrize("seed", range(3))
def test_stalls_keep_the_handshakes_rules_and_lose_nothing(seed):
    waveform = run(source_stalls=0.3, sink_stalls=0.5, seed=seed)
    assert list(waveform.delivered) == list(range(60))
    metrics = [waveform["m_axis_metric"][cycle] for cycle in waveform.delivered.values()]
    assert metrics == SMALL.reference().encode_raw(*hard_words(SMALL, 60)).metric.tolist()
    for side, bus in (("s", "coeff"), ("m", "perturbation")):
        cycles = zip(*(waveform[f"{side}_axis_{name}"] for name in ("tvalid", "tready", bus)), strict=True)
        waits = [(now, then) for now, then in itertools.pairwise(cycles) if now[:2] == (1, 0)]
        assert waits
        assert all(then[0] and then[2] == now[2] for now, then in waits)


def test_the_receiver_alone_sets_the_rate():
    cycles = list(run(sink_stalls=[True, False, False]).delivered.values())
    assert cycles == [cycle for cycle in range(cycles[0], cycles[-1] + 1) if cycle % 3]


def test_a_reset_loses_exactly_the_vectors_in_flight():
    waveform = run(resets=[40])
    in_flight = {k for k, cycle in waveform.accepted.items() if 40 - SMALL.latency_cycles <= cycle < 40}
    assert set(range(60)) - set(waveform.delivered) == in_flight
    assert (waveform["s_axis_tready"][41:43], waveform["m_axis_tvalid"][40:42]) == ([0, 1], [1, 0])


def test_no_vectors():
    assert run(count=0).cycles == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sink_stalls": 1.0}, "sink_stalls must be a probability from 0 to below 1"),
        ({"source_stalls": [True]}, "source_stalls .* not all True, got"),
        ({"sink_stalls": []}, "sink_stalls must be"),
        ({"sink_stalls": "often"}, "sink_stalls must be"),
        ({"resets": [-1]}, "whole numbers from 0, got -1"),
    ],
)
def test_a_run_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_words_are_checked_and_any_integer_type_serves():
    coeff, symbols = hard_words(SMALL, 5)
    narrow = CycleModel(SMALL).run(coeff.astype(np.int16), symbols.astype(np.int8))
    assert narrow == CycleModel(SMALL).run(coeff, symbols)
    with pytest.raises(ValueError, match="outside s10/9"):
        CycleModel(SMALL).run(coeff + 1024, symbols)


def test_the_vcd_holds_each_cycles_values_at_the_next_rising_edge(tmp_path):
    waveform = run(count=20, sink_stalls=0.3)
    waveform.write_vcd(tmp_path / "run.vcd")
    names, state, sampled, times = {}, {}, [], []
    with (tmp_path / "run.vcd").open("rb") as file:
        for kind, _, data in tokenize(file):
            if kind is TokenKind.VAR:
                names[data.id_code] = data.reference
            elif kind is TokenKind.CHANGE_TIME:
                times.append(data)
                if state.get("aclk") == 0:
                    sampled.append(dict(state))
            elif kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                state[names[data.id_code]] = None if data.value == "x" else int(data.value)
    assert times == list(range(0, 4000 * waveform.cycles + 2001, 2000))
    for name in waveform.probes:
        assert [values[name] for values in sampled] == waveform[name]


@pytest.mark.parametrize("stalls", [0.0, 0.4])
def test_its_own_vcd_passes_check(stalls, tmp_path):
    vectors = write_vectors(SMALL, tmp_path / "set", count=20)
    words = vectors.read("coeff"), vectors.read("symbol")
    CycleModel(SMALL).run(*words, source_stalls=stalls, sink_stalls=stalls).write_vcd(tmp_path / "run.vcd")
    assert check(vectors, waves=tmp_path / "run.vcd").passed


def test_an_fxp_shows_its_words():
    coeff, symbols = hard_words(SMALL, 5)
    given = Fxp(coeff / 512, True, 10, 9), Fxp(symbols, True, 8, 4)
    assert CycleModel(SMALL).run(*given) == CycleModel(SMALL).run(coeff, symbols)


@pytest.mark.parametrize(
    ("block", "words", "message"),
    [
        ("sorter", {"s": [[1]]}, "this sorter takes metric; got symbol"),
        ("sorter", {"metric": [1, 2]}, r"metric must be \(batch, 9\) words, got \(2,\)"),
        ("sorter", {"metric": [[1, 2]]}, r"metric must be integer words \(1, 9\), got int64 \(1, 2\)"),
        ("sorter", {"metric": [[0] * 8 + [1024]]}, r"metric\[0, 8\] is 1024, outside u10/7"),
        ("sorter", {"metric": [[0, 2, 1] * 3]}, r"metric\[0, 1\] is 2, but .* children arrive best first"),
        ("level", {"coeff": [[5, -5]]}, r"coeff\[0, 1\] is -5, but it is on the diagonal"),
        ("level", {"symbol": [[1, 0]]}, r"symbol\[0, 1\] is 0, but it must be odd, from -1 to 1"),
        ("level", {"parent_perturbation": [[0, 1, -2]]}, r"\[0, 2\] is -2, but it must be from -1 to 1"),
    ],
)
def test_words_that_a_circuit_cannot_take_are_refused(block, words, message):
    legal = {
        "coeff": [[-5, 5]],
        "symbol": [[1, -1]],
        "parent_perturbation": [[0] * 3],
        "parent_metric": [[0] * 3],
    }
    with pytest.raises(ValueError, match=message):
        CycleModel(SMALL, block, 1).run(**(legal | words if block == "level" else words))


def test_a_waveform_prints_short():
    assert repr(run(count=3)) == f"<Waveform of vp_encoder: {SMALL.latency_cycles + 5} cycles, 3 responses>"
