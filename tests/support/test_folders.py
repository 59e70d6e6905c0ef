import errno
import json
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from hwmodel.support import folders
from hwmodel.support.folders import marked_folder, protect_inputs, replace_file, replace_folder
from tests.helpers.sets import snapshot

OLD = {"a.txt": "old", "only_old.txt": "old", "sub/b.txt": "old", "gone/c.txt": "old"}
NEW = {"a.txt": "new", "only_new.txt": "new", "sub/b.txt": "new"}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(path, files, kind="result"):
    with marked_folder(path, kind) as scratch:
        put(scratch, files)


def texts(folder):
    return {name: content.decode() for name, content in snapshot(folder).items() if name != ".hwmodel.json"}


def fail_while_writing(path):
    with marked_folder(path, "result") as scratch:
        put(scratch, NEW)
        raise KeyboardInterrupt


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_a_result_replaces_the_earlier_one_and_leaves_nothing_else(earlier):
    write(earlier, NEW)
    assert texts(earlier) == NEW
    assert not (earlier / "gone").exists()
    assert list(earlier.parent.iterdir()) == [earlier]


def test_the_users_own_files_stay(earlier):
    own = {"notes.txt": "mine", "sub/dump.hex": "mine", "gone/x": "mine", "sim/deep/log": "mine"}
    put(earlier, own)
    (earlier / "empty").mkdir()
    (earlier / "link").symlink_to("nowhere")
    write(earlier, NEW)
    assert texts(earlier) == NEW | own
    assert (earlier / "empty").is_dir()
    assert (earlier / "link").is_symlink()


def test_an_own_file_with_a_name_of_the_new_result_is_renamed(earlier, caplog):
    put(earlier, {"only_new.txt": "mine", "only_new.txt.kept": "mine too", "plots": "a file"})
    write(earlier, NEW | {"plots/p.png": "new"})
    assert texts(earlier) == NEW | {
        "plots/p.png": "new",
        "plots.kept": "a file",
        "only_new.txt.kept": "mine too",
        "only_new.txt.kept.kept": "mine",
    }
    assert "only_new.txt.kept.kept" in caplog.text


def test_other_folders_are_refused_before_any_work(earlier, tmp_path):
    put(tmp_path, {"thesis/main.tex": "mine", "file": "mine"})
    before = snapshot(tmp_path)
    for path, message in [(earlier, "not an earlier"), ("thesis", "not empty"), ("file", "is a file")]:
        with pytest.raises(ValueError, match=message), marked_folder(tmp_path / path, "another kind"):
            pytest.fail("the work started")
    assert snapshot(tmp_path) == before


def test_names_outside_the_folder_are_never_removed(earlier, tmp_path):
    put(tmp_path, {"outside/precious": "mine"})
    (earlier / "link").symlink_to(tmp_path / "outside")
    names = ["../outside/precious", str(tmp_path / "outside/precious"), "link/precious", "a.txt"]
    with replace_folder(earlier, lambda folder: dict.fromkeys(names)):
        pass
    assert (tmp_path / "outside/precious").read_text() == "mine"
    assert not (earlier / "a.txt").exists()


def test_a_failure_leaves_things_as_they_were(earlier, tmp_path):
    for path in (earlier, tmp_path / "new" / "deep" / "out"):
        with pytest.raises(KeyboardInterrupt):
            fail_while_writing(path)
    assert texts(earlier) == OLD
    assert list(tmp_path.iterdir()) == [earlier]


def test_the_current_folder_stays_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    write(".", OLD)
    write(".", NEW)
    assert texts(Path()) == NEW


def test_a_link_stays_a_link(earlier, tmp_path):
    (tmp_path / "link").symlink_to(earlier)
    write(tmp_path / "link", NEW)
    assert (tmp_path / "link").is_symlink()
    assert texts(earlier) == NEW


def test_permissions_are_the_usual_ones_or_the_users(earlier, tmp_path):
    (tmp_path / "plain").mkdir()
    assert earlier.stat().st_mode == (tmp_path / "plain").stat().st_mode
    earlier.chmod(0o710)
    write(earlier, NEW)
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o710


def test_a_second_run_leaves_a_live_one_alone(earlier):
    with marked_folder(earlier, "result") as scratch:
        put(scratch, NEW)
        with pytest.raises(ValueError, match="another run"):
            write(earlier, OLD)
    assert texts(earlier) == NEW


KILLED_AT_A_STEP = f"""
import os, sys
from hwmodel.support.folders import marked_folder

def count(event, arguments):
    global steps
    if event in ("os.rename", "os.remove", "os.rmdir"):
        steps -= 1
        if steps < 0:
            os.kill(os.getpid(), 9)

steps = int(sys.argv[2])
with marked_folder(sys.argv[1], "result") as scratch:
    for name, text in {NEW}.items():
        (scratch / name).parent.mkdir(exist_ok=True)
        (scratch / name).write_text(text)
    sys.addaudithook(count)
"""


@pytest.mark.parametrize("own", [{}, {"sub/notes.txt": "mine"}])
def test_a_kill_at_any_step_leaves_one_whole_result(tmp_path, own):
    for step in range(100):
        out = tmp_path / str(step) / "out"
        write(out, OLD)
        put(out, own)
        status = subprocess.run([sys.executable, "-c", KILLED_AT_A_STEP, out, str(step)]).returncode
        if not own and sys.platform == "linux":
            assert texts(out) in (OLD, NEW)
        assert own.items() <= texts(out).items()
        with pytest.raises(KeyboardInterrupt):
            fail_while_writing(out)
        assert texts(out) in (OLD | own, NEW | own)
        assert list(out.parent.iterdir()) == [out]
        if status == 0:
            break
        assert status == -9
    assert 3 < step < 99


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    def attempt(text, fails):
        with replace_file(tmp_path / "file") as scratch:
            scratch.write_text(text)
            if fails:
                raise KeyboardInterrupt

    attempt("first", fails=False)
    with pytest.raises(KeyboardInterrupt):
        attempt("second", fails=True)
    assert texts(tmp_path) == {"file": "first"}


def test_edited_files_are_kept_whether_or_not_the_new_result_has_their_names(earlier, caplog):
    put(earlier, {"sub/b.txt": "edited", "gone/c.txt": "edited too"})
    write(earlier, NEW)
    assert texts(earlier) == NEW | {"sub/b.txt.kept": "edited", "gone/c.txt.kept": "edited too"}
    assert "b.txt was edited after it was written, so it is kept as b.txt.kept" in caplog.text


def test_every_edit_of_many_runs_is_kept(earlier):
    for run in range(60):
        put(earlier, {"a.txt": f"edit {run}"})
        write(earlier, NEW)
    kept = [text for name, text in texts(earlier).items() if name.endswith(".kept")]
    assert sorted(kept) == sorted(f"edit {run}" for run in range(60))


def test_nothing_is_kept_when_nothing_would_be_lost(tmp_path):
    write(tmp_path, {"converted": "a\nb\n", "same as new": "old", "deleted": "old"})
    (tmp_path / "converted").write_bytes(b"a\r\nb\r\n")
    (tmp_path / "same as new").write_text("new")
    (tmp_path / "deleted").unlink()
    write(tmp_path, {"converted": "new", "same as new": "new"})
    assert texts(tmp_path) == {"converted": "new", "same as new": "new"}


def test_without_digests_only_the_runs_input_is_kept(earlier):
    mark = {"format_version": 1, "kind": "result", "files": list(OLD)}
    put(earlier, {".hwmodel.json": json.dumps(mark), "sub/b.txt": "edited"})
    with protect_inputs([str(earlier / "sub/../a.txt"), "no file", "x" * 5000, "\0"]):
        write(earlier, NEW)
    assert texts(earlier) == NEW | {"a.txt.kept": "old"}


@pytest.fixture
def windows(monkeypatch):
    """Windows' rules as far as Linux can play them: `msvcrt`'s locks, and open files that cannot move."""
    fcntl = pytest.importorskip("fcntl")

    def locking(descriptor, mode, length):
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    def unless_open(operation):
        def guarded(path, *arguments):
            if any(file.path == str(path) for file in psutil.Process().open_files()):
                raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
            return operation(path, *arguments)

        return guarded

    msvcrt = SimpleNamespace(locking=locking, LK_NBLCK=fcntl.LOCK_EX | fcntl.LOCK_NB, LK_UNLCK=fcntl.LOCK_UN)
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(folders, "sys", SimpleNamespace(platform="win32"))
    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(Path, name, unless_open(getattr(Path, name)))


def test_on_windows_a_second_run_leaves_a_live_one_alone(earlier, windows):
    with marked_folder(earlier, "result") as scratch:
        put(scratch, NEW)
        for _ in range(2):
            with pytest.raises(ValueError, match="another run"):
                write(earlier, OLD)
    assert texts(earlier) == NEW
    assert list(earlier.parent.iterdir()) == [earlier]


def test_on_windows_a_file_that_stays_open_leaves_the_earlier_result(earlier, windows, monkeypatch):
    monkeypatch.setattr(folders.time, "sleep", lambda seconds: None)
    with (earlier / "sub/b.txt").open(), pytest.raises(PermissionError, match=r"b\.txt"):
        write(earlier, NEW)
    assert texts(earlier) == OLD
    assert list(earlier.parent.iterdir()) == [earlier]


def test_on_windows_a_file_that_is_open_for_a_moment_is_waited_for(earlier, windows, monkeypatch):
    with (earlier / "sub/b.txt").open() as scanner:
        monkeypatch.setattr(folders.time, "sleep", lambda seconds: scanner.close())
        write(earlier, NEW)
    assert texts(earlier) == NEW
