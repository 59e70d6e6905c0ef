"""Reading a set without the code under test."""

import json

import numpy as np


def snapshot(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


def words_of(folder, name):
    """A signal's values, by the manifest alone."""
    entry = manifest_of(folder)["signals"][name]
    patterns = [int(line, 16) for line in (folder / entry["file"]).read_text().splitlines()]
    sign = 1 << (entry["width"] - 1) if entry["signed"] else 0
    return np.array([(bits ^ sign) - sign for bits in patterns]).reshape(-1, entry["words"])


def is_refusal(outcome, *phrases):
    """Exit status 2 and one line of error, which has each phrase."""
    errors = [line for line in outcome.err.splitlines() if not line.startswith(("note: ", "vectors: "))]
    assert outcome.status == 2, outcome
    assert len(errors) == 1, outcome
    return errors[0].startswith("error: ") and all(phrase in errors[0] for phrase in phrases)
