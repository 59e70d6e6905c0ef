"""Each fault is really caused."""

import hashlib
import json
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from hwmodel import VectorSet
from tests.helpers.sets import is_refusal, manifest_of, snapshot


def edit_manifest(folder, change):
    manifest = manifest_of(folder)
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


def status_after(stop, folder, count, on_hangup=signal.SIG_DFL):
    """Send a signal to a run once it is writing."""

    def set_handlers():
        # A shell starts its background jobs, and so perhaps these tests, with signals ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, on_hangup)

    command = [sys.executable, "-m", "hwmodel", "vectors", "--out", folder, "--count", str(count)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=set_handlers) as run:
        while not any(path.stat().st_size for path in folder.parent.glob(".*/new/coeff.hex")):
            assert run.poll() is None
            time.sleep(0.02)
        run.send_signal(stop)
        assert "Traceback" not in run.communicate()[1]
    return run.returncode


@pytest.mark.parametrize(
    ("stop", "status"),
    [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGHUP, 130)],
)
def test_a_stopped_run_leaves_the_earlier_set(hwmodel, own_set, stop, status):
    before = snapshot(own_set)
    assert status_after(stop, own_set, 3_000_000) == status
    assert snapshot(own_set) == before
    if stop == signal.SIGKILL:
        assert hwmodel("vectors", "--out", own_set, "--count", 5).status == 0
    assert list(own_set.parent.iterdir()) == [own_set]


def test_a_run_under_nohup_outlives_its_terminal(own_set):
    assert status_after(signal.SIGHUP, own_set, 300_000, on_hangup=signal.SIG_IGN) == 0
    assert manifest_of(own_set)["count"] == 300_000


def test_a_failed_write_leaves_the_earlier_set(hwmodel, own_set):
    before, limits = snapshot(own_set), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000, limits[1]))
    try:
        outcome = hwmodel("vectors", "--out", own_set, "--count", 50_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert is_refusal(outcome, f"{own_set}: File too large")
    assert snapshot(own_set) == before
    assert list(own_set.parent.iterdir()) == [own_set]


ON_A_SMALL_DISK = """
import errno, pathlib, shutil, sys
import pytest
from hwmodel import Design, VectorSet, write_vectors

disk, design = pathlib.Path(sys.argv[1]), Design.from_dict({})
write_vectors(design, disk, 10)
names = set(disk.iterdir())
with pytest.raises(ValueError, match="4 MB free: room for about 23,"):
    write_vectors(design, disk, 100_000)

def someone_fills_the_disk(done, total):
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free))

with pytest.raises(OSError) as failure:
    write_vectors(design, disk, 15_000, progress=someone_fills_the_disk)
assert failure.value.errno == errno.ENOSPC
assert VectorSet.open(disk).count == 10
assert set(disk.iterdir()) == names | {disk / "filler"}
"""


def test_a_full_disk_leaves_the_earlier_set(tmp_path):
    mounted = [
        "sh",
        "-c",
        'unshare -rm sh -c \'mount -t tmpfs -o size=4m none "$0" && "$@"\' "$0" "$@"',
        tmp_path,
    ]
    if subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("this system does not let a user mount a small disk of their own")
    assert subprocess.run([*mounted, sys.executable, "-c", ON_A_SMALL_DISK, tmp_path]).returncode == 0


DAMAGE = {
    "flipped digit": lambda folder: edit(folder / "coeff.hex", lambda text: bytes([text[0] ^ 1]) + text[1:]),
    "cut short": lambda folder: edit(folder / "metric.hex", lambda text: text[:-4]),
    "missing file": lambda folder: (folder / "symbol.hex").unlink(),
    "missing manifest": lambda folder: (folder / "manifest.json").unlink(),
    "half a manifest": lambda folder: edit(folder / "manifest.json", lambda text: text[:200]),
    "a list": lambda folder: (folder / "manifest.json").write_text("[1]"),
    "count": lambda folder: edit_manifest(folder, lambda m: m.update(count=199)),
    "huge count": lambda folder: edit_manifest(folder, lambda m: m.update(count=10**30)),
    "count as text": lambda folder: edit_manifest(folder, lambda m: m.update(count="200")),
    "no design": lambda folder: edit_manifest(folder, lambda m: m.pop("design")),
    "bad design": lambda folder: edit_manifest(folder, lambda m: m["design"]["system"].update(qam=5)),
    "no signal": lambda folder: edit_manifest(folder, lambda m: m["signals"].pop("metric")),
    "signal as text": lambda folder: edit_manifest(folder, lambda m: m["signals"].update(metric="m")),
    "width": lambda folder: edit_manifest(folder, lambda m: m["signals"]["metric"].update(width=11)),
    "no digest": lambda folder: edit_manifest(folder, lambda m: m["signals"]["metric"].pop("sha256")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_set_is_reported_as_damaged(hwmodel, own_set, damage):
    DAMAGE[damage](own_set)
    assert is_refusal(
        hwmodel("check", own_set, "--perturbation", own_set / "perturbation.hex"), "is damaged: "
    )


def test_a_set_with_a_damaged_file_can_be_written_again(hwmodel, own_set):
    DAMAGE["cut short"](own_set)
    assert hwmodel("vectors", own_set / "design.toml", "--out", own_set, "--count", 3).status == 0
    assert VectorSet.open(own_set).count == 3


def test_a_set_converted_to_crlf_still_opens(default_set, own_set):
    for path in own_set.iterdir():
        edit(path, lambda text: text.replace(b"\n", b"\r\n"))
    converted = VectorSet.open(own_set)
    for name in default_set.signals:
        assert np.array_equal(converted.read(name, 7, 150), default_set.read(name)[7:157])


def test_a_newer_version_is_refused_by_name_and_not_replaced(hwmodel, own_set):
    (own_set / "manifest.json").write_text('{"format_version": 4}')
    assert is_refusal(hwmodel("check", own_set, "--perturbation", "t.hex"), "format_version 4")
    assert is_refusal(hwmodel("vectors", "--out", own_set), "format_version 4")


def test_the_least_manifest_of_version_1_opens(tmp_path):
    """Written out here, so that no change to the writer can change it."""
    signals = {}
    for name, text, signed, width, frac in [
        ("coeff", "030\n3b0\n1b0\n", True, 10, 9),
        ("symbol", "1\n3\n", True, 2, 0),
        ("perturbation", "7\n0\n", True, 3, 0),
        ("metric", "204\n", False, 10, 7),
    ]:
        (tmp_path / f"{name}.hex").write_text(text)
        shape = {"signed": signed, "width": width, "frac": frac, "words": text.count("\n")}
        signals[name] = {"file": f"{name}.hex", **shape, "sha256": hashlib.sha256(text.encode()).hexdigest()}
    manifest = {"format_version": 1, "count": 1, "seed": 0, "design": {"system": {"rx_antennas": 1}}}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"signals": signals}))
    vectors = VectorSet.open(tmp_path)
    assert [vectors.read(name).tolist() for name in signals] == [
        [[48, -80, 432]],
        [[1, -1]],
        [[-1, 0]],
        [[516]],
    ]


@pytest.mark.parametrize("way", ["parent", "absolute", "link"])
def test_a_manifest_cannot_point_outside_its_folder(hwmodel, own_set, way):
    outside = (own_set / "metric.hex").rename(own_set.parent / "metric.hex")
    content = outside.read_bytes()
    if way == "link":
        (own_set / "metric.hex").symlink_to(outside)
    else:
        file = "../metric.hex" if way == "parent" else str(outside)
        edit_manifest(own_set, lambda manifest: manifest["signals"]["metric"].update(file=file))
    assert is_refusal(hwmodel("check", own_set, "--metric", outside), "damaged")
    assert hwmodel("vectors", "--out", own_set, "--count", 1).status == 0
    assert outside.read_bytes() == content


@pytest.mark.parametrize("manifest", [None, '{"name": "my web app"}', '{"format_version": 1}'])
def test_a_folder_that_is_no_set_is_never_overwritten(hwmodel, tmp_path, manifest):
    (tmp_path / "coeff.hex").write_text("mine")
    if manifest:
        (tmp_path / "manifest.json").write_text(manifest)
    before = snapshot(tmp_path)
    assert is_refusal(hwmodel("vectors", "--out", tmp_path), "not empty")
    assert snapshot(tmp_path) == before


def test_a_new_set_takes_away_the_old_files_and_keeps_the_users(hwmodel, own_set):
    names = set(snapshot(own_set))
    assert hwmodel("vectors", "--out", own_set, "--count", 2, "--trace", "--format", "mem,sv").status == 0
    (own_set / "my_dump.hex").write_text("mine")
    assert hwmodel("vectors", "--out", own_set, "--count", 2).status == 0
    assert set(snapshot(own_set)) == names | {"my_dump.hex"}


def test_names_with_spaces_accents_and_markup_stay_text(hwmodel, tmp_path):
    folder = tmp_path / "jeu d'essai é [bold]$HOME"
    channels = tmp_path / '=cmd|"*) [red]\x1b[2J.npy'
    np.save(channels, np.random.default_rng(0).normal(size=(3, 8, 8, 2)) @ [1, 1j])
    outcome = hwmodel("vectors", "--out", folder, "--channels", channels, "--format", "sv,vhdl,csv")
    assert str(folder) in outcome.out
    assert "\x1b" not in outcome.out + outcome.err
    assert [name for name, content in snapshot(folder).items() if b"=cmd" in content] == []
    assert hwmodel("check", folder, "--perturbation", folder / "perturbation.hex").status == 0
