"""Samples with their weights, in detail."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aisviz.kernels.arrays import StateIndices
from aisviz.model import Floats
from aisviz.sampling.totals import LOG_10

Scoring = Callable[[Floats, Floats, Floats], Floats | None]
"""φ from |ω|/Ĝ, f(z) and log10 Ĝ."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Samples and their weights. The last axis of every array counts the samples.

    Attributes:
        states: The index of the state drawn, for each unobserved variable.
        log10_g: log10 |g(z)|, with `log10_f` and `log10_weight` to match; `sign` is that of g.
        ratio: |ω| / Ĝ, or 0 while Ĝ is 0.
        phi: φ of a global rule, else None.
    """

    states: Mapping[str, StateIndices] = field(repr=False)
    log10_g: Floats
    log10_f: Floats
    log10_weight: Floats
    sign: Floats
    ratio: Floats
    phi: Floats | None

    @property
    def weight(self) -> Floats:
        """ω = g / f."""
        return self.sign * 10**self.log10_weight

    @property
    def heaviest(self) -> int:
        """The number of the sample with the largest |ω|."""
        return int(np.argmax(self.log10_weight))

    def only_run(self) -> "Draws":
        """The draws of a single run, without that axis."""
        parts: dict[str, Any] = {
            k: v[0] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        parts["states"] = {name: chosen[0] for name, chosen in self.states.items()}
        return Draws(**{"phi": self.phi, **parts})


def weighed(
    order: Sequence[str], drawn: tuple[StateIndices, Floats], log10_estimate: Floats, score: Scoring
) -> Draws:
    """What the kernels drew, given each run's Ĝ, as arrays of (runs, samples)."""
    states, (log_w, log_f, utility) = drawn
    estimate = log10_estimate[:, None]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log10_weight = log_w / LOG_10 + np.log10(np.abs(utility))
        ratio = np.where(estimate > -np.inf, 10 ** (log10_weight - estimate), 0.0)
    return Draws(
        states={name: states[:, place] for place, name in enumerate(order)},
        log10_g=log10_weight + log_f / LOG_10,
        log10_f=log_f / LOG_10,
        log10_weight=log10_weight,
        sign=np.sign(utility) * (log_w > -np.inf),
        ratio=ratio,
        phi=score(ratio, np.exp(log_f), estimate),
    )
