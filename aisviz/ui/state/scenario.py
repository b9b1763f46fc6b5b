"""Everything that fixes the numbers of a run."""

import itertools
from dataclasses import dataclass, field, replace
from functools import lru_cache

from aisviz.errors import AisvizError, whole_number
from aisviz.examples import EXAMPLES, example
from aisviz.factors import Proposal
from aisviz.model import Problem
from aisviz.sampling import Settings

# They bound the work that a link can ask for; the seed is the largest that a browser holds exactly.
EXPLORER_LIMITS = {
    "runs": 1000,
    "samples": 10**6,
    "N(t)": 100_000,
    "max_cells": 2**16,
    "seed": 2**53 - 1,
}

SERIALS = itertools.count(1)
"""Numbers by which a message from the page says what it was meant for."""

_Pairs = tuple[tuple[str, str], ...]
_SMALL_MODEL = 20
_BATCHES = (500, 200, 100, 50, 20)
_DRAWS_A_STEP = 20_000


@dataclass(frozen=True, eq=False)
class Scenario:
    """A problem and how to sample it.

    `example` names the bundled model that the problem is about, even after its tables were
    edited. `start` is a starting proposal that was set by hand. `opened` changes when another
    model is opened, and `asked` also when this one is edited or asked something else.
    """

    problem: Problem
    example: str | None = None
    settings: Settings = field(default_factory=Settings)
    runs: int = 40
    seed: int = 0
    start: Proposal | None = None
    opened: int = field(default_factory=SERIALS.__next__)
    asked: int = field(default_factory=SERIALS.__next__)

    def __post_init__(self) -> None:
        self.problem.freeze()
        object.__setattr__(self, "runs", whole_number("runs", self.runs))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, least=0))
        sizes = {
            "runs": self.runs,
            "seed": self.seed,
            "N(t)": self.settings.size(1),
            "max_cells": self.settings.max_cells,
        }
        for name, size in sizes.items():
            within_limit(name, size)

    def asking(self, problem: Problem) -> "Scenario":
        """The same settings for another problem, without a start that would no longer fit."""
        return replace(self, problem=problem, start=None, asked=next(SERIALS))

    def about(self, problem: Problem, example: str | None = None) -> "Scenario":
        """The same settings for another model, but for β and an N(t) that the user left alone."""
        settings = replace(self.settings, beta=None)
        if settings.batch == opening_batch(self.problem, self.example):
            settings = replace(settings, batch=opening_batch(problem, example))
        return replace(
            self.asking(problem), example=example, settings=settings, opened=next(SERIALS)
        )

    @property
    def shared_problem(self) -> Problem | None:
        """The one object that all pages use for this question, if it is about a bundled model."""
        problem = self.problem
        if self.example is None or problem.model != example(self.example):
            return None
        if problem.policies or problem.utility_shift:
            return None
        question = (tuple(sorted(given.items())) for given in (problem.evidence, problem.actions))
        return _example_problem(self.example, *question)


def within_limit(name: str, size: int) -> int:
    """`size`, if the explorer allows so much of `name`."""
    if size > EXPLORER_LIMITS[name]:
        raise AisvizError(f"In the explorer, {name} can be at most {EXPLORER_LIMITS[name]:,}.")
    return size


def opening_batch(problem: Problem, example: str | None) -> int | None:
    """N(t) for a user's large model, where one sample a step is too little to see it learn.

    It falls as the model grows, so that a step takes about the same time.
    """
    nodes = len(problem.model.nodes)
    if example is not None or nodes <= _SMALL_MODEL:
        return None
    return next((size for size in _BATCHES if size * nodes <= _DRAWS_A_STEP), None)


def example_name(problem: Problem) -> str | None:
    """The name of the bundled model that a problem is about, if any."""
    name = problem.model.name
    return name if name in EXAMPLES and example(name) == problem.model else None


@lru_cache(maxsize=32)
def _example_problem(name: str, evidence: _Pairs, actions: _Pairs) -> Problem:
    return Problem(example(name), dict(evidence), dict(actions))
