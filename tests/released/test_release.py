"""What each release offered and stored still holds. Additions are allowed; changes and losses are not."""

import csv
import json
import shutil
import tomllib

import pytest

from hwmodel import Design, VectorSet, check, sweep
from tests.helpers.sets import manifest_of, snapshot, words_of
from tests.released import observe
from tests.released.observe import HERE, RELEASES, stored


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


def each(name):
    """The entries of one file of every release."""
    return pytest.mark.parametrize(
        ("release", "name"), [(release, entry) for release in RELEASES for entry in stored(release, name)]
    )


def losses(released, now, path=""):
    """The entries of `released` that `now` lacks or has changed. Fewer things may be required."""
    if path.endswith("/required") and isinstance(released, list):
        return [f"{path}: {name} is now required" for name in now if name not in released]
    if not (isinstance(released, dict) and isinstance(now, dict)):
        return [] if released == now else [f"{path} was {released!r}, and is {now!r}"]
    return [
        loss
        for key, value in released.items()
        for loss in (losses(value, now[key], f"{path}/{key}") if key in now else [f"{path}/{key} is gone"])
    ]


def test_additions_pass_and_changes_do_not():
    released = {"f": {"a": 1, "required": ["x"]}}
    assert losses(released, {"f": {"a": 1, "b": 2, "required": []}, "g": 3}) == []
    for changed in ({"a": 2, "required": []}, {"required": []}, {"a": 1, "required": ["y"]}):
        assert len(losses(released, {"f": changed})) == 1


def test_commands_keep_their_flags(release):
    assert losses(stored(release, "commands"), observe.commands()) == []


def test_functions_keep_their_parameters(release):
    assert losses(stored(release, "signatures"), observe.signatures()) == []


def test_the_json_report_keeps_its_keys(release, hwmodel):
    assert (
        losses(stored(release, "report"), observe.key_paths(json.loads(hwmodel("report", "--json").out)))
        == []
    )


def test_designs_keep_their_bits_widths_nodes_and_latency(release):
    for keys, released in stored(release, "figures").values():
        assert losses(released, observe.figures(keys)) == [], keys


def test_the_rtl_keeps_its_ports(release, tmp_path):
    for name, (keys, released) in stored(release, "rtl").items():
        assert losses(released, observe.rtl(keys, tmp_path / name)) == [], keys


@each("seeds")
def test_a_seed_keeps_its_vectors(release, tmp_path, name):
    case, released = stored(release, "seeds")[name]
    assert losses(released, observe.vectors(release, case, tmp_path)) == []


@each("designs")
def test_a_design_file_opens_and_is_saved_with_no_later_version(release, tmp_path, name):
    design = Design.load(HERE / release / "designs" / name)
    assert design.to_dict() == stored(release, "designs")[name]
    design.save(tmp_path / name)
    assert tomllib.loads((tmp_path / name).read_text())["format_version"] <= RELEASES[release]
    assert Design.load(tmp_path / name) == design


@pytest.mark.parametrize("name", ["fse", "qrdm", "thp"])
def test_a_set_opens_whole_and_can_be_replaced(release, hwmodel, tmp_path, name):
    folder = shutil.copytree(HERE / release / "sets" / name, tmp_path / name)
    vectors = VectorSet.open(folder)
    assert vectors.design == Design.load(folder / "design.toml")
    assert set(vectors.signals) == set(manifest_of(folder)["signals"])
    for signal in vectors.signals:
        words = vectors.read(signal)
        assert words.dtype == "int64"
        assert words.tolist() == words_of(folder, signal).tolist()
    assert check(vectors, perturbation=folder / "perturbation.hex", metric=folder / "metric.hex").passed

    assert hwmodel("vectors", "--out", folder, "--count", 1).status == 0
    assert hwmodel("vectors", "--out", tmp_path / "new", "--count", 1).status == 0
    assert snapshot(folder) == snapshot(tmp_path / "new")


def test_a_stopped_sweep_resumes_without_redoing_its_tasks(release, tmp_path):
    folder = shutil.copytree(HERE / release / "stopped-sweep", tmp_path / "sweep")
    before = {path.name: path.read_bytes() for path in folder.glob("unfinished-*")}
    observe.interrupted_sweep(release, folder)
    assert before
    assert {path.name: path.read_bytes() for path in folder.glob("unfinished-*")} == before


def test_a_saved_sweep_finishes_with_its_columns_and_its_losses(release, tmp_path):
    folder = shutil.copytree(HERE / release / "finished-sweep", tmp_path / "sweep")
    for journal in (HERE / release).glob("stopped-sweep/unfinished-*"):
        shutil.copy(journal, folder)
    design = Design.from_dict(observe.SWEEP_DESIGNS[release])
    resumed = sweep(design, out=folder, **observe.SWEEP)
    assert not [*folder.glob("unfinished-*"), *folder.glob("*.kept")]

    fresh = sweep(design, **observe.SWEEP)
    released, rows = (
        list(csv.DictReader((one / "sweep.csv").read_text().splitlines()))
        for one in (HERE / release / "finished-sweep", folder)
    )
    for old, new, point, again in zip(released, rows, resumed.points, fresh.points, strict=True):
        assert set(old) <= set(new)
        assert point.loss_db.value == pytest.approx(again.loss_db.value, abs=1e-6)
        assert float(old["loss_db_low"]) <= point.loss_db.value <= float(old["loss_db_high"])
