"""Runs that are really stopped: by a kill, by Ctrl-C and by a disk that takes no more."""

import json
import signal
import subprocess
import sys
import threading
import time

import pytest

from hwmodel import Design, optimize, sweep
from hwmodel.explore.measure import journal
from hwmodel.explore.measure.sampling import Scope
from hwmodel.explore.measure.tasks import Cells
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design

QUICK = {"target_ber": 1e-2, "count": 5000}


@pytest.fixture
def computed(monkeypatch):
    """The tasks that this process has worked on."""
    tasks, compare = [], Cells.compare
    monkeypatch.setattr(Cells, "compare", lambda self, sample: tasks.append(self) or compare(self, sample))
    return tasks


def journal_lines(out):
    return [line for path in out.glob("unfinished-*.log") for line in path.read_bytes().split(b"\n") if line]


def files(out):
    return {path.name: path.read_bytes() for path in out.iterdir() if path.suffix != ".log"}


def interrupted(run, after):
    calls = iter(range(after - 1))

    def progress(done, total):
        if next(calls, None) is None:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        run(progress)
    # A prompt keeps the traceback too, and with it whatever the run left open.
    assert interrupt.traceback
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("hwmodel-worker")]


def test_a_killed_sweep_resumes_to_the_same_csv(hwmodel, long_sweep, tmp_path, computed):
    out = tmp_path / "out"
    with subprocess.Popen([sys.executable, "-m", "hwmodel", *long_sweep.arguments, "--out", out]) as process:
        while len(journal_lines(out)) < 6:
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    assert not (out / "sweep.csv").exists()

    # One line is damaged, and the last is cut short.
    lines, (path,) = journal_lines(out), out.glob("*.log")
    path.write_bytes(b"\n".join([lines[0].replace(b"[[[", b"[[[1"), *lines[1:]])[:-9])
    status, _, err = hwmodel(*long_sweep.arguments, "--out", out)
    assert status == 0
    assert f"an earlier run finished {len(lines) - 2} of the tasks" in err
    assert (out / "sweep.csv").read_bytes() == long_sweep.csv
    assert (journal_lines(out), list(tmp_path.iterdir())) == ([], [out])
    resumed = len(computed)
    long_sweep.run(None)
    assert len(computed) - resumed == resumed + len(lines) - 2


def test_an_interrupted_search_resumes_to_the_same_answer(tmp_path, computed):
    one = design(rx_antennas=2)
    plain, tasks = optimize(one, 1, **QUICK), len(computed)
    interrupted(lambda progress: optimize(one, 1, tmp_path, progress=progress, **QUICK), after=9)
    computed.clear()
    assert optimize(one, 1, tmp_path, **QUICK) == plain
    assert len(computed) == tasks - 9


@pytest.fixture(scope="module")
def channels():
    return gaussian(30, 8, 8)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"count": 5001},
        {"target_ber": 1.001e-2},
        {"design": design(norm="l1")},
        {"channels": gaussian(30, 8, 8).conj()},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_never_use_the_journal(tmp_path, caplog, channels, change):
    first = {"design": design(), "vary": {}, "channels": channels, "out": tmp_path, **QUICK}
    interrupted(lambda progress: sweep(**first, progress=progress), after=1)
    with caplog.at_level("INFO"):
        interrupted(lambda progress: sweep(**first | change, progress=progress), after=1)
    assert "from a run with other settings" in caplog.text
    assert "resuming" not in caplog.text
    assert len(journal_lines(tmp_path)) == 2


@pytest.fixture(scope="module")
def earlier_files(tmp_path_factory):
    sweep(design(), {}, out := tmp_path_factory.mktemp("earlier"), **QUICK)
    return files(out)


@pytest.fixture
def earlier(tmp_path, earlier_files):
    """A folder with a finished sweep."""
    for name, content in earlier_files.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def test_ctrl_c_leaves_the_earlier_result_whole(earlier, earlier_files, caplog):
    interrupted(lambda progress: sweep(design(), {}, earlier, seed=1, progress=progress, **QUICK), after=2)
    assert files(earlier) == earlier_files
    assert "the same command goes on from there" in caplog.text


@pytest.mark.parametrize("room", [100, 20_000], ids=["in the journal", "in the plot"])
def test_a_full_disk_leaves_the_earlier_result_whole(hwmodel, earlier, earlier_files, room):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status, _, err = hwmodel("sweep", "--target-ber", 1e-2, "--count", 6000, "--out", earlier)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, err.splitlines()[-1]) == (2, f"error: {earlier}: File too large")
    assert files(earlier) == earlier_files


def test_a_newer_result_is_refused_by_name(hwmodel, earlier):
    settings = json.loads((earlier / "settings.json").read_text())
    (earlier / "settings.json").write_text(json.dumps(settings | {"format_version": 4}))
    before = files(earlier)
    status, _, err = hwmodel("sweep", "--out", earlier)
    assert (status, files(earlier)) == (2, before)
    assert "settings.json: format_version is 4, and this release reads up to version 3" in err


def test_a_newer_journal_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(Design, "format_version", 4)
    interrupted(lambda progress: sweep(design(), {}, tmp_path, progress=progress, **QUICK), after=1)
    with pytest.raises(
        ValueError, match=r"\.log: format_version is 4, and this release reads up to version 3"
    ):
        sweep(design(), {}, tmp_path, **QUICK)


def test_a_folder_of_the_users_own_is_left_alone(hwmodel, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    assert hwmodel("sweep", "--out", tmp_path).status == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("sweep.csv", "mine")]


@pytest.mark.parametrize(
    ("keys", "vary", "version"),
    [
        ({}, {"search.survivors": [2, 3], "formats.distance.width": [7]}, 1),
        ({}, {"search.survivors": [2, [2, 3]]}, 2),
        ({}, {"pipeline.overlap": [False]}, 2),
        ({"children": 1}, {}, 2),
    ],
)
def test_a_sweep_has_version_2_only_with_a_new_key(tmp_path, monkeypatch, keys, vary, version):
    monkeypatch.setattr("hwmodel.explore.sweeps.write_files", lambda *_: None)
    one = design(rx_antennas=1, encoder="qrdm", **keys)
    interrupted(lambda progress: sweep(one, vary, tmp_path, progress=progress, **QUICK), after=1)
    assert f'"format_version": {version}'.encode() in journal_lines(tmp_path)[0]
    sweep(one, vary, tmp_path, **QUICK)
    assert json.loads((tmp_path / "settings.json").read_text())["format_version"] == version


def test_a_sweep_of_a_file_goes_on_from_an_earlier_releases_pilot(tmp_path, monkeypatch, computed):
    run = {"design": design(rx_antennas=2), "vary": {}, "channels": gaussian(5000, 2, 2), **QUICK}
    with monkeypatch.context() as earlier:
        earlier.setattr(Scope, "pilot", lambda self, chunks, fair: (self.sampler, chunks[::16]))
        plain, tasks = sweep(**run), len(computed)
        interrupted(lambda progress: sweep(**run, out=tmp_path, progress=progress), after=30)
    computed.clear()
    assert (sweep(**run, out=tmp_path), len(computed)) == (plain, tasks - 30)


def test_a_transmitters_rate_resumes(tmp_path, computed):
    run = {
        "design": design(rx_antennas=2),
        "vary": {},
        "block": "transmitter",
        "target_rate": 0.5,
        "count": 2000,
    }
    plain, tasks = sweep(**run), len(computed)
    interrupted(lambda progress: sweep(**run, out=tmp_path, progress=progress), after=2)
    assert b'"format_version": 3' in journal_lines(tmp_path)[0]
    computed.clear()
    assert (sweep(**run, out=tmp_path), len(computed)) == (plain, tasks - 2)


def test_a_later_release_finds_the_journal(tmp_path, monkeypatch, caplog):
    interrupted(lambda progress: sweep(design(), {}, tmp_path, progress=progress, **QUICK), after=1)
    monkeypatch.setattr(journal, "release", lambda: "0.2.0")
    with caplog.at_level("INFO"):
        interrupted(lambda progress: sweep(design(), {}, tmp_path, progress=progress, **QUICK), after=1)
    assert "resuming" in caplog.text
