"""How the weights spread around G."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from aisviz.model import Floats
from aisviz.sampling import Draws

_BINS = 40


@dataclass(frozen=True)
class Histogram:
    """The per cent of draws in each bin of log10 |ω|, with outliers in the end bins."""

    per_cent: Floats
    zero: float
    negative: float

    @classmethod
    def of(cls, draws: Draws, edges: Floats) -> Histogram:
        logs = draws.log10_weight[draws.sign != 0]
        counts, _ = np.histogram(np.clip(logs, edges[0], edges[-1]), edges)
        zero, negative = (100 * float(np.mean(draws.sign == sign)) for sign in (0, -1))
        return cls(100 * counts / len(draws.sign), zero, negative)


def bin_edges(draws: Draws, log10_value: float) -> Floats:
    """Bins over the first weights and a margin round G, which lies in the middle of one."""
    log10_weights = draws.log10_weight[draws.sign != 0]
    centre = log10_value if math.isfinite(log10_value) else float(log10_weights.max(initial=0))
    low, high = np.quantile(log10_weights, [0.005, 1]) if len(log10_weights) else (centre, centre)
    low, high = min(low, centre - 2.1), max(high, centre + 1.1)
    step = (high - low) / _BINS
    numbers = np.arange(math.floor((low - centre) / step), math.ceil((high - centre) / step) + 2)
    edges: Floats = centre + (numbers - 0.5) * step
    return edges
