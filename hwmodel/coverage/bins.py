"""Every bin of a design."""

from functools import lru_cache

from hwmodel.coverage.arithmetic_bins import arithmetic_bins
from hwmodel.coverage.faults import Bin
from hwmodel.coverage.input_bins import input_bins
from hwmodel.coverage.order_bins import order_bins
from hwmodel.coverage.reach import Reach
from hwmodel.coverage.slicer_bins import slicer_bins
from hwmodel.spec import Spec


@lru_cache(maxsize=8)
def bins_of(spec: Spec) -> tuple[Bin, ...]:
    reach = Reach(spec)
    return (*input_bins(reach), *arithmetic_bins(reach), *slicer_bins(reach), *order_bins(reach))
