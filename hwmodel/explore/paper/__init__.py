"""The figures and numbers of arXiv:0912.1661, measured again in floating and in fixed point."""

from hwmodel.explore.paper.run import reproduce

__all__ = ["reproduce"]
