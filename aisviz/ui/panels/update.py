"""One row's update, worked out again from a step's samples so that it can be shown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aisviz.kernels.arrays import StateIndices
from aisviz.model import Floats
from aisviz.sampling import Draws, Rule, gradients
from aisviz.ui.diagram.tables import Tables


@dataclass(frozen=True)
class Working:
    """The numbers between a row's θ and its change.

    Attributes:
        hits: How many samples fell on each state in this row.
        empirical: θ̂ as a local rule uses it; None for a global rule.
        push: d, the descent before it is centred, in units of Ĝ**rule.power. None for `sis`.
    """

    hits: Floats
    empirical: Floats | None
    push: Floats | None


def visited_rows(tables: Tables, name: str, draws: Draws) -> Floats:
    """The row of a node's table that each sample used."""
    rows = np.zeros(len(draws.sign))
    for parent in tables.structure.parents[name]:
        rows = rows * len(tables.structure.states[parent]) + draws.states[parent]
    return rows


def working(
    rule: Rule, draws: Draws, states: StateIndices, in_row: NDArray[np.bool_], theta: Floats
) -> Working:
    """The working for a row with entries `theta`; `in_row` marks the samples that used it."""

    def total(scores: Floats) -> Floats:
        return np.bincount(states, scores * in_row, len(theta)).astype(np.float64)

    hits, possible = total(np.ones(len(in_row))), theta > 0
    if rule.phi is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            phi = np.asarray(rule.phi(draws.ratio, 10**draws.log10_f), dtype=np.float64)
        push = np.divide(
            total(phi) / len(phi), theta, out=np.full(len(theta), np.nan), where=possible
        )
        return Working(hits, None, push)
    weights = total(draws.ratio)
    weight = float(weights.sum())
    if not weight:
        return Working(hits, theta, None)
    smoothed = rule.gradient in (gradients.LOCAL_KL2, gradients.LOCAL_KLS)
    empirical = (weights + theta) / (weight + 1) if smoothed else weights / weight
    if rule.gradient == gradients.SIS:
        return Working(hits, empirical, None)
    push = np.array(
        [
            gradients.local_phi(rule.gradient, in_cell, weight, entry) if entry else np.nan
            for in_cell, entry in zip(weights, theta, strict=True)
        ]
    )
    return Working(hits, empirical, push)
