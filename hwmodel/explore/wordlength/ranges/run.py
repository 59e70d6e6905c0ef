"""From a design and its channels to the range of every signal."""

import os
from collections import defaultdict

from golden.interface import check_count
from hwmodel.channels import GivenChannels
from hwmodel.design import Design
from hwmodel.explore.wordlength.defaults import RANGE_VECTORS, checked_count
from hwmodel.explore.wordlength.ranges.bounds import worst_cases
from hwmodel.explore.wordlength.ranges.observe import Sighting, observe
from hwmodel.explore.wordlength.ranges.output import write_files
from hwmodel.explore.wordlength.ranges.result import Observed, Ranges, SignalRange
from hwmodel.explore.wordlength.record import result_folder
from hwmodel.support.progress import Progress, silent
from hwmodel.support.threads import ordered_map
from hwmodel.vectorset.stimulus import FromChannels

_VALUES_IN_A_BATCH = 1 << 19
_NODES_BY_DEFAULT = 1 << 25


def measure_ranges(
    design: Design,
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    count: int | None = None,
    progress: Progress = silent,
) -> Ranges:
    """For each signal the proven worst case, the histogram, and the rates of overflow and underflow.

    The vectors are those that `write_vectors` gives for the same channels and seed, at `system.snr_db`.

    Parameters
    ----------
    out : path, optional
        A folder for the tables and the plot.
    channels : optional
        A file, an array, or what `open_channels` returns. Rayleigh channels if omitted.
    count : int, optional
        How many vectors. If omitted 20,000, or fewer for a large tree, but every channel of a file.
    """
    check_count("seed", seed, least=0)
    stimulus = FromChannels(design, channels, seed)
    usual = max(min(RANGE_VECTORS, _NODES_BY_DEFAULT // design.nodes), stimulus.count or 1)
    count = checked_count(usual if count is None else count, least=1)
    if out is None:
        return _measure(design, stimulus, count, progress)
    source = stimulus.channels.describe()
    settings = {"design": design.to_dict(), "channels": source, "seed": int(seed), "count": count}
    with result_folder(out, "ranges", settings) as folder:
        ranges = _measure(design, stimulus, count, progress)
        write_files(folder, ranges, source)
    return ranges


def _measure(design: Design, stimulus: FromChannels, count: int, progress: Progress) -> Ranges:
    system = design.system
    step = max(
        1, _VALUES_IN_A_BATCH // max(design.nodes, design.levels**2, system.tx_antennas * design.levels)
    )

    def work(first: int) -> list[Sighting]:
        return list(observe(design, stimulus.take(first, min(step, count - first))))

    all_nodes: dict[str, Observed] = defaultdict(Observed)
    winning_path: dict[str, Observed] = defaultdict(Observed)
    for batches, sightings in enumerate(ordered_map(work, range(0, count, step)), 1):
        for sighting in sightings:
            all_nodes[sighting.signal] += sighting.all_nodes
            winning_path[sighting.signal] += sighting.winning_path
        progress(min(batches * step, count), count)
    signals = {
        name: SignalRange(getattr(design.signals, name), worst, all_nodes[name], winning_path[name])
        for name, worst in worst_cases(design).items()
    }
    return Ranges(design, count, signals)
