"""The immutable record of one step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from aisviz.errors import AisvizError
from aisviz.factors import Structure
from aisviz.kernels.arrays import Bits, StateIndices
from aisviz.model import Floats
from aisviz.sampling.setup import Setup
from aisviz.sampling.totals import LOG_10, Totals

MOST_DRAWS_SHOWN = 4096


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


def redraw(
    setup: Setup, thetas: Floats, keys: Bits, first: int, count: int, log10_estimate: Floats
) -> Draws:
    """The samples that these keys give from number `first` on, as arrays of (keys, count)."""
    states, (log_w, log_f, utility) = setup.draw(thetas, keys, first, count)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log10_weight = log_w / LOG_10 + np.log10(np.abs(utility))
        estimate = log10_estimate[:, None]
        ratio = np.where(estimate > -np.inf, 10 ** (log10_weight - estimate), 0.0)
    rule, phi = setup.rule, None
    if rule.phi is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            phi = np.asarray(rule.phi(ratio, np.exp(log_f)), dtype=np.float64)
        if phi.shape != ratio.shape:
            raise AisvizError(f"The rule {rule.name!r} must return one φ for each sample.")
        phi = phi * (10**estimate) ** rule.power
    return Draws(
        states={name: states[:, place] for place, name in enumerate(setup.order)},
        log10_g=log10_weight + log_f / LOG_10,
        log10_f=log_f / LOG_10,
        log10_weight=log10_weight,
        sign=np.sign(utility) * (log_w > -np.inf),
        ratio=ratio,
        phi=phi,
    )


def only_run(draws: Draws) -> Draws:
    """`draws` of a single key, without that axis."""
    arrays = {k: v[0] for k, v in vars(draws).items() if isinstance(v, np.ndarray)}
    states = {name: chosen[0] for name, chosen in draws.states.items()}
    return Draws(**{"phi": None, **arrays, "states": states})


def checked_run(run: int, runs: int) -> int:
    """`run`, if it is the number of one of the runs."""
    if not isinstance(run, int | np.integer) or not 0 <= run < runs:
        raise AisvizError(f"run must be a whole number from 0 to {runs - 1}, not {run!r}.")
    return int(run)


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """What happened at step t, in every run. Runs lie along the first axis of each array.

    Attributes:
        size: N(t), and `total_samples` the samples of one run so far.
        alpha: α(t), or 0 if the step learnt nothing.
        before: θ that the samples were drawn from, and `after` the updated θ, both flat.
        step_share: For each row of θ, how much of the update the boundary allowed: 1 for all of
            it, and NaN where no update was due.
    """

    t: int
    size: int
    total_samples: int
    alpha: float
    totals: Totals
    before: Floats
    after: Floats
    step_share: Floats
    _setup: Setup
    _keys: Bits

    @property
    def structure(self) -> Structure:
        """The proposal's arcs, and the layout of the flat θ."""
        return self._setup.start.structure

    @property
    def estimate(self) -> Floats:
        """Ĝ after this step."""
        return self.totals.value

    @property
    def tables(self) -> dict[str, Floats]:
        """Each variable's table after the update."""
        return {name: self.structure.table(self.after, name) for name in self.structure.order}

    @property
    def samples(self) -> Mapping[str, StateIndices]:
        """The state index that each sample gave each variable, as (runs, N(t))."""
        return self._all_draws.states

    @property
    def weights(self) -> Floats:
        """ω of each sample, as (runs, N(t))."""
        return self._all_draws.weight

    def draws(self, run: int = 0) -> Draws:
        """One run's samples in detail: the first 4,096 of them."""
        run = checked_run(run, len(self._keys))
        return only_run(self._redraw(slice(run, run + 1), min(self.size, MOST_DRAWS_SHOWN)))

    @cached_property
    def _all_draws(self) -> Draws:
        return self._redraw(slice(None), self.size)

    def _redraw(self, runs: slice, count: int) -> Draws:
        # Samples are a function of their numbers, so the kernels need not keep them.
        first, estimate = self.total_samples - self.size, self.totals.log10_mean_size[runs]
        return redraw(self._setup, self.before[runs], self._keys[runs], first, count, estimate)

    def __repr__(self) -> str:
        return f"Step(t={self.t}, size={self.size}, runs={len(self._keys)})"
