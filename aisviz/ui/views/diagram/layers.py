"""Layers of a directed graph, ordered for few crossings by fast-sugiyama."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from fast_sugiyama import from_edges

Arc = tuple[int, int]
Ranking = Literal["minimize", "up", "down"]

# Past these many arcs, lanes are pointless and the shortest-arcs ranking is slow.
MAX_ARCS_WITH_LANES = 90
MAX_ARCS_TO_MINIMISE = 350
_FEW_ARCS = 30


@dataclass(frozen=True)
class Layering:
    """Items in layers. The nodes are numbered first, then lanes kept free for long arcs."""

    layers: tuple[tuple[int, ...], ...]
    links: tuple[Arc, ...]

    @property
    def items(self) -> int:
        """The number of nodes and lanes."""
        return sum(len(layer) for layer in self.layers)


@lru_cache(maxsize=16)
def layerings(nodes: int, arcs: tuple[Arc, ...]) -> tuple[Layering, ...]:
    """The distinct ways to layer nodes 0 to `nodes` - 1, shortest arcs first."""
    rankings: list[Ranking] = ["minimize", "up", "down"]
    if len(arcs) > MAX_ARCS_TO_MINIMISE:
        rankings.remove("minimize")
    # The order that fast-sugiyama finds depends on the order of the arcs.
    orders = [arcs, arcs[::-1], arcs[1::2] + arcs[::2]][: 3 if len(arcs) <= _FEW_ARCS else 1]
    found = (_layering(nodes, order, ranking) for ranking in rankings for order in orders)
    return tuple(dict.fromkeys(found))


def _layering(nodes: int, arcs: tuple[Arc, ...], ranking: Ranking) -> Layering:
    lanes = len(arcs) <= MAX_ARCS_WITH_LANES
    joined = sorted({node for arc in arcs for node in arc})
    # fast-sugiyama numbers its lanes after the nodes it sees, so it must see no gaps.
    compact = {node: index for index, node in enumerate(joined)}
    components = (
        from_edges(
            [(compact[tail], compact[head]) for tail, head in arcs],
            dummy_vertices=lanes,
            ranking_type=ranking,
            transpose=len(arcs) <= MAX_ARCS_TO_MINIMISE,
            check_layout=False,
        )
        if arcs
        else []
    )
    layers: defaultdict[int, list[int]] = defaultdict(list)
    links: list[Arc] = []
    next_lane = nodes
    for points, _, _, edges in sorted(components, key=lambda c: min(int(p[0]) for p in c[0])):
        heights = sorted({y for _, (_, y) in points}, reverse=True)
        depth = {y: index for index, y in enumerate(heights)}
        item_of: dict[int, int] = {}
        for key, (_, y) in sorted(points, key=lambda point: (point[1], point[0])):
            if int(key) < len(joined):
                item_of[int(key)] = joined[int(key)]
            else:
                item_of[int(key)], next_lane = next_lane, next_lane + 1
            layers[depth[y]].append(item_of[int(key)])
        if lanes:
            links += [(item_of[int(tail)], item_of[int(head)]) for tail, head in edges or ()]
    for lone in sorted(set(range(nodes)) - set(joined)):
        min(layers.values() or [layers[0]], key=len).append(lone)
    return Layering(
        tuple(tuple(layers[depth]) for depth in sorted(layers)),
        tuple(sorted(links)) if lanes else arcs,
    )
