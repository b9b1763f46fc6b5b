"""The distribution of the total utility under given policies."""

from contextlib import suppress

import numpy as np
import pandas as pd

from aisviz.decisions.rollouts import cells_of
from aisviz.errors import AisvizError, TooLargeError, checked_seed, whole_number
from aisviz.model import Floats, Problem
from aisviz.queries.samples import ready_sampler
from aisviz.sampling.fresh import fresh_samples
from aisviz.truth import exact, target_of
from aisviz.truth.elimination import check_size

_EXACT_CELLS = 2**22
_DIGITS = 12
"""Sums that differ only by rounding are one utility."""


def utility_distribution(problem: Problem, samples: int, seed: int | None) -> pd.DataFrame:
    """A row for each utility, least first. `attrs` says whether it `is_exact`."""
    target, plain = target_of(problem), problem.without_utilities()
    samples, seed = whole_number("samples", samples), checked_seed(seed)
    with suppress(TooLargeError):
        check_size(target.utility_cells, _EXACT_CELLS)
        joint = exact(plain, _EXACT_CELLS).joint(target.utility_scope)
        utilities = np.broadcast_to(target.total_utility().table, joint.shape)
        return _grouped(utilities.ravel(), joint.ravel(), None)
    sampler, _ = ready_sampler(target_of(plain), "auto" if plain.evidence else "lw", seed, {})
    states, logs = fresh_samples(sampler, samples)
    if logs.max() == -np.inf:
        raise AisvizError("No sample agreed with the evidence. Allow more samples.")
    parts = (f.table.take(cells_of(states, f.scope, f.table.shape)) for f in target.utilities)
    return _grouped(sum(parts, np.zeros(samples)), np.exp(logs - logs.max()), seed)


def _grouped(utilities: Floats, weights: Floats, seed: int | None) -> pd.DataFrame:
    utilities, weights = utilities[weights > 0], weights[weights > 0] / weights.sum()
    digits = _DIGITS - int(np.ceil(np.log10(np.abs(utilities).max() or 1)))
    values, group = np.unique(utilities.round(digits), return_inverse=True)
    shares, squares = np.bincount(group, weights), np.bincount(group, weights**2)
    variance = np.maximum(squares * (1 - 2 * shares) + shares**2 * squares.sum(), 0)
    error = np.sqrt(variance) * (seed is not None)
    frame = pd.DataFrame({"utility": values + 0.0, "probability": shares, "std_error": error})
    frame.attrs = {"is_exact": seed is None, "seed": seed}
    return frame


def bars(distribution: pd.DataFrame, most: int = 40) -> tuple[Floats, Floats, float]:
    """The middles, heights and width of bars: one a utility, or if those are many, a range."""
    values, shares = (distribution[key].to_numpy() for key in ("utility", "probability"))
    span = float(np.ptp(values)) or 1.0
    if len(values) <= most:
        return values, shares, span / most / 2
    heights, edges = np.histogram(values, most, weights=shares)
    return (edges[1:] + edges[:-1]) / 2, heights, span / most


def chance_of_loss(distribution: pd.DataFrame) -> float:
    """The probability of a total utility below 0."""
    return float(distribution["probability"][distribution["utility"] < 0].sum())
