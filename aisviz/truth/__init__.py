"""Exact answers by variable elimination: G, variances, the optimum and optimal policies."""

from aisviz.truth.elimination import MAX_CELLS
from aisviz.truth.floors import Floors
from aisviz.truth.policies import target_of
from aisviz.truth.truth import Truth, exact

__all__ = ["MAX_CELLS", "Floors", "Truth", "exact", "target_of"]
