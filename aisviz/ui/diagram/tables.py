"""The fixed tables that a moving θ is shown against, and names for their rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from aisviz.factors.proposal import Structure
from aisviz.factors.target import Target
from aisviz.model.model import Model
from aisviz.model.node import Node
from aisviz.model.tables import Floats

if TYPE_CHECKING:
    from aisviz.ui.playback.run import Run


@dataclass(frozen=True, eq=False)
class Tables:
    """A proposal's structure with its optimum and each row's f* mass, where those are known."""

    target: Target
    structure: Structure
    optimum: Floats | None = None
    row_mass: Floats | None = None
    exact: bool = True
    guided: bool = False

    @classmethod
    def of(cls, run: Run) -> Tables:
        """The tables of a run."""
        optimum = None if run.optimum is None else run.optimum.theta
        exact, guided = run.truth.is_exact, bool(run.start.guides)
        return cls(run.target, run.structure, optimum, run.row_mass, exact, guided)

    def __eq__(self, other: object) -> bool:
        # The question and the arcs fix the rest, so runs that share them can share a layout.
        if not isinstance(other, Tables) or self.target is not other.target:
            return False
        mine, theirs = ((each.structure, each.exact, each.guided) for each in (self, other))
        return mine == theirs

    def __hash__(self) -> int:
        return hash((id(self.target), self.structure))

    @property
    def model(self) -> Model:
        """The model that is asked about."""
        return self.target.problem.model

    @cached_property
    def prior(self) -> Floats:
        """The model's own tables laid out as θ; NaN where the proposal lacks one of their arcs."""
        return self.target.prior_on(self.structure, np.nan)

    @cached_property
    def learnt(self) -> frozenset[str]:
        """The nodes whose tables a rule may move."""
        return frozenset(self.target.relevant) - self.target.decisions

    def main_rows(self, name: str, limit: int) -> list[int]:
        """Up to `limit` rows of a node's table, those with most f* mass, in table order."""
        rows = self.structure.row_slice(name)
        if self.row_mass is None:
            return list(range(min(limit, rows.stop - rows.start)))
        return sorted(np.argsort(-self.row_mass[rows], kind="stable")[:limit].tolist())

    def given(self, name: str, row: int) -> list[int]:
        """The state index of each proposal parent in a row."""
        return [int(state) for state in np.unravel_index(row, self.structure.shapes[name][:-1])]

    def row_states(self, name: str, row: int) -> list[str]:
        """The parents' states in a row, by name."""
        return given_states(self.model, self.structure.parents[name], row)

    def cells(self, name: str, rows: list[int]) -> NDArray[np.int64]:
        """Where these rows of a node lie in θ, one line a row."""
        states = self.structure.shapes[name][-1]
        first = self.structure.cell_slice(name).start + states * np.array(rows, dtype=np.int64)
        cells: NDArray[np.int64] = first[:, None] + np.arange(states)
        return cells

    def distances(self, theta: Floats) -> Floats:
        """For each sampled node, its rows' mean total variation from the optimum, under f*.

        With no optimum, it is the plain mean distance from the prior.
        """
        if not self.structure.cells:
            return np.zeros(0)
        goal, weights, starts = self._yardstick
        return np.add.reduceat(np.abs(theta - goal) * weights, starts)

    @cached_property
    def _yardstick(self) -> tuple[Floats, Floats, list[int]]:
        structure = self.structure
        goal = self.prior if self.optimum is None else self.optimum
        mass = self.row_mass
        if mass is None:
            counts = [int(np.prod(shape[:-1])) for shape in structure.shapes.values()]
            mass = np.repeat(1 / np.array(counts), counts)
        weights = np.repeat(mass / 2, structure.row_sizes) * np.isfinite(goal)
        starts = [structure.cell_slice(name).start for name in structure.order]
        return np.nan_to_num(goal), weights, starts


def title(node: Node) -> str:
    """What a node is called on screen."""
    return node.label or node.name


def state_names(node: Node) -> tuple[str, ...]:
    """What a node's states are called on screen."""
    return node.state_labels or node.states


def given_states(model: Model, parents: tuple[str, ...], row: int) -> list[str]:
    """The states of `parents` in one row of a table over them."""
    names = [state_names(model.nodes[parent]) for parent in parents]
    states = np.unravel_index(row, [len(options) for options in names])
    return [options[state] for options, state in zip(names, states, strict=True)]


def given_text(model: Model, parents: tuple[str, ...], row: int) -> str:
    """One row of a table over `parents`, as "A = yes, B = no"."""
    pairs = zip(parents, given_states(model, parents, row), strict=True)
    return ", ".join(f"{title(model.nodes[parent])} = {state}" for parent, state in pairs)
