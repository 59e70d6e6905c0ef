"""The cases that an independent exact model computed."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "cases"
DATAPATH_CASES = [json.loads(line) for line in (FOLDER / "datapath.jsonl").read_text().splitlines()]
FAMILY_CASES = [json.loads(line) for line in (FOLDER / "family.jsonl").read_text().splitlines()]
COEFFICIENT_CASES = [json.loads(line) for line in (FOLDER / "coefficients.jsonl").read_text().splitlines()]
TRANSMITTER_CASES = [json.loads(line) for line in (FOLDER / "transmitter.jsonl").read_text().splitlines()]
