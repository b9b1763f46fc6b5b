"""The bundled models, each with a default question and a short story."""

import copy
from collections.abc import Callable
from functools import cache

from aisviz.errors import unknown_name
from aisviz.examples import classics, noisy_or, ortiz_kaelbling, server_room
from aisviz.model.model import Model

__all__ = ["EXAMPLES", "example"]

_BUILDERS: dict[str, Callable[[], Model]] = {
    "mouse": ortiz_kaelbling.mouse,
    "figure1": ortiz_kaelbling.figure1,
    "asia": classics.asia,
    "burglary": classics.burglary,
    "explaining_away": classics.explaining_away,
    "oil_wildcatter": classics.oil_wildcatter,
    "server_room": server_room.server_room,
    "diagnosis": noisy_or.diagnosis,
    "diagnosis_wide": noisy_or.diagnosis_wide,
}

EXAMPLES: tuple[str, ...] = tuple(_BUILDERS)
"""The names that `example` takes, in menu order."""


def example(name: str = "mouse") -> Model:
    """Return a bundled model; `Problem.default(model)` asks its default question."""
    if name not in EXAMPLES:
        raise unknown_name("example", name, EXAMPLES)
    # Its name and story can be assigned to, which must not reach the next caller.
    return copy.copy(_built(name))


@cache  # Nodes are immutable, so every page of a server can share them.
def _built(name: str) -> Model:
    return _BUILDERS[name]()
