"""All that a decision maker is shown beside a policy, worked out within a time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from aisviz.decisions.decision import Decision
from aisviz.decisions.information import information
from aisviz.decisions.search import Search
from aisviz.decisions.solve import exactly
from aisviz.errors import Progress, TooLargeError
from aisviz.truth.stages import Stages

_QUICK_CELLS = 2**20
_MOST_SEARCHED_NODES = 8


@dataclass(frozen=True)
class Review:
    """What is known so far. `points` are those of a search; there are none if it was solved."""

    stages: Stages
    seconds: float
    points: tuple[tuple[float, float, float], ...] = ()
    decision: Decision | None = None
    risk: pd.DataFrame | None = None
    information: pd.DataFrame | None = None


def review(
    stages: Stages, informed: str | None, rule: str, seconds: float, seed: int, progress: Progress
) -> Iterator[Review]:
    """Yield the policy, then its risk, then what `informed` could gain by seeing more."""
    now = Review(stages, seconds)
    with suppress(TooLargeError):
        now = replace(now, decision=exactly(stages, _QUICK_CELLS, seconds))
    if now.decision is None:
        for climb in Search(stages, rule, None, seconds, seed, progress):
            yield (now := replace(now, points=climb.points, decision=climb.decision))
    assert now.decision is not None
    yield (now := replace(now, risk=now.decision.utility_distribution(seed=seed)))
    if informed is not None:
        # Each node takes a solution of its own, so a search affords only a few, and briefly.
        most = _MOST_SEARCHED_NODES if now.points else math.inf
        options = {"seconds": seconds / 4, "seed": seed}
        yield replace(
            now, information=information(stages, informed, None, "auto", progress, options, most)
        )
