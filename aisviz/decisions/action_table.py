"""What each action of one decision is worth, in each context."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from aisviz.model import Floats, Model, Policy
from aisviz.truth.policies import action_values
from aisviz.truth.stages import Stage, Stages, choosing

Status = Literal["clear", "tied", "undecided", "unseen", "impossible"]

# An error below this share of the values is rounding: more samples would settle nothing.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ActionTable:
    """One row a context, which is a state for each observation; one column an action.

    Attributes:
        possible: False for a context known to have probability 0.
        log10_probability: log10 P(o) of the context together with the evidence; -inf if it is
            impossible or no sample has met it.
        value: V_o(a) in units of 10**log10_probability, so that rare evidence cannot underflow.
        error: The standard error of `value`, in the same units.
        best: The index of the chosen action.
        contending: The actions that cannot be told apart from the best, itself included.
    """

    model: Model
    stage: Stage
    possible: NDArray[np.bool_]
    log10_probability: Floats
    value: Floats
    error: Floats
    expected_utility: Floats
    expected_utility_error: Floats
    samples: NDArray[np.int64]
    best: NDArray[np.intp]
    contending: NDArray[np.bool_]

    @property
    def actions(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self.model.nodes[self.stage.decision].states

    @cached_property
    def contexts(self) -> list[tuple[str, ...]]:
        """The states of the observations in each row."""
        return contexts_of(self.model, self.stage)

    @property
    def policy(self) -> Policy:
        """Take the best action in each context."""
        shape = [len(self.model.nodes[name].states) for name in self.stage.observations]
        return choosing(self.model, self.stage, self.best.reshape(shape))

    def given(self, row: int) -> str:
        """A context as text."""
        pairs = zip(self.stage.observations, self.contexts[row], strict=True)
        return ", ".join(map("=".join, pairs))

    def status(self, row: int) -> Status:
        """How firmly the best action of a context is known."""
        if self.log10_probability[row] == -np.inf:
            return "unseen" if self.possible[row] else "impossible"
        rivals = self.contending[row]
        if rivals.sum() == 1:
            return "clear"
        error = min(self.error[row, rivals].max(), self.expected_utility_error[row, rivals].max())
        doubt = max(error, np.ptp(self.expected_utility[row, rivals]))
        is_tied = doubt <= _ROUNDING * np.abs(self.value[row]).max() or not self.samples[row].any()
        return "tied" if is_tied else "undecided"

    def values_in(self, row: int, log10_unit: float) -> tuple[Floats, Floats]:
        """V_o(a) and its standard error for each action, in units of 10**log10_unit."""
        scale = 10 ** (self.log10_probability[row] - log10_unit)
        return self.value[row] * scale, self.error[row] * (scale or 1.0)

    def has_choice(self, row: int) -> bool:
        """Whether anything is known about the actions in a context."""
        return bool(self.log10_probability[row] > -np.inf)


def contexts_of(model: Model, stage: Stage) -> list[tuple[str, ...]]:
    """Every combination of states of a stage's observations, the last varying fastest."""
    return list(itertools.product(*(model.nodes[name].states for name in stage.observations)))


def exact_table(
    stages: Stages, stage: Stage, policies: Mapping[str, Policy], max_cells: float
) -> ActionTable:
    """The table by elimination, when the decisions follow `policies`."""
    model = stages.problem.model
    shape = (-1, len(model.nodes[stage.decision].states))
    log, mean, contending = action_values(stages, stage, policies, max_cells)
    log, mean, contending = log.reshape(shape), mean.reshape(shape), contending.reshape(shape)
    possible = log[:, 0] > -np.inf
    zeros = np.zeros_like(mean)
    best = policies[stage.decision].table.reshape(shape).argmax(axis=1)
    contending[np.arange(len(best)), best] = True
    return ActionTable(
        model,
        stage,
        possible=possible,
        log10_probability=np.minimum(log[:, 0] / np.log(10), 0),
        value=mean,
        error=zeros,
        expected_utility=mean,
        expected_utility_error=zeros,
        samples=zeros.astype(np.int64),
        best=best,
        contending=contending & possible[:, None],
    )
