"""Coverage bins for what hardware gets wrong, and the stimulus that fills them."""

from hwmodel.coverage.directed.search import directed_stimulus
from hwmodel.coverage.measure import Coverage, measure_coverage, sample_size

__all__ = ["Coverage", "directed_stimulus", "measure_coverage", "sample_size"]
