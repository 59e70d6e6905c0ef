"""The fast estimator: bit error rates averaged over the noise in closed form, from L, s and t alone."""

from hwmodel.explore.estimator.batch import Batch, Chunk, chunks, draw_batch

__all__ = ["Batch", "Chunk", "chunks", "draw_batch"]
