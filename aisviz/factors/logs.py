"""Sums and normalisation of tables held as logarithms, where −inf is an exact zero."""

import numpy as np

from aisviz.factors.factor import Factor
from aisviz.model.tables import Floats

Axes = int | tuple[int, ...]

_DEEPEST = -200.0
_LARGEST = float(np.finfo(float).max)


def log_of(table: Floats) -> Floats:
    """The natural logarithm, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(table))


def log_factor(factor: Factor) -> Factor:
    """The factor with the logarithm of its table."""
    return Factor(factor.node, factor.scope, log_of(factor.table))


def scaled(logs: Floats, axes: Axes | None) -> tuple[Floats, Floats]:
    """exp(logs), with each slice along the axes scaled to a peak of 1, and the log scales."""
    # A finite peak keeps infinite entries from becoming NaN.
    peak = np.minimum(logs.max(axes, keepdims=True, initial=-_LARGEST), _LARGEST)
    weights = np.asarray(logs - peak)
    return np.exp(weights, out=weights), peak


def log_sum(logs: Floats, axes: Axes | None) -> Floats:
    """log Σ exp, keeping the summed axes. SciPy's takes several times as long on small tables."""
    weights, peak = scaled(logs, axes)
    return log_of(weights.sum(axes, keepdims=True)) + peak


def minus(logs: Floats, others: Floats) -> Floats:
    """The log of a quotient, in which 0/0 is 0."""
    return logs - np.where(others > -np.inf, others, 0.0)


def rows_from_logs(logs: Floats) -> Floats:
    """Distributions along the last axis. Only exact zeros are 0; an all-zero row is uniform."""
    peak = logs.max(axis=-1, keepdims=True)
    rows = np.exp(np.maximum(minus(logs, peak), _DEEPEST)) * ((logs > -np.inf) | (peak == -np.inf))
    return np.asarray(rows / rows.sum(axis=-1, keepdims=True))
