"""The expected values are the paper's, or an independent simulation's, which is good to about 0.1 dB."""

import csv
from xml.etree import ElementTree

import pytest

from hwmodel import Design, reproduce
from hwmodel.explore import paper
from hwmodel.explore.paper.trees import tree_nodes

ENCODERS = ("THP", "FSE", "QRDM-E", "Sphere encoder", "Ordered THP", "Ordered FSE")
SNR_DB = {
    "(8, 1, 8)": (19.73, 17.87, 16.27, 15.81, 17.06, 16.54),
    "(8, 2, 4)": (28.56, 23.17, 21.04, 20.80, 21.83, 21.23),
    "(8, 4, 2)": (39.26, 31.74, 30.02, 29.84, 32.45, 30.01),
}
FSE_GAP_DB = {"(8, 1, 8)": 1.65, "(8, 2, 4)": 2.1, "(8, 4, 2)": 1.7}
BER_FOR_EACH_T = {
    ("(8, 2, 4)", "FSE"): (1.00e-3, 9.60e-4, 9.59e-4, 9.59e-4),
    ("(8, 2, 4)", "QRDM-E"): (4.94e-4, 3.03e-4, 2.58e-4, 2.43e-4),
    ("(8, 4, 2)", "FSE"): (1.75e-3, 1.65e-3, 1.65e-3, 1.65e-3),
    ("(8, 4, 2)", "QRDM-E"): (1.13e-3, 1.03e-3, 1.03e-3, 1.02e-3),
}


def column(path, name, **where):
    with path.open() as stream:
        return [float(row[name]) for row in csv.DictReader(stream) if where.items() <= row.items()]


def check_figure_4(folder, tolerance):
    for (system, encoder), expected in BER_FOR_EACH_T.items():
        rates = column(folder / "figure4.csv", "ber", system=system, encoder=encoder, model="golden")
        assert rates == pytest.approx(expected, rel=tolerance)
        assert rates[0] - rates[1] > abs(rates[1] - rates[2]) + abs(rates[2] - rates[3])


def test_a_quick_run_has_every_figure_and_the_right_numbers_within_its_intervals(
    hwmodel, tmp_path, monkeypatch
):
    results = []
    monkeypatch.setattr(paper, "reproduce", lambda *a, **k: results.append(reproduce(*a, **k)) or results[0])
    run = hwmodel("reproduce", "--quick", "--out", tmp_path)
    assert run.status == 0
    assert (tmp_path / "table.md").read_text() in run.out
    (result,) = results
    assert (len(repr(result)) < 200, result._repr_html_().count("<table>")) == (True, 3)
    assert result.plot("figure6").get_suptitle().startswith("Figure 6")
    for stem in ("figure2", "figure3", "figure4", "figure5", "figure6", "encoders", "nodes"):
        assert (tmp_path / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert " dB" in "".join(ElementTree.parse(tmp_path / f"{stem}.svg").getroot().itertext()).replace(
            "(", ""
        )
        assert len((tmp_path / f"{stem}.csv").read_text().splitlines()) > 10

    for system, expected in SNR_DB.items():
        for encoder, snr_db in zip(ENCODERS, expected, strict=True):
            (low,), (high,) = (
                column(tmp_path / "snr.csv", f"golden_snr_db_{end}", system=system, encoder=encoder)
                for end in ("low", "high")
            )
            assert high - 3 < low - 0.3 < snr_db < high + 0.3
    check_figure_4(tmp_path, 0.3)
    assert column(tmp_path / "node_statistics.csv", "fse") == [7 * levels for levels in (16, 8, 4)]
    assert column(tmp_path / "node_statistics.csv", "qrdm") == [
        7 + (levels - 1) * 49 for levels in (16, 8, 4)
    ]


@pytest.mark.parametrize(
    ("encoder", "leaves"),
    [("fse", {(-1, 0): 4, (0, 0): 46, (1, -1): 29}), ("thp", {(0, 0): 46})],
)
def test_a_tree_shows_the_words_of_a_hand_calculation(encoder, leaves):
    design = Design.from_dict(
        {
            "system": {"rx_antennas": 1},
            "search": {"encoder": encoder, "candidates": 3},
            "formats": {"coeff": "s6/5", "distance": "u6/4", "metric": "u8/5"},
        }
    )
    nodes = list(tree_nodes(design.reference().trace([[3, 11, 27]], [[1, 1]]), 0))
    first, second = nodes[:3], [node for node in nodes[3:] if node.fate != "not visited"]
    assert {(first[node.parent].candidate, node.candidate): node.metric for node in second} == leaves
    assert [node.metric for node in second if node.fate == "winner"] == [min(leaves.values())]


def check_full_run(folder):
    for system, expected in SNR_DB.items():
        for encoder, snr_db in zip(ENCODERS, expected, strict=True):
            found = column(folder / "snr.csv", "golden_snr_db", system=system, encoder=encoder)
            assert found == pytest.approx([snr_db], abs=0.6 if encoder == "THP" else 0.3)
        for model in ("golden_db", "fixed_db"):
            gap = column(folder / "gaps.csv", model, system=system, gap="FSE - QRDM-E")
            assert gap == pytest.approx([FSE_GAP_DB[system]], abs=0.2)
    at_35, at_55 = (
        column(folder / "figure6.csv", "ber", system="(8, 2, 4)", snr_db=snr_db, model="golden")[0]
        for snr_db in ("35", "55")
    )
    assert at_35 == pytest.approx(2.0e-5, rel=0.25)
    assert at_55 > 2 * at_35 / 100  # THP's floor: flatter than even a diversity order of one
    check_figure_4(folder, 0.08)


@pytest.mark.slow
def test_the_full_run_meets_the_table(tmp_path):
    reproduce(tmp_path)
    check_full_run(tmp_path)
