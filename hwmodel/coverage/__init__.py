"""Coverage bins for what hardware gets wrong, and the stimulus that fills them."""

from hwmodel.coverage.directed.search import directed_stimulus
from hwmodel.coverage.measure import Coverage, measure_coverage, sample_size
from hwmodel.coverage.raw import raw_stimulus

__all__ = ["Coverage", "directed_stimulus", "measure_coverage", "raw_stimulus", "sample_size"]
