"""A run as one HTML file that plays with no server and no internet."""

from __future__ import annotations

import html
import math
from pathlib import Path
from typing import Any

import numpy as np

from aisviz.errors import AisvizError
from aisviz.model import Floats
from aisviz.ui.diagram.scene import Scene
from aisviz.ui.diagram.surface import stylesheets
from aisviz.ui.diagram.tables import Tables
from aisviz.ui.diagram.wire import bundle, to_json
from aisviz.ui.panels.markup import power
from aisviz.ui.playback.history import Curves
from aisviz.ui.playback.run import Run
from aisviz.ui.screen.numbers import counted, number
from aisviz.ui.theme import PALETTES, Palette, css_variables

_UI = Path(__file__).parents[1]
_ROOM = (720, 600)
_STEPS_IF_UNPLAYED = 250
_MOST_FRAMES = 240
_FRAME_BYTES = 3_000_000  # for all frames together
_MOST_DECADES = 14  # on a chart; a variance of 0 would otherwise stretch it without end
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def replay_html(
    run: Run, t: int, shown_run: int = 0, theme: str = "light", text_scale: float = 1.0
) -> str:
    """A page that replays a run's diagram and curves up to step `t`, or 250 steps if `t` is 0."""
    t = t or min(_STEPS_IF_UNPLAYED, run.last_step)
    scene, palette = Scene(Tables.of(run), _ROOM, text_scale), PALETTES[theme]
    frames = _frames(run, scene, t, shown_run)
    data = {
        "scene": scene.still | {"lights": False},
        "frames": frames,
        "charts": _charts(run, run.history.curves(t), palette),
    }
    variables = ";".join(f"{k}:{v}" for k, v in css_variables(palette, text_scale).items())
    sheets = ("diagram/web/diagram.css", "panels/web/sheet.css", "export/replay.css")
    styles = "\n".join(stylesheets(*(_UI / sheet for sheet in sheets)))
    heading = html.escape(f"{run.problem.model.name}: {run.rule.title}")
    # With no "<" in the data, no name can end the script.
    payload = to_json(data).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{heading}</title>
<style>:root {{{variables}}}
{styles}</style>
<header><h1>{heading}</h1><small>{html.escape(_caption(run, shown_run))}</small></header>
<script type="application/json" id="run">{payload}</script>
<script type="module">{bundle(_UI / "export/replay.js")}</script>
</html>
"""


def _caption(run: Run, shown_run: int) -> str:
    log10_beta, gamma = run.first.sampler.log10_beta, run.settings.in_use("gamma")
    parts = [
        log10_beta is not None and f"β = {power(log10_beta, digits=3)}",
        gamma is not None and f"γ = {gamma:g}",
        f"seed {run.scenario.seed}",
        f"the diagram shows run {shown_run + 1} of {run.runs}" * (run.runs > 1),
        not run.truth.is_exact and "errors and variances are against a reference estimate",
    ]
    description = run.problem.model.description
    return " · ".join(part for part in parts if part) + (f". {description}" if description else "")


def _frames(run: Run, scene: Scene, t: int, shown_run: int) -> list[dict[str, Any]]:
    """The diagram and the read-out at the start, at recorded steps, and at step `t`."""
    last = run.frame_at(t)
    steps, thetas = run.history.thetas(t - 1, shown_run)
    curves, unit, truth = run.history.curves(t), run.log10_unit, run.truth
    known = f"{'exact' if truth.is_exact else 'reference estimate'} "
    known += power(truth.log10_value, truth.sign)

    def frame(step: int, theta: Floats, samples: int, value: float, error: float) -> dict[str, Any]:
        estimate = number(value, unit) + f" ± {number(error, unit, 2)}" * math.isfinite(error)
        text = f"t = {step:,}, {samples:,} samples · estimate {estimate} · {known}"
        return scene.frame(theta) | {"t": step, "marks": run.history.count(step), "text": text}

    frames = [frame(0, run.start.theta, 0, math.nan, math.nan)]
    most = max(8, min(_MOST_FRAMES, _FRAME_BYTES // len(to_json(frames[0]))))
    for index in range(1, len(steps), math.ceil(len(steps) / most)):
        mark = run.history.count(int(steps[index])) - 1
        numbers = (float(array[mark, shown_run]) for array in (curves.estimate, curves.std_error))
        theta = thetas[index].astype(np.float64)
        frames.append(frame(int(steps[index]), theta, int(curves.samples[mark]), *numbers))
    value, error = (
        read(unit)[shown_run] for read in (last.totals.value_in, last.totals.std_error_in)
    )
    return [*frames, frame(t, last.thetas[shown_run], last.samples, float(value), float(error))]


def _charts(run: Run, curves: Curves, palette: Palette) -> list[dict[str, Any]]:
    """The MSE and the variance against samples, in the form that panels/web/chart.js draws."""
    own = {"colour": palette.rule(run.rule.name)}
    lw = {"colour": palette.rule("lw"), "label": "lw", "dashed": True}
    lw_variances = np.full(len(curves.t), run.lw_variance)
    mse: list[dict[str, Any]] = [
        lw | {"y": lw_variances / curves.samples},
        own | {"y": curves.expected_mse, "label": "expected"},
        own | {"y": curves.mse, "label": counted(run.runs, "run"), "thin": True},
    ]
    variance = [
        own | {"y": curves.high_variance, "under": curves.low_variance, "label": "80% of runs"},
        lw | {"y": lw_variances},
        own | {"y": curves.mean_variance, "label": "mean"},
    ]
    if run.truth.is_exact and run.rule.learns and (floor := _floor(run)):
        level = np.full(len(curves.t), floor)
        variance.append({"colour": palette.floor, "label": "floor", "y": level})
    return [
        _log_chart(title, curves.samples, series, 2 * run.log10_unit)
        for title, series in (("Mean squared error", mse), ("Variance of the weights", variance))
    ]


def _floor(run: Run) -> float:
    try:
        return float(10 ** (run.floors().inside_boundary - 2 * run.log10_unit))
    except AisvizError:
        return 0.0


def _log_chart(
    title: str, samples: Floats, series: list[dict[str, Any]], log10_unit: float
) -> dict[str, Any]:
    def logs(values: Floats) -> Floats:
        return np.log10(np.clip(values, 1e-300, 1e300)) + log10_unit

    values = np.concatenate([one["y"] for one in series])
    shown = logs(values[(values > 0) & np.isfinite(values)])
    high = math.ceil(shown.max()) if len(shown) else 1
    low = min(max(math.floor(shown.min(initial=high)), high - _MOST_DECADES), high - 1)
    x = np.log10(samples).round(3).tolist()
    return {
        "title": title,
        "x": {"range": [math.floor(x[0]), max(x[-1], x[0] + 1)], "log": True, "label": "samples"},
        "y": {"range": [low, high], "log": True},
        "series": [
            one | {k: logs(one[k]).round(3).tolist() for k in ("y", "under") if k in one} | {"x": x}
            for one in series
        ],
    }
