"""What the results of all studies can do: be a data frame, a CSV file, JSON or a display."""

from __future__ import annotations

import html
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aisviz.errors import AisvizError
from aisviz.examples import example
from aisviz.model.display import data_frame, format_log10, html_table, safe_csv
from aisviz.sampling import Settings
from aisviz.scoring import GroundTruth
from aisviz.studies.entrants import setting_text

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Study(ABC):
    """The result of `runs` runs of `samples` samples each, measured against `truth`."""

    truth: GroundTruth
    samples: int
    runs: int
    seed: int

    @property
    @abstractmethod
    def caption(self) -> str:
        """What was run, in one line."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """What a reader must know before trusting the numbers."""

    @abstractmethod
    def _rows(self) -> list[Row]: ...

    @abstractmethod
    def _headline(self) -> pd.DataFrame: ...

    def to_frame(self) -> pd.DataFrame:
        """All the measurements, as a tidy table."""
        return data_frame(self._rows())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """`to_frame` as CSV text, which is also written to `path` if one is given."""
        text = safe_csv(self.to_frame())
        if path is not None:
            write_text(path, text)
        return text

    @property
    def _title(self) -> str:
        model = self.truth.problem.model
        return "mouse (our reconstruction)" if model == example("mouse") else model.name

    def _about(self) -> dict[str, Any]:
        return {
            "model": self.truth.problem.model.name,
            "truth_is_exact": self.truth.is_exact,
            "samples": self.samples,
            "runs": self.runs,
            "seed": self.seed,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.caption})"

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return html_table(self._headline(), self.caption) + notes


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write a file, or say plainly why not."""
    try:
        Path(path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise AisvizError(f"Cannot write {path}: {error.strerror}.") from None


def json_rows(rows: Iterable[Mapping[str, Any]]) -> list[Row]:
    """Rows for JSON, which has no infinity: a number that is not finite becomes None."""
    return [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    ]


def settings_row(settings: Settings, log10_beta: float | None) -> Row:
    """The main settings, with the β that was in use, and None for those that the rule ignores."""
    beta = settings.in_use("beta")
    if beta is None and log10_beta is not None:
        beta = float(format_log10(log10_beta, digits=12))
    batch = settings.schedule
    return {
        "rule": settings.rule,
        "beta": beta,
        "gamma": settings.in_use("gamma"),
        "batch": batch if isinstance(batch, int) else setting_text(settings, "batch"),
    }


def notes_on_truth(truth: GroundTruth, log10_unit: float) -> list[str]:
    """Warnings about the yardstick and the unit, where they are not the obvious ones."""
    notes = []
    if not truth.is_exact:
        notes.append(
            "The model is too large to solve exactly: errors and variances are measured against "
            "a reference estimate, and are estimates themselves."
        )
    if log10_unit:
        notes.append(f"Squared errors and variances are in units of 1e{2 * log10_unit:+.0f}.")
    return notes
