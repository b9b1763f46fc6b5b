"""Paths for arcs: from border to border, and around the boxes between."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from aisviz.ui.views.diagram.layers import Arc
from aisviz.ui.views.diagram.layout import Floats

_MARGIN = 3.0  # an arc comes no closer than this to a box that it passes
_CLEARANCES = (8.0, 12.0, 4.5)  # taken in turn, so that detours do not hide each other
_PORT_SPREAD = 0.6  # arcs leave from the middle part of a box's long side
_TWO_WAY_SHIFT = 5.0
_CORNERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


def route(
    arcs: Sequence[Arc], centres: Floats, sizes: Floats, diamonds: Sequence[bool], *, avoid: bool
) -> list[Floats]:
    """The corner points of each arc. Without `avoid`, arcs are straight."""
    halves = sizes / 2
    cores = np.maximum(halves - 10, 0) * _PORT_SPREAD * ~np.array(diamonds)[:, None]
    clearances, present = cycle(_CLEARANCES), set(arcs)

    def port(box: int, toward: Floats) -> Floats:
        return np.clip(toward, centres[box] - cores[box], centres[box] + cores[box])

    def border(box: int, inside: Floats, outside: Floats) -> Floats:
        return _leave(inside - centres[box], outside - inside, halves[box], diamonds[box]) + inside

    paths = []
    for tail, head in arcs:
        middle = (centres[tail] + centres[head]) / 2
        path = np.array([port(tail, middle), port(head, middle)])
        if (head, tail) in present:
            dx, dy = path[1] - path[0]
            path += np.array([-dy, dx]) * _TWO_WAY_SHIFT / np.hypot(dx, dy)
        if avoid:
            others = np.delete(np.arange(len(centres)), [tail, head])
            obstacles = centres[others], halves[others]
            if crossed(path[:1], path[1:], centres[others], halves[others] + _MARGIN).any():
                clearance = next(clearances)
                path = _detour(path, *obstacles, clearance)
                # Leave from the side that faces the way round.
                ends = np.array([port(tail, path[1]), port(head, path[-2])])
                path = _detour(ends, *obstacles, clearance)
        start, end = border(tail, path[0], path[1]), border(head, path[-1], path[-2])
        paths.append(np.vstack([start, path[1:-1], end]))
    return paths


def crossed(starts: Floats, ends: Floats, centres: Floats, halves: Floats) -> NDArray[np.bool_]:
    """Whether each segment (rows) passes through each box (columns), by separating axes."""
    reach = ((ends - starts) / 2)[:, None]
    offset = ((ends + starts) / 2)[:, None] - centres
    along_axes = (np.abs(offset) < halves + np.abs(reach)).all(axis=2)
    sideways = np.abs(offset[..., 0] * reach[..., 1] - offset[..., 1] * reach[..., 0])
    result: NDArray[np.bool_] = along_axes & (
        sideways < (halves * np.abs(reach[..., ::-1])).sum(axis=2)
    )
    return result


def crossings(paths: Sequence[Floats]) -> int:
    """How many times the paths cross each other."""
    starts = np.vstack([path[:-1] for path in paths]) @ [1, 1j]
    ends = np.vstack([path[1:] for path in paths]) @ [1, 1j]
    turn = np.conj(ends - starts)[:, None]
    sides = [(turn * (points - starts[:, None])).imag for points in (starts, ends)]
    straddles = sides[0] * sides[1] < -1e-6
    return int((straddles & straddles.T).sum()) // 2


def _detour(ends: Floats, centres: Floats, halves: Floats, clearance: float) -> Floats:
    """The shortest way round, past the corners of only those boxes found to be in the way."""
    path, known = ends, np.zeros(len(centres), dtype=bool)
    while (hit := crossed(path[:-1], path[1:], centres, halves + _MARGIN).any(axis=0)).any():
        known |= hit
        corners = centres[known, None] + _CORNERS * (halves[known, None] + clearance)
        points = np.vstack([ends, corners.reshape(-1, 2)])
        first, second = np.triu_indices(len(points), 1)
        blocked = crossed(points[first], points[second], centres[known], halves[known] + _MARGIN)
        lengths = np.zeros((len(points), len(points)))
        # A toll on each leg prefers few bends.
        legs = np.hypot(*(points[first] - points[second]).T) + 6
        lengths[first, second] = np.where(blocked.any(axis=1), 0, legs)
        _, previous = dijkstra(lengths, directed=False, indices=[1], return_predecessors=True)
        stops = [0]
        while stops[-1] != 1:  # boxes stand further apart than any clearance: there is a way
            stops.append(previous[0, stops[-1]])
        path = points[stops]
    return path


def _leave(start: Floats, direction: Floats, half: Floats, diamond: bool) -> Floats:
    """The move along `direction` that takes a point inside a shape to its border."""
    normals = (_CORNERS if diamond else _SIDES) / half
    rates = normals @ direction
    ahead = rates > 0
    return direction * float(((1 - normals[ahead] @ start) / rates[ahead]).min())
