"""The result of `compare`: curves with confidence bands, and tests against likelihood weighting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aisviz.errors import AisvizError, finite_number
from aisviz.model import Floats
from aisviz.model.display import data_frame
from aisviz.studies.entrants import BASELINE
from aisviz.studies.statistics import mean_with_band, p_value_of_smaller
from aisviz.studies.study import Row, Study, json_rows, notes_on_truth, settings_row
from aisviz.studies.trials import Curve

if TYPE_CHECKING:
    import pandas as pd

BASELINES = {"twice": "twice the samples", "samples": "equal samples", "time": "equal time"}
LEVEL = 0.005
"""The paper's level of significance."""

_UNSEEN_TAIL = 3


def checkpoints(samples: int) -> tuple[int, ...]:
    """Where rules are tested: at 50, 150 and 250 of 250 samples, and in proportion."""
    return tuple(sorted({max(samples * fifths // 5, 1) for fifths in (1, 3, 5)}))


def matching_samples(costs: Mapping[str, float], label: str, samples: int) -> int:
    """The samples that `lw` may draw for the cost of `samples` of a rule."""
    return max(round(samples * costs[label] / costs[BASELINE]), 1)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """Rules measured over many runs. Plot it with `aisviz.plots.mse` and `aisviz.plots.variance`.

    Attributes:
        curves: The scores of every run, by the rule's label; "lw" is first.
        costs: What one sample of each rule takes from the budget: seconds at equal time, and
            otherwise 1, or a half for `lw` with twice the samples.
    """

    baseline: str
    curves: Mapping[str, Curve]
    costs: Mapping[str, float]

    @property
    def log10_unit(self) -> float:
        """Errors are in units of 10**log10_unit, which is 1 unless G is extreme."""
        return self.curves[BASELINE].log10_unit

    @property
    def caption(self) -> str:
        return (
            f"{self._title}: {self.runs:,} runs of {self.samples:,} samples, "
            f"against likelihood weighting with {BASELINES[self.baseline]}"
        )

    @property
    def notes(self) -> tuple[str, ...]:
        notes = notes_on_truth(self.truth, self.log10_unit)
        unseen = [
            label
            for label, curve in self.curves.items()
            if curve.expected_mse[-1] > _UNSEEN_TAIL * curve.squared_error[-1].mean()
        ]
        if unseen:
            notes.append(
                f"The measured MSE of {', '.join(unseen)} is under a third of the expected: the "
                "runs have missed rare, heavy weights. Trust the expected MSE, not the tests."
            )
        biased = [
            label
            for label, curve in self.curves.items()
            if curve.settings.in_use("weighting") == "inverse_variance"
        ]
        if biased:
            notes.append(
                f"Weighting by inverse variance biases {', '.join(biased)}, and the expected MSE "
                "leaves the bias out."
            )
        if self.baseline == "time":
            notes.append("Times are this machine's, on one core, without each rule's set-up.")
        return tuple(notes)

    def summary(self) -> pd.DataFrame:
        """One row a rule: its settings, and its error and variance after the last sample."""
        return data_frame(self._summary_rows())

    def tests(self, level: float = LEVEL) -> pd.DataFrame:
        """One-sided paired t-tests that a rule's MSE is below that of `lw`.

        They are taken after a fifth, three fifths and all of the samples, or at the end of the
        last whole batch before. A ratio is the rule's MSE over that of `lw`.
        """
        if not 0 < finite_number("level", level) < 1:
            raise AisvizError(f"level must lie between 0 and 1, not {level!r}.")
        return data_frame(self._test_rows(level))

    def to_dict(self) -> dict[str, Any]:
        """The whole result as plain JSON values."""
        return self._about() | {
            "baseline": self.baseline,
            "log10_unit": self.log10_unit,
            "level": LEVEL,
            "summary": json_rows(self._summary_rows()),
            "tests": json_rows(self._test_rows(LEVEL)),
            "curves": json_rows(self._rows()),
        }

    def _headline(self) -> pd.DataFrame:
        return self.tests()

    def _summary_rows(self) -> list[Row]:
        return [
            {"label": label}
            | settings_row(curve.settings, curve.log10_beta)
            | {"boundary": curve.boundary, "samples": int(curve.samples[-1])}
            | curve.final_scores()
            for label, curve in self.curves.items()
        ]

    def _test_rows(self, level: float) -> list[Row]:
        rows = []
        for label, curve in self.curves.items():
            marks = {curve.mark_within(samples) for samples in checkpoints(self.samples)}
            if label != BASELINE:
                rows += [self._test(label, m, level) for m in sorted(m for m in marks if m >= 0)]
        return rows

    def _test(self, label: str, mark: int, level: float) -> Row:
        curve, lw = self.curves[label], self.curves[BASELINE]
        samples = int(curve.samples[mark])
        lw_mark = lw.mark_within(matching_samples(self.costs, label, samples))
        errors, lw_errors = curve.squared_error[mark], lw.squared_error[lw_mark]
        p_value = p_value_of_smaller(errors, lw_errors)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = 1.0 if errors.mean() == lw_errors.mean() else errors.mean() / lw_errors.mean()
        return {
            "label": label,
            "samples": samples,
            "lw_samples": int(lw.samples[lw_mark]),
            "mse_ratio": float(ratio),
            "expected_ratio": float(curve.expected_mse[mark] / lw.expected_mse[lw_mark]),
            "p_value": p_value,
            "significant": p_value < level,
        }

    def _rows(self) -> list[Row]:
        rows: list[Row] = []
        for label, curve in self.curves.items():
            columns = {
                "samples": curve.samples,
                "budget": curve.samples * self.costs[label],
                **_banded("mse", curve.squared_error),
                "expected_mse": curve.expected_mse,
                **_banded("variance", curve.variance),
                "median_variance": np.median(curve.variance, axis=1),
            }
            rows += [
                {"label": label, "rule": curve.settings.rule}
                | dict(zip(columns, values, strict=True))
                | {"log10_unit": curve.log10_unit}
                for values in zip(*(column.tolist() for column in columns.values()), strict=True)
            ]
        return rows


def _banded(name: str, values: Floats) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), mean_with_band(values), strict=True))
