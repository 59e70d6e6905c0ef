"""What all commands share: options, errors, exit statuses and start-up."""

import re
import subprocess
import sys

import pytest

from hwmodel import Design
from hwmodel.cli.app import app
from tests.helpers.designs import design

COMMANDS = [command.name or command.callback.__name__ for command in app.registered_commands]


def test_init_writes_the_defaults_and_leaves_them_free_to_follow(hwmodel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert hwmodel("init").status == 0
    assert Design.load("design.toml") == design()
    assert Design.load("design.toml").replace({"system.qam": 64}) == design(qam=64)


def test_init_keeps_what_was_set_and_overwrites_nothing(hwmodel, tmp_path):
    path = tmp_path / "new" / "d.toml"
    assert hwmodel("init", path, "--set", " Formats.Metric = 'u9/6 floor' ").status == 0
    assert hwmodel("init", path).status == 2
    assert Design.load(path) == design(metric="u9/6 floor")


def test_an_override_may_complete_a_file(hwmodel, tmp_path):
    (tmp_path / "d.toml").write_text("[system]\nusers = 4")
    assert "d.toml: system.tx_antennas must be at least" in hwmodel("report", tmp_path / "d.toml").err
    assert hwmodel("report", tmp_path / "d.toml", "--set", "system.tx_antennas=16").status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "--set", "search.candidates=6"], "search.candidates must be odd"),
        (["report", "--set", "search.encoder"], "expected KEY=VALUE"),
        (["report", "--set", "serch.encoder=fse"], "did you mean search.encoder"),
        (["report", "missing.toml"], "missing.toml: No such file"),
        (["report", "."], "Is a directory"),
        (["report", "[bold]\x1b[2J\n:smile:.toml"], r"[bold]\x1b[2J\n:smile:.toml"),
        (["report", "--jsn"], "--json"),
        (["vector"], "vectors"),
        (["vectors"], "--out"),
    ],
)
def test_bad_input_is_one_line_and_status_2(hwmodel, arguments, message):
    status, out, err = hwmodel(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ")
    assert message in err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example_of_its_own_options(hwmodel, command):
    assert command in hwmodel().out
    text, _, options = hwmodel(command, "--help").out.partition("Options:")
    assert text.startswith(f"Usage: hwmodel {command}")
    examples = text.partition("Example")[2].partition("Arguments:")[0]
    assert f"hwmodel {command} " in examples
    assert set(re.findall(r"--[\w-]+", examples)) <= set(re.findall(r"--[\w-]+", options))


@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [
        (["--help"], ""),
        (["report", "--set", "search.encoder=qrdm"], ""),
        (["vectors", "--out", "set", "--set", "search.candidates=6"], "must be odd"),
        (["ber", "--snr", "10:12:1", "--out", "ber", "--set", "search.candidates=6"], "must be odd"),
        (["optimize", "--max-loss-db", "1", "--out", "best", "--set", "search.candidates=6"], "must be odd"),
        (["sweep", "--out", "grid", "--vary", "search.survivors=1:10001"], "at most 10,000 points"),
    ],
)
def test_quick_answers_import_nothing_heavy(tmp_path, arguments, refusal):
    command = [sys.executable, "-X", "importtime", "-m", "hwmodel", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == (2 if refusal else 0)
    assert refusal in run.stderr
    assert "typer" in imported
    assert not imported & {"numba", "scipy", "h5py", "matplotlib", "fxpmath"}
