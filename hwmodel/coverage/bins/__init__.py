"""Every bin of a design."""

from functools import lru_cache

from hwmodel.coverage.bins.arithmetic import arithmetic_bins
from hwmodel.coverage.bins.faults import Bin
from hwmodel.coverage.bins.inputs import input_bins
from hwmodel.coverage.bins.order import candidate_bins, comparison_bins, tree_bins
from hwmodel.coverage.bins.slicer import slicer_bins
from hwmodel.coverage.bins.sorter import sorter_bins
from hwmodel.coverage.reach import Reach
from hwmodel.spec import Spec

_COMMON = input_bins, arithmetic_bins, slicer_bins, candidate_bins
_OF_ENCODER = {"thp": (), "fse": (tree_bins, comparison_bins), "qrdm": (sorter_bins, comparison_bins)}


@lru_cache(maxsize=8)
def bins_of(spec: Spec) -> tuple[Bin, ...]:
    reach = Reach(spec)
    return tuple(bin for bins in (*_COMMON, *_OF_ENCODER[spec.search.encoder]) for bin in bins(reach))
