"""The view of the Compare tab that races rules against likelihood weighting."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewable

from aisviz.plots.lines import mse, variance
from aisviz.sampling import RULES
from aisviz.studies.compare import compare
from aisviz.studies.comparison import BASELINES, Comparison
from aisviz.studies.entrants import BASELINE
from aisviz.studies.line_ups import paper_rules
from aisviz.ui.compare.study import CARD, StudyView, control, stack
from aisviz.ui.compare.table import verdicts_html
from aisviz.ui.state import ExplorerState

_LINE_UPS = {"The paper: N(t) = 1": 1, "Its variant: N(t) = 50": 50}
_EXPLORED = "as in Explore"
_LEGEND_ROWS = 5
_CURVES = {
    "measured": {"expected": False},
    "expected": {"measured": False},
    "both": {"bands": False},
}


class RulesView(StudyView[Comparison]):
    """The paper's Figures 3 and 4 and its tests, for any rules on the question in hand."""

    key = "compare"
    study = staticmethod(compare)

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        self._line_up = control(pn.widgets.RadioButtonGroup, options=_LINE_UPS, value=1)
        self._rules = control(
            pn.widgets.CheckButtonGroup,
            options=[*(name for name in RULES if name != BASELINE), _EXPLORED],
            value=list(self._preset()),
            css_classes=["chips"],
        )
        self._baseline = control(
            pn.widgets.Select,
            "The paper gives likelihood weighting twice the samples, as learning takes time.",
            label="lw gets",
            options={text: name for name, text in BASELINES.items()},
            css_classes=["wide"],
        )
        self._curves = control(
            pn.widgets.Select,
            "The expected MSE follows from the true variances, so it is smooth with few runs.",
            label="MSE curves",
            options=list(_CURVES),
            css_classes=["medium"],
        )
        self._line_up.param.watch(self._choose_line_up, "value")

    def controls(self) -> list[Viewable]:
        return [self._rules, self._line_up, self._baseline, self._curves]

    def choosers(self) -> dict[str, Any]:
        figures = {"baseline": self._baseline, "curves": self._curves}
        return {"batch": self._line_up, "rules": self._rules, **figures}

    def results(self) -> Viewable:
        self.comments.styles = CARD
        return stack(self.figures, self.comments)

    def request(self) -> dict[str, Any]:
        preset, rules = self._preset(), []
        for name in self._rules.options:
            if name == _EXPLORED:
                entrant = {
                    **vars(self.state.settings),
                    "label": f"{self.state.settings.rule} (Explore)",
                }
            elif name in preset:
                entrant = preset[name]
            else:
                is_global = RULES[name].kind == "global"
                entrant = {"rule": name, "batch": self._line_up.value if is_global else None}
            if name in self._rules.value:
                rules.append(entrant)
        return {"rules": rules, "baseline": self._baseline.value}

    def plots(self, outcome: Comparison) -> list[Callable[..., Any]]:
        return [partial(mse, outcome, **_CURVES[self._curves.value]), partial(variance, outcome)]

    def prepare(self, figure: Any) -> None:
        figure.toolbar.active_drag = None
        # One legend serves both plots. It stands where a falling error leaves room.
        (legend,) = figure.legend
        figure.right = []
        if figure.yaxis[0].axis_label.startswith("MSE"):
            columns = math.ceil(len(legend.items) / _LEGEND_ROWS)
            legend.update(location="top_right", ncols=columns, margin=4, padding=4, spacing=2)
            figure.add_layout(legend)

    def commentary(self, outcome: Comparison) -> str:
        return verdicts_html(outcome, self.state.palette.dark)

    def _preset(self) -> dict[str, dict[str, Any]]:
        return {rule["rule"]: rule for rule in paper_rules(self.state.problem, self._line_up.value)}

    def _choose_line_up(self, _: object) -> None:
        if not self.choices.restoring:
            self._rules.value = list(self._preset())
