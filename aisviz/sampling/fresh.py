"""Whole, weighted samples of the posterior, from a sampler of any rule."""

from typing import NamedTuple

import numpy as np

from aisviz.kernels.arrays import StateIndices
from aisviz.kernels.memory import Stream, draw, run_keys
from aisviz.model import Floats
from aisviz.sampling.runner import Runner
from aisviz.sampling.sampler import Sampler
from aisviz.sampling.totals import LOG_10


class Weighted(NamedTuple):
    """A state index of each unobserved variable, and log weights whose mean estimates P(o)."""

    states: dict[str, StateIndices]
    log_weights: Floats


def fresh_samples(sampler: Sampler, count: int) -> Weighted:
    """Samples that its estimate has not used: from its tables, or from new passes of annealing."""
    setup, seed = sampler.setup, sampler.seed
    if not sampler.rule.anneals:
        keys = run_keys(seed, Stream.PREVIEW, 1)
        (states,), ((logs,), *_) = draw(setup.network, sampler.thetas[:1], keys, 0, count)
        return Weighted(dict(zip(setup.order, states, strict=True)), logs)
    runs = -(-count // setup.population)
    passes = Runner(setup, runs=runs, seed=seed, stream=Stream.PREVIEW, threads=sampler.threads)
    passes.advance(t=setup.stages)
    herds, logs = passes.particles()
    # A particle has its share of its own pass's estimate.
    with np.errstate(invalid="ignore"):
        shares = logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)
    scale = passes.totals.log10_evidence[:, None] * LOG_10 + np.log(setup.population)
    logs = np.where(logs > -np.inf, shares + scale, -np.inf)
    states = np.moveaxis(herds, 1, 0).reshape(len(setup.order), logs.size)[:, :count]
    return Weighted(dict(zip(setup.order, states, strict=True)), logs.ravel()[:count])
