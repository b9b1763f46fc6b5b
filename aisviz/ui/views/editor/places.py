"""Where the editor draws each node."""

from functools import lru_cache
from itertools import count

import numpy as np
from scipy.spatial import KDTree

from aisviz.model import Model
from aisviz.model.edits import Point
from aisviz.ui.views.diagram.arrange import model_arcs
from aisviz.ui.views.diagram.layers import layerings
from aisviz.ui.views.diagram.layout import packings, place

BOX = (124.0, 46.0)

_MARGIN = np.array(BOX) / 2 + 10
_STEP = (170, 100)
_COLUMNS = 3
_NEAREST = 75.0
_FURTHEST = 50_000.0


def places_of(model: Model) -> dict[str, Point]:
    """The centre of each node: its saved position if all have one, and otherwise a layout."""
    saved = [node.position for node in model.nodes.values()]
    if not saved:
        return {}
    if None in saved or (len(set(saved)) == 1 < len(saved)):
        points = np.array(_laid_out(len(saved), model_arcs(model)))
    else:
        points = np.array(saved, dtype=np.float64)
        # Other editors draw smaller boxes, or count in other units.
        apart = float(np.median(np.asarray(KDTree(points).query(points, 2)[0])[:, 1]))
        if len(saved) > _COLUMNS and 0 < apart < _NEAREST:
            points *= 1.5 * _NEAREST / apart
        points *= min(1, _FURTHEST / max(np.abs(points).max(), 1))
        points += np.maximum(_MARGIN - points.min(axis=0), 0)
    return {name: (x, y) for name, (x, y) in zip(model.nodes, points.round().tolist(), strict=True)}


def within_canvas(x: float, y: float) -> Point:
    across, down = np.clip(np.nan_to_num([x, y]), _MARGIN, _FURTHEST).round().tolist()
    return across, down


def free_place(taken: list[Point]) -> Point:
    """The first place of a grid at which a new node covers no other."""
    spots = (
        (110.0 + _STEP[0] * (k % _COLUMNS), 70.0 + _STEP[1] * (k // _COLUMNS)) for k in count()
    )
    return next(
        (x, y)
        for x, y in spots
        if all(abs(x - a) > BOX[0] or abs(y - b) > BOX[1] for a, b in taken)
    )


@lru_cache(maxsize=4)
def _laid_out(nodes: int, arcs: tuple[tuple[int, int], ...]) -> list[list[float]]:
    sizes, room = np.tile(np.add(BOX, 12), (nodes, 1)), (560.0, 500.0)
    best = packings(layerings(nodes, arcs), sizes, room, 1.0, snake=False)[0]
    centres = place(best, sizes, room)
    return list((centres - centres.min(axis=0) + _MARGIN).tolist())
