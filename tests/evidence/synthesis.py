"""Map the default designs to AMD's 7 series with Yosys, and print the table of docs/hardware.md.

    python -m tests.evidence.synthesis [thp] [fse] [qrdm] [--set KEY=VALUE]

The exit status is 1 if a latch appears.
"""

import argparse
import sys

from hwmodel.cli.options import load_design
from hwmodel.timing.report import title
from tests.helpers import yosys


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("encoders", nargs="*", default=["thp", "fse", "qrdm"])
    parser.add_argument("--set", action="append", default=[], dest="overrides", metavar="KEY=VALUE")
    arguments = parser.parse_args()

    print(f"{yosys.version()}\n| design | {' | '.join(yosys.Mapping._fields)} |")
    latches = 0
    for encoder in arguments.encoders:
        design = load_design(None, [f"search.encoder={encoder}", *arguments.overrides])
        mapping = yosys.map_to_fpga(design)
        latches += mapping.latches
        print(f"| {title(design)} | {' | '.join(f'{count:,}' for count in mapping)} |", flush=True)
    return int(latches > 0)


if __name__ == "__main__":
    sys.exit(main())
