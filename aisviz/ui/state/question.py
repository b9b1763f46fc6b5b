"""Changes to what is asked: the model, its tables, the evidence and the actions."""

from collections.abc import Mapping
from typing import Any

from aisviz.examples import example
from aisviz.model import Problem
from aisviz.model.tables import TableLike
from aisviz.ui.state.loader import Loader


class Question:
    """Each change builds on the last one asked for. A bad one becomes an error in the page."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def set_evidence(self, name: str, state: str | None) -> None:
        """Observe a chance node or fix a decision; with None, stop doing so."""
        with self._loader.status.attempt():
            problem = self._loader.wanted.problem
            role = "actions" if problem.model.node(name).kind == "decision" else "evidence"
            given = {**getattr(problem, role), name: state}
            self._change(**{role: {k: v for k, v in given.items() if v is not None}})

    def ask(self, evidence: Mapping[str, str], actions: Mapping[str, str]) -> None:
        """Replace all evidence and actions."""
        self._change(evidence=evidence, actions=actions)

    def edit_table(self, name: str, table: TableLike) -> None:
        """Give a chance or utility node of the model another table."""
        with self._loader.status.attempt():
            self._change(model=self._loader.wanted.problem.model.with_table(name, table))

    def open_example(self, name: str) -> None:
        """Switch to a bundled model and its default question."""
        loader = self._loader
        with loader.status.attempt():
            loader.load(loader.wanted.about(Problem.default(example(name)), name), notices=())

    def _change(self, **changes: Any) -> None:
        loader = self._loader
        with loader.status.attempt():
            loader.load(loader.wanted.asking(loader.wanted.problem.replace(**changes)))
