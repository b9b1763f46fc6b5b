"""Where each box goes, so that the drawing is as large as the room allows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from aisviz.ui.views.diagram.layers import Layering

Floats = NDArray[np.float64]
Room = tuple[float, float]

GAP = 16.0  # the least space between two boxes; arcs are routed through it
LAYER_GAP = 18.0
MAX_LAYER_GAP = 64.0
_SWEEPS = 12
_COMFORTABLE = 0.64  # of the largest scale


@dataclass(frozen=True)
class Packing:
    """Rows of items in one or more strips, running down the page or across it."""

    layering: Layering
    rows: tuple[tuple[int, ...], ...]
    strips: int
    sideways: bool
    scale: float
    merit: float


def packings(
    layerings: Sequence[Layering], sizes: Floats, room: Room, max_scale: float, *, snake: bool
) -> list[Packing]:
    """For each layering and orientation, the best way to fold it; the best of all comes first.

    With `snake`, a deep layering may also be cut into strips that stand side by side.
    """
    best = (
        max(
            (
                _packing(layering, rows, strips, sideways, sizes, room, max_scale)
                for rows in _foldings(layering, _extents(layering, sizes, sideways)[:, 0])
                for strips in (range(1, 1 + math.isqrt(len(rows))) if snake else (1,))
            ),
            key=lambda packing: packing.merit,
        )
        for layering in layerings
        for sideways in (False, True)
    )
    return sorted(best, key=lambda packing: -packing.merit)


def repacked(packing: Packing, sizes: Floats, room: Room, max_scale: float) -> Packing:
    """The same rows, with boxes of other sizes."""
    shape = packing.layering, packing.rows, packing.strips, packing.sideways
    return _packing(*shape, sizes, room, max_scale)


def place(packing: Packing, sizes: Floats, room: Room) -> Floats:
    """The centre of each box, spread over the room at the packing's scale."""
    extents = _extents(packing.layering, sizes, packing.sideways)
    across, along = np.array(room[::-1] if packing.sideways else room) / packing.scale
    breadth = (across + GAP) / packing.strips - GAP
    rows = [np.array(row) for row in packing.rows]
    centres = np.zeros_like(extents)
    centres[:, 0] = _align(rows, extents[:, 0], packing.layering.links, breadth)
    for number, strip in enumerate(_split(rows, packing.strips)):
        depths = np.array([extents[row, 1].max() for row in strip])
        gap = (along - depths.sum()) / max(len(strip) - 1, 1)
        gap = min(gap, MAX_LAYER_GAP) if packing.strips == 1 else gap
        middles = np.cumsum(depths + gap) - gap - depths / 2
        for row, middle in zip(strip, middles, strict=True):
            # Odd strips run back, so that arcs between strips stay short.
            centres[row, 1] = along - middle if number % 2 else middle
            centres[row, 0] += number * (breadth + GAP)
    centres = centres[: len(sizes)]
    return centres[:, ::-1] if packing.sideways else centres


def place_saved(
    positions: Floats, sizes: Floats, room: Room, max_scale: float
) -> tuple[float, Floats] | None:
    """Saved positions stretched over the room, at the largest scale with no overlap."""
    span = np.ptp(positions, axis=0)
    shares = (positions - positions.min(axis=0)) / np.where(span > 0, span, 1)
    # A box must clear another along one axis: find the room that each pair needs.
    first, second = np.triu_indices(len(sizes), 1)
    needed = (sizes[first] + sizes[second]) / 2 + GAP
    apart = np.abs(shares[first] - shares[second])
    with np.errstate(divide="ignore"):
        scales = np.array(room) / (needed / apart + sizes.max(axis=0))
    scale = min(
        scales.max(axis=1).min(initial=max_scale), (np.array(room) / sizes.max(axis=0)).min()
    )
    if not scale > 0:
        return None
    return float(scale), shares * (np.array(room) / scale - sizes.max(axis=0))


def _extents(layering: Layering, sizes: Floats, sideways: bool) -> Floats:
    """Each item's breadth in its row and depth along the flow; lanes have none."""
    extents = np.zeros((layering.items, 2))
    extents[: len(sizes)] = sizes[:, ::-1] if sideways else sizes
    return extents


def _foldings(layering: Layering, breadths: Floats) -> Iterator[tuple[tuple[int, ...], ...]]:
    """The layers as they are, then with the broad ones dealt into ever more rows."""
    totals = [float((breadths[list(layer)] + GAP).sum()) for layer in layering.layers]
    limit, last = max(totals), None
    while limit >= breadths.max() and last != layering.items:
        folds = [
            min(math.ceil(total / limit), len(layer))
            for total, layer in zip(totals, layering.layers, strict=True)
        ]
        if sum(folds) != last:
            last = sum(folds)
            yield tuple(
                layer[start::fold]
                for layer, fold in zip(layering.layers, folds, strict=True)
                for start in range(fold)
            )
        limit *= 0.86


def _split(rows: list[NDArray[np.int_]], strips: int) -> list[list[NDArray[np.int_]]]:
    length = math.ceil(len(rows) / strips)
    return [rows[start : start + length] for start in range(0, len(rows), length)]


def _packing(
    layering: Layering,
    rows: tuple[tuple[int, ...], ...],
    strips: int,
    sideways: bool,
    sizes: Floats,
    room: Room,
    max_scale: float,
) -> Packing:
    extents = _extents(layering, sizes, sideways)[[item for row in rows for item in row]]
    starts = np.cumsum([0] + [len(row) for row in rows[:-1]])
    breadth = np.add.reduceat(extents[:, 0] + GAP, starts).max() * strips - GAP
    depths = np.maximum.reduceat(extents[:, 1], starts) + LAYER_GAP
    length = math.ceil(len(rows) / strips)
    depth = np.add.reduceat(depths, np.arange(0, len(rows), length)).max() - LAYER_GAP
    across, along = room[::-1] if sideways else room
    scale = float(min(across / breadth, along / depth))
    # Once text is comfortable, some of the spare room does more good between the boxes.
    comfortable = _COMFORTABLE * max_scale
    scale = min(scale, (scale + comfortable) / 2, max_scale)
    folded = len(rows) > len(layering.layers)
    # A plainer picture is worth somewhat smaller text.
    merit = scale * 0.85**folded * 0.95**sideways * strips**-0.25
    return Packing(layering, rows, strips, sideways, scale, merit)


def _align(
    rows: list[NDArray[np.int_]], breadths: Floats, links: Sequence[tuple[int, int]], room: float
) -> Floats:
    """Pull each item toward its neighbours, keeping each row in order and inside the room."""
    tails, heads = np.array(links, dtype=int).reshape(-1, 2).T
    ends, others = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    degree = np.bincount(ends, minlength=len(breadths))
    position = np.zeros(len(breadths))
    packed: list[tuple[Floats, float]] = []
    for row in rows:
        spare = max(room - (breadths[row] + GAP).sum() + GAP, 0.0)
        gap = GAP + min(spare / len(row), 2 * GAP)
        offsets = np.cumsum(breadths[row] + gap) - gap - breadths[row] / 2
        slack = spare - (gap - GAP) * (len(row) - 1)
        position[row] = offsets + slack / 2
        packed.append((offsets, slack))
    for _ in range(_SWEEPS):
        pull = np.bincount(ends, position[others], len(breadths))
        wanted = (pull + position) / (degree + 1)
        for row, (offsets, slack) in zip(rows, packed, strict=True):
            shifts = isotonic_regression(wanted[row] - offsets).x
            position[row] = offsets + np.clip(shifts, 0, slack)
    return position
