"""`optimize --max-snr-db`, in a system with four levels, where a run takes seconds."""

import itertools
import re

import pytest

from hwmodel import Design, measure_ber, optimize, sweep, synthesize
from hwmodel.blocks.area import area, dsps, luts
from hwmodel.explore.optimizer import moves
from hwmodel.explore.optimizer.judge import Judge
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design

SMALL = {"tx_antennas": 4, "users": 2, "rx_antennas": 2}
SMALL_OPTIONS = "--set", "system.tx_antennas=4", "--set", "system.rx_antennas=2", "--target-ber", "1e-2"
QUICK = {"target_ber": 1e-2, "count": 20_000}
FORMATS = [f"formats.{name}" for name in ("coeff", "product", "offset", "distance", "increment", "metric")]
ONLY_THE_TREE = [*FORMATS, "search.norm", "search.magnitude", "search.candidates", "system.ordering"]


def keeping(keys):
    return [word for key in keys for word in ("--keep", key)]


def test_from_requirements_to_files(hwmodel, tmp_path, rows):
    limits = "--min-throughput", "50e6", "--max-dsps", 0, "--set", "pipeline.clock_mhz=100"
    kept = keeping(["search.norm", "system.ordering", "formats.product", "formats.offset"])
    options = "--max-snr-db", 17.6, "--count", 20_000, "--cost", "luts", "--out", tmp_path
    status, out, _ = hwmodel("optimize", *SMALL_OPTIONS, *limits, *kept, *options)
    assert (status, (tmp_path / "summary.txt").read_text() in out, "front end" in out) == (0, True, False)

    best = Design.load(tmp_path / "design.toml")
    assert (best.search.norm, best.system.ordering, best.formats.product) == ("l2", False, None)
    assert (dsps(best), best.initiation_interval, best.pipeline.cycles_per_level) == (0, 2, 4)
    assert measure_ber(best, [17.6], seed=7, precision=0.02).ber("fixed")[17.6].value < 1e-2
    assert luts(best) < luts(design(**SMALL, use_dsp=False)) / 3

    front = rows(tmp_path / "pareto.csv")
    designs = [Design.load(tmp_path / row["file"]) for row in front]
    assert [int(row["luts"]) for row in front] == sorted(round(luts(one)) for one in designs)
    snrs = [float(row["snr_db"]) for row, one in zip(front, designs, strict=True) if one != best]
    assert (best in designs, snrs == sorted(snrs, reverse=True), snrs[0] > 18, snrs[-1] < 17.3) == (True,) * 4
    assert [row["encoder"] for row in rows(tmp_path / "paper.csv")] == ["THP", "FSE", "QRDM-E"]
    assert "sphere encoder: 16." in (tmp_path / "pareto.svg").read_text(encoding="utf-8")


def test_ordering_is_used_only_where_it_saves_and_its_price_is_named():
    keep = [key for key in ONLY_THE_TREE if key != "system.ordering"]
    found = optimize(design(**SMALL, candidates=3), max_snr_db=17.6, keep=keep, **QUICK)
    assert (found.design.search.encoder, found.design.system.ordering) == ("thp", True)
    assert found.design.initiation_interval == 1
    assert "work for the front end that no cost here includes" in str(found)
    easy = optimize(design(**SMALL, candidates=3, ordering=True), max_snr_db=30, keep=keep, **QUICK)
    assert (easy.design.search.encoder, easy.design.system.ordering) == ("thp", False)


@pytest.mark.parametrize(
    ("options", "reason", "searches"),
    [
        (["--max-snr-db", 15], "--max-snr-db 15 is too low, since even the sphere encoder needs 16.", False),
        (["--max-snr-db", 18, "--max-latency", 3], "--max-latency 3 is too low, since the nearest", False),
        (["--max-snr-db", 18, "--require", "20:1e-5"], "--require 20:1e-5 is too low for the largest", False),
        (
            ["--max-snr-db", 18, "--set", "search.encoder=thp", "--keep", "search.encoder"],
            "18 is too low",
            True,
        ),
    ],
    ids=["sphere", "latency", "require", "kept"],
)
def test_the_requirement_that_binds_is_named(hwmodel, tmp_path, monkeypatch, options, reason, searches):
    monkeypatch.setattr("hwmodel.explore.optimizer.files.plot", lambda *_: None)
    fixed = "--set", "search.candidates=3", "--count", 20_000, *keeping(ONLY_THE_TREE)
    status, out, _ = hwmodel("optimize", *SMALL_OPTIONS, *fixed, *options, "--out", tmp_path)
    assert (status, reason in out) == (1, True), out
    assert [(tmp_path / name).exists() for name in ("design.toml", "nearest-miss.toml")] == [False, searches]


def test_a_loss_budget_keeps_keys_and_respects_limits():
    one = design(**SMALL, coeff="s9/8 floor", children=[2, 1], offset="s12/8")
    found = optimize(one, 0.5, keep=["formats.coeff"], cost="bits", **QUICK).design
    assert (str(found.formats.coeff), str(found.formats.offset), found.search) == (
        "s9/8 floor",
        "s12/8",
        one.search,
    )
    assert found.formats.metric.width < 8
    assert optimize(one, 0.5, keep=["formats.metric"], **QUICK).design.formats.offset == one.formats.offset
    slow = optimize(one, 0.5, keep=FORMATS, max_latency=3, **QUICK)
    assert (slow.design, "--max-latency 3 is too low" in str(slow)) == (None, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give either --max-snr-db"),
        (["--max-snr-db", 20, "--max-loss-db", 1], "give either --max-snr-db"),
        (["--max-snr-db", "nan"], "max_snr_db must be a number from -100 to 300"),
        (["--max-snr-db", 20, "--keep", "encoder"], "did you mean search.encoder?"),
        (["--max-snr-db", 20, "--min-throughput", 0], "at least 1 vector a second, got 0"),
        (["--max-snr-db", 20, "--require", "30"], "require takes SNR:BER, as in 30:1e-6, got '30'"),
        (["--max-snr-db", 20, "--require", "1e-6:30"], "a BER between 0 and 0.5"),
        (["--max-snr-db", 20, "--block", "sorter"], "transmitter"),
        (["--max-snr-db", 20, "--max-dsps", -1], "max_dsps must be an integer of at least 0, got -1"),
    ],
)
def test_bad_options_are_one_line_and_write_nothing(hwmodel, tmp_path, options, message):
    status, _, err = hwmodel("optimize", *options, "--out", tmp_path / "out")
    assert (status, err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert message in err


def test_the_moves_reach_every_searched_key_and_no_other():
    start = design(encoder="qrdm", children=2, survivors=3)
    near = moves.Space(start).each(start, moves.architecture_moves(start, longest_interval=4))
    tables = "system", "search", "formats", "pipeline"
    changed = {
        key
        for one, table in itertools.product(near, tables)
        for key, value in vars(getattr(one, table)).items()
        if value != getattr(getattr(start, table), key)
    }
    assert changed == {
        *("ordering", "candidates", "children", "survivors", "magnitude"),
        *("coeff", "product", "offset", "distance", "increment", "metric"),
        *("overlap", "use_dsp", "initiation_interval"),
    }


def test_a_kept_number_of_survivors_does_not_follow_the_candidates():
    space = moves.Space(design(encoder="qrdm"), ["search.survivors"])
    assert space.changed(space.design, {"search.candidates": 3}).search.survivors == 7


def test_kept_full_levels_are_not_overridden_by_children():
    space = moves.Space(design(full_levels=2, candidates=3), ["search.full_levels"])
    trees = filter(None, (space.changed(space.design, tree) for tree in moves.seed_trees(8, 3)))
    assert {one.paths for one in trees if one.search.encoder == "fse"} == {(1, 3, *[9] * 7)}


def test_a_short_file_gets_the_answers_snr_on_rayleigh_channels():
    keep = [*ONLY_THE_TREE, "search.encoder", "pipeline.overlap", "pipeline.use_dsp"]
    one, channels = design(**SMALL, encoder="thp"), gaussian(20, 4, 4)
    found = optimize(one, max_snr_db=30, keep=keep, channels=channels, target_ber=1e-2, count=2000)
    elsewhere = sweep(found.design, {}, target_ber=1e-2, count=2000).points[0].snr_db
    assert f"Its SNR in dB on Rayleigh channels, for comparison: {elsewhere.value:.2f}" in str(found)


def test_a_throughput_above_the_clock_is_met_with_copies():
    keep = [*ONLY_THE_TREE, "search.encoder", "pipeline.overlap", "pipeline.use_dsp"]
    one = design(**SMALL, encoder="thp", candidates=3, clock_mhz=100)
    found = optimize(one, max_snr_db=25, min_throughput=250e6, keep=keep, target_ber=1e-2, count=2000)
    assert (found.point.copies, found.point.vectors_per_second, found.design.system.snr_db) == (3, 300e6, 25)
    assert (found.point.area, found.point.dsps) == (3 * area(found.design), 3 * dsps(found.design))
    assert "for 3 copies" in str(found)


def test_no_search_is_chosen_where_none_is_needed():
    one = design(tx_antennas=16, users=4, rx_antennas=2, qam=16, ordering=True)
    found = optimize(one, max_snr_db=15.2, keep=FORMATS, target_ber=1e-2, count=10_000)
    assert (found.design.search.candidates, found.linear_is_enough) == (1, True)
    assert "linear precoding is enough" in str(found)
    assert len(repr(found)) < 200
    assert found._repr_html_().count("<tr>") == 1 + len(found.front) + len(found.paper)


def test_single_antenna_users_are_told_of_a_joint_search():
    one = design(tx_antennas=4, users=4, rx_antennas=1, qam=16)
    found = optimize(one, max_snr_db=33, keep=FORMATS, target_ber=1e-2, count=5000)
    assert (list(found.gains_db), found.design.system.joint) == (["system.joint"], False)
    assert found.gains_db["system.joint"] > 5


def test_a_refusal_names_the_key_that_would_help():
    one = design(tx_antennas=2, users=2, rx_antennas=1, qam=16)
    found = optimize(one, max_snr_db=21, target_ber=1e-2, count=2000)
    assert (found.met, "system.joint = true would gain" in str(found)) == (False, True)
    assert optimize(one, max_snr_db=10, block="transmitter", target_ber=1e-2, count=2000).tried == 0


def test_an_error_floor_is_named_and_its_advice_removes_it():
    one = design(**SMALL, qam=16, encoder="thp", candidates=3, ordering=True)
    options = {"keep": [key for key in ONLY_THE_TREE if key != "formats.coeff"] + ["search.encoder"], **QUICK}
    found = optimize(one, max_snr_db=28, **options)
    snr_db, ber = map(
        float, re.search(r"error floor.*--require ([\d.]+):(1e-4)", str(found), re.DOTALL).groups()
    )
    better = optimize(one, max_snr_db=28, require=[(snr_db, ber)], **options)
    assert (better.met, better.floor, better.point.area > found.point.area) == (True, None, True)
    rates = [
        measure_ber(each.design, [snr_db], seed=5, max_channels=300_000).ber("fixed")[snr_db]
        for each in (found, better)
    ]
    assert rates[0].low > ber > rates[1].low


def test_a_failed_confirmation_does_not_end_with_untuned_formats(monkeypatch):
    one, keep = (
        design(**SMALL, candidates=3),
        ["search.candidates", "search.norm", "formats.product", "formats.offset"],
    )
    usual = optimize(one, max_snr_db=17.8, keep=keep, **QUICK)
    verdicts, passes = iter([False]), Judge.passes
    monkeypatch.setattr(Judge, "passes", lambda self, point: next(verdicts, True) and passes(self, point))
    second = optimize(one, max_snr_db=17.8, keep=keep, **QUICK)
    assert (second.met, len(second.confirmed) > 1) == (True, True)
    assert second.point.area < 1.25 * usual.point.area
    for found in usual, second:
        meeting = [row.area for row in found.front + found.paper if row.snr_db and row.snr_db.high <= 17.8]
        assert min(meeting) == found.point.area


def test_a_transmitter_gets_a_joint_search_and_its_own_formats():
    one = design(tx_antennas=2, users=2, rx_antennas=1, qam=16, candidates=3)
    keep = ["search.norm", "search.candidates", "formats.product", "formats.offset", "formats.increment"]
    found = optimize(one, max_snr_db=17, block="transmitter", target_rate=0.75, keep=keep, count=4000)
    formats, plain = found.design.formats, one.formats
    assert formats.weight.width + formats.sample.width < plain.weight.width + plain.sample.width - 6
    assert found.point.area == area(found.design.block("transmitter"))
    again = sweep(found.design, {}, block="transmitter", target_rate=0.75, count=20_000, seed=3)
    assert again.points[0].snr_db.low <= 17


def test_a_loss_budget_covers_the_transmitters_formats():
    one = design(**SMALL, encoder="thp", candidates=3)
    found = optimize(one, 0.5, block="transmitter", target_ber=1e-2, count=4000).design
    assert found.formats.weight.width < one.formats.weight.width
    assert (found.search, found.system) == (one.search, one.system)


def brute_force(base, vary, max_snr_db, **effort):
    """The least area of all designs of a grid that are proven to meet the SNR, on other channels."""
    points = sweep(base, vary, seed=1, **effort).points
    return min(area(point.design) for point in points if point.snr_db and point.snr_db.high <= max_snr_db)


def whole_space(max_snr_db, trees, widths, count):
    """The answer's area over the least, among some trees with T = 3 and the widths of some formats."""
    base = design(**SMALL, candidates=3, overlap=True, encoder=trees["search.encoder"][0])
    fields = [f"{key}.{field}" for key in widths for field in ("integer", "rounding", "overflow")]
    keep = (
        [key for key in ONLY_THE_TREE if key not in widths]
        + fields
        + ["pipeline.overlap", "pipeline.use_dsp"]
    )
    effort = {"target_ber": 1e-2, "count": count}
    found = optimize(base, max_snr_db=max_snr_db, keep=[*keep, "search.encoder"], **effort)
    vary = trees | {f"{key}.width": values for key, values in widths.items()}
    return found.point.area / brute_force(base, vary, max_snr_db, **effort)


def lists(most, length):
    return [[*counts, 1] for counts in itertools.product(range(1, most + 1), repeat=length)]


def test_the_answer_is_as_cheap_as_the_best_of_a_whole_small_space():
    trees = {"search.encoder": ["fse"], "search.children": lists(3, 2)}
    assert whole_space(17.75, trees, {"formats.coeff": range(3, 8)}, count=60_000) <= 1.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("max_snr_db", "trees"),
    [
        (17.3, {"search.encoder": ["fse"], "search.children": lists(3, 3)}),
        (
            17.1,
            {
                "search.encoder": ["qrdm"],
                "search.children": lists(2, 3),
                "search.survivors": lists(3, 3)[13:],
            },
        ),
    ],
)
def test_the_answer_is_as_cheap_as_the_best_of_a_larger_space(max_snr_db, trees):
    widths = {"formats.coeff": range(4, 8), "formats.distance": range(3, 7), "formats.metric": range(4, 8)}
    ratio = whole_space(max_snr_db, trees, widths, count=100_000)
    print(f"the answer costs {ratio:.3f} times the best")
    assert ratio <= 1.1


@pytest.mark.slow
def test_the_default_system_reaches_21_15_db_in_110_000_gates(tmp_path, require):
    require("yosys")
    found = optimize(Design.from_dict({}), out=tmp_path, max_snr_db=21.15)
    gates = synthesize(found.design, "gates").counts["gates"]
    print(found, f"{gates:,} gates in Yosys", sep="\n")
    assert (found.design.initiation_interval, gates <= 110_000) == (1, True)
    assert sweep(found.design, {}, seed=7, count=4_000_000).points[0].snr_db.high <= 21.15
