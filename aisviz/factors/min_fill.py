"""Choose the order in which variables are summed out, by min-fill."""

import heapq
import math
import random
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import TypeVar

Variable = TypeVar("Variable", bound=Hashable)

# Past this many cells in one table no order can be run, so a cheaper rule finishes the job.
_HOPELESS_CELLS = 2**44
# One greedy pass costs about as much time, for each variable, as eliminating this many cells.
_CELLS_A_VARIABLE = 5_000


def elimination_order(
    scopes: Iterable[Sequence[Variable]],
    sizes: Mapping[Variable, int],
    keep: Collection[Variable] = (),
    restarts: int = 40,
) -> tuple[Variable, ...]:
    """Order every variable of `scopes` that is not in `keep`, first to be summed out first.

    Plain min-fill goes first. While the best order so far would take longer to run than the
    search has taken, up to `restarts` passes with jittered scores try to beat it. The
    result depends on nothing but the arguments.
    """
    index: dict[Variable, int] = {}
    numbered = [[index.setdefault(name, len(index)) for name in scope] for scope in scopes]
    names = list(index)
    counts = [sizes[name] for name in names]
    free = [index[name] for name in names if name not in keep]

    best, least = _greedy(_Graph(numbered, len(names)), counts, dict.fromkeys(free, 1.0))
    generator = random.Random(0)
    for attempt in range(restarts):
        if not (attempt + 1) * len(names) * _CELLS_A_VARIABLE < least < _HOPELESS_CELLS:
            break
        jitter = {v: generator.uniform(1, 2 + attempt % 3) for v in free}
        order, cells = _greedy(_Graph(numbered, len(names)), counts, jitter)
        if cells < least:
            best, least = order, cells
    return tuple(names[v] for v in best)


class _Graph:
    """An undirected graph that keeps count of the edges each elimination would add."""

    def __init__(self, scopes: Iterable[Sequence[int]], count: int) -> None:
        self.neighbours: list[set[int]] = [set() for _ in range(count)]
        self.fill = [0] * count
        for scope in scopes:
            self.join(scope)

    def join(self, vertices: Iterable[int]) -> set[int]:
        """Make a clique of the vertices, and return the others whose fill went down."""
        neighbours, fill = self.neighbours, self.fill
        changed: set[int] = set()
        for a, b in combinations(vertices, 2):
            if b in neighbours[a]:
                continue
            common = neighbours[a] & neighbours[b]
            for c in common:
                fill[c] -= 1
            for one, other in ((a, b), (b, a)):
                fill[one] += len(neighbours[one]) - len(common)
                neighbours[one].add(other)
            changed |= common
        return changed

    def eliminate(self, v: int) -> set[int]:
        """Join the neighbours of v and remove it; return the vertices to score again."""
        around = self.neighbours[v]
        changed = self.join(around)
        for u in around:
            self.fill[u] -= len(self.neighbours[u]) - len(around)
            self.neighbours[u].remove(v)
        return changed | around


def _greedy(
    graph: _Graph, sizes: Sequence[int], jitter: Mapping[int, float]
) -> tuple[list[int], int]:
    """Eliminate the keys of `jitter`, least fill first; return the order and its cells."""

    def score(v: int) -> tuple[float, int, int]:
        return graph.fill[v] * jitter[v], len(graph.neighbours[v]), v

    waiting = {v: score(v) for v in jitter}
    heap = sorted(waiting.values())
    order: list[int] = []
    total = 0
    while waiting:
        entry = heapq.heappop(heap)
        v = entry[-1]
        if waiting.get(v) != entry:
            continue
        cells = sizes[v] * math.prod(sizes[u] for u in graph.neighbours[v])
        total += cells
        if cells > _HOPELESS_CELLS:
            return order + _fewest_neighbours_first(graph.neighbours, set(waiting)), total
        del waiting[v]
        order.append(v)
        for u in graph.eliminate(v):
            if u in waiting:
                waiting[u] = score(u)
                heapq.heappush(heap, waiting[u])
    return order, total


def _fewest_neighbours_first(neighbours: list[set[int]], waiting: set[int]) -> list[int]:
    """Min-degree on bit masks, which stays quick when the graph has become dense."""
    masks = {v: sum(1 << u for u in neighbours[v]) | 1 << v for v in sorted(waiting)}
    order = []
    while masks:
        v = min(masks, key=lambda u: masks[u].bit_count())
        order.append(v)
        joined, bit = masks.pop(v), 1 << v
        for u, mask in masks.items():
            if mask & bit:
                masks[u] = (mask | joined) ^ bit
    return order
