"""The two live plots: mean squared error, and weight variance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from aisviz.model import Floats
from aisviz.ui.playback.history import BAND, Curves
from aisviz.ui.playback.scenario import Scenario
from aisviz.ui.screen.log_plot import GHOST_DASHES, Guide, LogPlot, Stroke, logs
from aisviz.ui.screen.numbers import counted, number
from aisviz.ui.state import ExplorerState, Ghost

_SYMBOLS = {"beta": "β", "gamma": "γ", "batch": "N(t)", "weighting": "W(t)", "structure": "arcs"}
_LW_DASH = (6, 4)
_BAND_ALPHA = 0.2
_MEASURED_ALPHA = 0.55
_DEEPEST_FLOOR = 5  # decades below the start; a lower floor would flatten the curve


def _settings_of(scenario: Scenario) -> dict[str, object]:
    settings = scenario.settings
    start = "the rule's" if scenario.start is None else "by hand"
    extra = {"batch": settings.schedule, "runs": scenario.runs, "seed": scenario.seed}
    return vars(settings) | extra | {"start": start}


def ghost_label(state: ExplorerState, ghost: Ghost) -> str:
    """An earlier run's rule, if it had another, and what sets it apart from others of its rule."""
    own, rule = _settings_of(ghost.scenario), ghost.scenario.settings.rule
    scenarios = (state.scenario, *(other.scenario for other in state.ghosts))
    kin = [_settings_of(scenario) for scenario in scenarios if scenario.settings.rule == rule]
    differing = [key for key in own if any(other[key] != own[key] for other in kin)]
    if ghost.log10_beta is not None:
        own["beta"] = number(1, ghost.log10_beta, 2)
    labels = [f"{_SYMBOLS.get(key, key)} = {own[key]}" for key in differing]
    if rule != state.settings.rule:
        labels.insert(0, "lw run" if rule == "lw" else rule)  # apart from the dashed line
    return ", ".join(labels[:2]) or "earlier"


def _is_biased(scenario: Scenario) -> bool:
    """If so, the variances predict only a part of the error."""
    return bool(scenario.settings.in_use("weighting") == "inverse_variance")


def _smoothest_error(ghost: Ghost) -> Floats:
    return ghost.curves.mse if _is_biased(ghost.scenario) else ghost.curves.expected_mse


class _RunPlot(LogPlot):
    """What the two plots share: the strokes of this rule, of lw, and of the ghosts."""

    @property
    def colour(self) -> str:
        return self.state.palette.rule(self.state.settings.rule)

    @property
    def never_changes(self) -> bool:
        run = self.state.run
        return not run.rule.learns or not run.target.relevant

    @property
    def lw_stroke(self) -> Stroke:
        return Stroke(self.state.palette.rule("lw"), dash=_LW_DASH)

    def ghosts(self) -> list[tuple[Ghost, Stroke]]:
        palette = self.state.palette
        return [
            (ghost, Stroke(palette.rule(ghost.scenario.settings.rule), dash=dash, alpha=0.45))
            for ghost, dash in zip(reversed(self.state.ghosts), GHOST_DASHES, strict=False)
        ]

    def ghost_guides(self, values: Callable[[Ghost], Floats]) -> list[Guide]:
        return [
            Guide(logs(ghost.curves.samples), self.scaled(values(ghost)), stroke)
            for ghost, stroke in self.ghosts()
        ]

    def ghost_keys(self) -> list[str]:
        return [
            stroke.key(ghost_label(self.state, ghost), "An earlier run, and how it differed.")
            for ghost, stroke in self.ghosts()
        ]


class MsePlot(_RunPlot):
    """The error of the estimate against samples, beside that of likelihood weighting."""

    columns = ("measured", "expected")

    def add_glyphs(self, plot: Any, source: ColumnDataSource) -> None:
        self._lines = [
            plot.line("x", "measured", source=source, line_width=1, line_alpha=_MEASURED_ALPHA),
            plot.line("x", "expected", source=source, line_width=2.5, line_join="round"),
        ]

    def restyle(self) -> tuple[str, list[str]]:
        run = self.state.run
        for line in self._lines:
            line.glyph.line_color = self.colour
        truth = "the exact answer" if run.truth.is_exact else "the reference estimate"
        keys = [
            Stroke(self.colour, 1, alpha=_MEASURED_ALPHA).key(
                counted(run.runs, "run"), f"The mean squared distance of the runs from {truth}."
            ),
            Stroke(self.colour, 2.5).key(
                "expected if unbiased" if _is_biased(run.scenario) else "expected",
                "What the weight variances so far predict; any bias comes on top.",
            ),
            self.lw_stroke.key("lw", "Likelihood weighting with as many samples."),
        ]
        against = "by samples" if run.truth.is_exact else "from the reference"
        if run.start_variance == 0 and self.never_changes:
            against = "is 0, off the scale"
        return f"MSE <i>{against}</i>", keys + self.ghost_keys()

    def guides(self, left: float, right: float) -> list[Guide]:
        height = self.scaled([self.state.run.lw_variance])[0]
        lw = Guide([left, right], [height - left, height - right], self.lw_stroke)
        return [*self.ghost_guides(_smoothest_error), lw]

    def values(self, curves: Curves) -> tuple[Floats, ...]:
        # With no variance, what is left of the error is rounding.
        return np.where(curves.expected_mse > 0, curves.mse, 0), curves.expected_mse


class VariancePlot(_RunPlot):
    """The true variance of the weights, between that of likelihood weighting and the floor."""

    columns = ("mean", "median", "low", "high")

    def add_glyphs(self, plot: Any, source: ColumnDataSource) -> None:
        self._band = plot.varea("x", "low", "high", source=source, fill_alpha=_BAND_ALPHA)
        self._lines = [
            plot.line("x", "median", source=source, line_width=1),
            plot.line("x", "mean", source=source, line_width=2.5, line_join="round"),
        ]

    def restyle(self) -> tuple[str, list[str]]:
        run = self.state.run
        self._band.glyph.fill_color = self.colour
        for line in self._lines:
            line.glyph.line_color = self.colour
        band = f"The mean over the runs; the band holds the middle {BAND[1] - BAND[0]:.0%} of them."
        keys = [
            Stroke(self.colour, 2.5).key("mean", band),
            Stroke(self.colour, 1).key(
                "median", "A few unlucky runs can lift the mean far above it."
            ),
            self.lw_stroke.key("lw", "Likelihood weighting, which never learns."),
            *(stroke.key(label, tooltip) for _, stroke, label, tooltip in self._floors()),
        ]
        remark = "" if run.truth.is_exact else "estimated"
        if run.start_variance in (0, math.inf) and self.never_changes:
            remark = f"is {number(run.start_variance)}, off the scale"
        return f"Weight variance <i>{remark}</i>", keys

    def guides(self, left: float, right: float) -> list[Guide]:
        run = self.state.run
        lw, start = self.scaled([run.lw_variance, run.start_variance])
        floors = [
            Guide([left, right], [height] * 2, stroke, in_range=height > start - _DEEPEST_FLOOR)
            for height, stroke, *_ in self._floors()
            if math.isfinite(height)
        ]
        unseen = Stroke(self.colour, alpha=0)  # so that the axis has room for the start
        return [
            *self.ghost_guides(lambda ghost: ghost.curves.mean_variance),
            Guide([left, right], [lw, lw], self.lw_stroke),
            Guide([left], [start], unseen),
            *floors,
        ]

    def values(self, curves: Curves) -> tuple[Floats, ...]:
        return (
            curves.mean_variance,
            curves.median_variance,
            curves.low_variance,
            curves.high_variance,
        )

    def _floors(self) -> list[tuple[float, Stroke, str, str]]:
        floors, colour = self.state.floors, self.state.palette.floor
        if floors is None:
            return []
        least = "The least variance" if floors.converged else "The least variance found"
        free = f"{least} with these arcs and no ε-boundary: {number(1, floors.same_arcs, 3)}."
        label = f"floor {number(1, floors.inside_boundary, 3)}"
        if floors.inside_boundary <= floors.same_arcs + 0.005:
            return [(floors.same_arcs, Stroke(colour), label, free)]
        bounded = f"{least} with these arcs inside the ε-boundary."
        return [
            (floors.inside_boundary, Stroke(colour), label, bounded),
            (floors.same_arcs, Stroke(colour, dash=(2, 3)), "γ = 0", free),
        ]
