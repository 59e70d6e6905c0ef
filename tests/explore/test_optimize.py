import re
from types import SimpleNamespace

import numpy as np
import pytest

from hwmodel import Design, measure_ber, optimize, sweep
from hwmodel.channels import open_channels
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.measure.sampling import Split
from hwmodel.explore.measure.tasks import Threads
from hwmodel.explore.optimizer.goal import Broken, Goal, Limits
from hwmodel.explore.optimizer.judge import Judge
from hwmodel.explore.optimizer.moves import Space
from hwmodel.explore.optimizer.word_lengths import FormatSearch
from hwmodel.explore.points import Point
from hwmodel.explore.targets import Target
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design

SMALL = "--set", "system.tx_antennas=4", "--set", "system.rx_antennas=2", "--target-ber", "1e-2"


class MadeUp:
    """Links whose best design is known. Each stage and attempt is a function from the formats to a loss."""

    def __init__(self, stages, attempts, margin):
        self._split, self._margin, self.seen = Split(None, stages, attempts), margin, []
        self.settings = SimpleNamespace(design=design(), target=Target(1e-4))

    def split(self, system):
        return self._split

    def meter(self, system, ber, searched, attempts, origin_db):
        parts = [*(self._split.stages if searched else []), *(self._split.attempts[n] for n in attempts)]

        def measure(designs, reach_db, stages):
            """The newest part outweighs the others. Each of the search's three stages halves the interval."""
            loss_of, snr = parts[(stages or len(parts)) - 1], Estimate(20, 20, 20)
            half = self._margin * 2 ** (3 - min(stages, 3) if searched else 0)
            self.seen += [(loss_of, one) for one in designs]
            losses = [Estimate(loss := loss_of(one.formats), loss - half, loss + half) for one in designs]
            return [
                Point(one, "ok", loss, snr, snr, 0, 21) for one, loss in zip(designs, losses, strict=True)
            ]

        return SimpleNamespace(measure=measure)


def search_of(loss_of, budget=0.1, limits=None, attempts=(), margin=0.004):
    links = MadeUp([loss_of] * 3, attempts, margin)
    return FormatSearch(
        Space(design()), Judge(links, Goal("loss_db", budget, "bits"), (), limits or Limits())
    )


def answer(budget, confirming, margin=0.004):
    search = search_of(loss_of, budget, attempts=[confirming] * 3, margin=margin)
    last, judge = search.confirm(search.run())[-1]
    return last if judge.passes(last) else None


def smooth_loss(coeff_frac, distance_top, distance_frac, metric_top, metric_frac, floor):
    noise = 200 / 4**coeff_frac + 3 / 4**distance_frac + (2 if floor else 9) / 4**metric_frac
    return noise + 0.5 / 16**distance_top + 3 / 8**metric_top


def loss_of(formats):
    coeff, distance, metric = formats.coeff, formats.distance, formats.metric
    sizes = coeff.frac, distance.width - distance.frac, distance.frac, metric.width - metric.frac, metric.frac
    return smooth_loss(*sizes, floor=metric.rounding == "floor")


@pytest.mark.parametrize("budget", [0.008, 0.1, 0.5])
def test_the_search_finds_what_brute_force_does(budget):
    sizes = np.indices((13,) * 5)
    fewest = (sizes.sum(axis=0) + 1)[smooth_loss(*sizes.astype(float), floor=True) + 0.004 <= budget].min()
    assert answer(budget, loss_of).bits == fewest


def test_a_biased_rounding_mode_does_not_hold_on_to_a_bit():
    def loss(formats):
        coeff = formats.coeff
        if (formats.distance, formats.metric) != (design().formats.distance, design().formats.metric):
            return 1
        return {9: 0.05, 8: 0.04 * (coeff.rounding != "floor"), 7: 0.05 + (coeff.rounding != "half_up")}.get(
            coeff.frac, 1
        )

    search = search_of(loss)
    assert str(search.descent.run(design(coeff="s9/8 floor"), thorough=True).formats.coeff) == "s8/7"


def test_a_limit_on_the_hardware_steers_the_word_lengths():
    class WideDistance(Limits):
        def broken(self, design):
            return [Broken("", 1)] * (design.formats.distance.width < 8)

    assert search_of(loss_of).run().formats.distance.width < 8
    assert search_of(loss_of, limits=WideDistance()).run().formats.distance.width == 8


def test_only_close_cases_are_measured_on_all_channels():
    search = search_of(loss_of)
    search.run()
    assert 0 < len(search.points) < len(search.descent.tried) / 2


def test_after_a_failed_confirmation_the_next_design_is_tuned_too():
    safer = answer(0.1, lambda formats: loss_of(formats) + 0.05)
    assert safer.loss_db.high <= 0.1
    assert answer(0.1, loss_of).bits < safer.bits == answer(0.1 - 0.05 - 0.004, loss_of).bits


def test_each_verdict_is_on_channels_that_have_chosen_nothing():
    sets = [lambda formats, extra=extra: loss_of(formats) + extra for extra in (0.05, 0.05, 0)]
    search = search_of(loss_of, attempts=sets)
    (first, _), (second, _) = search.confirm(search.run())
    seen = [[one for stage, one in search.judge.links.seen if stage is wanted] for wanted in sets]
    assert (seen[0][0], second.design in seen[0]) == (first.design, True)
    assert list(map(set, seen[1:])) == [{second.design}, set()]


def test_the_upper_end_decides():
    assert answer(0.1, lambda formats: 0, margin=0.11) is None


def test_the_channels_of_the_verdict_see_only_the_answer(monkeypatch):
    tasks, run = [], Threads.run
    monkeypatch.setattr(Threads, "run", lambda self, new, kept: tasks.extend(new) or run(self, new, kept))
    monkeypatch.setattr("hwmodel.explore.optimizer.run.Run.answer", lambda run: run._for_a_loss())
    optimum = optimize(design(rx_antennas=2), 0.3, target_ber=1e-2, count=5000, cost="bits")
    last = max(task.chunk.first for task in tasks)
    assert {cell.design for task in tasks if task.chunk.first == last for cell in task.cells.cells} == {
        optimum.design
    }
    assert "unproven" in {optimum.verdict(point) for point in optimum.neighbours}


@pytest.mark.parametrize("cost", ["bits", "area"])
def test_the_answer_holds_and_no_cheaper_neighbour_is_confirmed(hwmodel, tmp_path, rows, cost):
    options = "--max-loss-db", 0.3, "--cost", cost, "--count", 10_000, "--out", tmp_path
    status, out, _ = hwmodel("optimize", *SMALL, "--set", "pipeline.clock_mhz=400", *options)
    assert status == 0
    assert re.search("on 5,000 channels, and checked on [12]0,000 others", out)
    assert (tmp_path / "summary.txt").read_text() in out
    assert (tmp_path / "evidence.png").exists()
    best, checked = Design.load(tmp_path / "design.toml"), rows(tmp_path / "confirmation.csv")
    (answer,) = (row for row in checked if row["role"] == "answer")
    assert (answer["formats.metric"], best.pipeline.clock_mhz) == (str(best.formats.metric), 400)
    assert float(answer["loss_db_high"]) <= 0.3
    assert int(answer["bits"]) < 18
    neighbours = out.partition("over the budget, or not proven to be within it:")[2].splitlines()[2:-1]
    assert len(neighbours) == sum(row["role"] == "neighbour" for row in checked) >= 3
    assert {line.split()[-1] for line in neighbours} <= {"over", "unproven"}

    snr_db = float(answer["snr_db"])
    plain = measure_ber(best, [snr_db - 1, snr_db + 0.5], seed=9, precision=0.001, max_channels=200_000)
    assert 0.1 < plain.loss_db(1e-2).value < 0.3


def test_a_miss_exits_1_and_leaves_no_design_to_mistake_for_an_answer(hwmodel, tmp_path):
    np.save(file := tmp_path / "h.npy", gaussian(20, 4, 4))
    arguments = "optimize", *SMALL, "--channels", file, "--count", 2000, "--out", tmp_path / "out"
    status, out, _ = hwmodel(*arguments, "--max-loss-db", 2)
    assert (status, (tmp_path / "out/design.toml").exists()) == (0, True)
    assert "says nothing of other channels" in out
    best = Design.load(tmp_path / "out/design.toml")
    elsewhere = sweep(best, {}, target_ber=1e-2, count=2000).points[0].loss_db
    assert f"on Rayleigh channels, for comparison: {elsewhere.value:.3f}" in out
    status, out, _ = hwmodel(*arguments, "--max-loss-db", 0)
    assert (status, (tmp_path / "out/design.toml").exists()) == (1, False)
    assert "No design is within 0 dB at a BER of 1e-2. The nearest miss:" in out
    assert str(Design.load(tmp_path / "out/nearest-miss.toml").formats.metric) in out


def test_an_encoder_that_cannot_reach_the_target_is_blamed(tmp_path):
    faint = open_channels(1e-25 * gaussian(8, 8), design().system.golden, normalize="none")
    optimum = optimize(design(), 0.1, tmp_path, channels=faint, count=2000)
    assert (optimum.met, optimum.design) == (False, None)
    assert "The floating-point encoder itself" in (tmp_path / "summary.txt").read_text()


@pytest.mark.parametrize("budget", ["-0.1", "nan", "inf"])
def test_a_bad_budget_is_refused(hwmodel, tmp_path, budget):
    status, _, err = hwmodel("optimize", "--max-loss-db", budget, "--out", tmp_path / "out")
    assert (status, err) == (2, f"error: max_loss_db must be from 0 to 20 dB, got {budget}\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_default_design_needs_at_most_19_bits():
    optimum = optimize(design(), 0.1, cost="bits")
    assert optimum.point.bits <= 19
    assert sweep(optimum.design, {}, seed=1).points[0].loss_db.high <= 0.1
    plain = measure_ber(optimum.design, [22.7, 23.7], seed=2, precision=0.001, max_channels=4_000_000)
    assert plain.loss_db().high <= 0.1
