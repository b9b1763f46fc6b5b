"""What the two views of the Compare tab share: running a study, and showing its figures."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import panel as pn
from panel.viewable import Viewable

from aisviz.errors import AisvizError, whole_number
from aisviz.kernels.threads import available_cores
from aisviz.plots.backend import to_bokeh
from aisviz.studies.study import Study
from aisviz.ui.compare.choices import Choices
from aisviz.ui.jobs import Progress, explain
from aisviz.ui.playback.scenario import LIMITS
from aisviz.ui.screen.fields import column, parse_number, row
from aisviz.ui.state import ExplorerState
from aisviz.ui.theme import style_figure
from aisviz.ui.view import StateView
from aisviz.ui.widgets import STYLESHEET, escape, progress_line, styled, text_pane

Outcome = TypeVar("Outcome", bound=Study)
V = TypeVar("V", bound=Viewable)

CARD = {
    "background": "var(--ais-surface)",
    "border": "1px solid var(--ais-border)",
    "border-radius": "8px",
    "padding": "8px 12px",
    "gap": "8px",
}
_LEAST_SIZE = {"min-width": "min(24em, 100%)", "min-height": "20em", "gap": "0"}
_STYLESHEETS = [STYLESHEET, Path(__file__).with_name("compare.css").read_text(encoding="utf-8")]
_LIMITS = {"samples": (1, 10**6), "runs": (2, LIMITS["runs"]), "seed": (0, LIMITS["seed"])}
_MOST_DRAWS = 5 * 10**7  # a link can ask for a study too
_TOOLTIPS = {
    "samples": "How many samples each run draws.",
    "runs": "How many independent runs are averaged; more make the tests sharper.",
    "seed": "Another seed gives other runs, and shows how much is luck.",
}


def control(kind: type[V], tooltip: str = "", **params: Any) -> V:
    """A widget or pane in the look of this tab."""
    return styled(kind, tooltip, stylesheets=_STYLESHEETS, **params)


def stack(*views: Viewable) -> pn.Column:
    """A column that fills its room."""
    return column(*views, sizing_mode="stretch_both", stylesheets=_STYLESHEETS)


def prose(**params: Any) -> pn.pane.HTML:
    """An HTML pane in the look of this tab."""
    return text_pane(stylesheets=_STYLESHEETS, **params)


class StudyView(StateView, Generic[Outcome]):
    """Runs its study whenever the question or a control changes. It never shows a stale result.

    A subclass gives its `controls`, the `study` that they ask for, the `plots` of the outcome,
    and its `commentary`.
    """

    key: ClassVar[str]
    rebuild_on = ("problem", "settings", "choices")
    redraw_on = ("theme", "text_scale")

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        self.outcome: Outcome | None = None
        self.worker = state.worker()
        self._asked: object = None
        self._sizes = {
            name: control(pn.widgets.TextInput, tip, label=name.title(), css_classes=["short"])
            for name, tip in _TOOLTIPS.items()
        }
        for name, value in {"samples": 250, "runs": 40, "seed": state.seed}.items():
            self._sizes[name].value = str(value)
        self.figures = row(
            sizing_mode="stretch_both", css_classes=["figures"], stylesheets=_STYLESHEETS
        )
        self.comments = prose()
        self._message = prose(align="center")
        self._again = control(pn.widgets.Button, label="Run again", on_click=self._run_again)
        self._stopped = row(self._message, self._again, visible=False)
        self._download = control(
            pn.widgets.FileDownload, label="Download CSV", callback=self._csv, disabled=True
        )

    def controls(self) -> list[Viewable]:
        """The widgets before those for samples, runs and seed."""
        raise NotImplementedError

    def choosers(self) -> dict[str, Any]:
        """Those of the controls that change the study or its figures, by their names in a link."""
        raise NotImplementedError

    def request(self) -> dict[str, Any]:
        """The arguments of `study` that the subclass's controls ask for."""
        raise NotImplementedError

    def study(self, *args: Any, **kwargs: Any) -> Outcome:
        raise NotImplementedError

    def plots(self, outcome: Outcome) -> list[Callable[..., Any]]:
        """Functions that take `dark` and make a HoloViews plot. They are called in a thread."""
        raise NotImplementedError

    def commentary(self, outcome: Outcome) -> str:
        """HTML to stand with the figures."""
        raise NotImplementedError

    def results(self) -> Viewable:
        """`figures` and `comments`, laid out."""
        raise NotImplementedError

    def prepare(self, figure: Any) -> None:
        """Adjust a Bokeh figure just before it is shown."""

    def build(self) -> Viewable:
        chosen = self.choosers() | self._sizes
        self.choices = Choices(self.state, {f"{self.key}_{k}": w for k, w in chosen.items()})
        self.worker.param.watch(self._on_busy, "busy")
        widgets = [*self.controls(), *self._sizes.values(), self._download]
        toolbar = pn.FlexBox(
            *widgets, align_items="flex-end", gap="8px", sizing_mode="stretch_width", styles=CARD
        )
        self._download.filename = f"{self.study.__name__}.csv"
        self._progress = progress_line(self.worker)
        for line in (self._progress, self._stopped):
            look = {"styles": CARD, "css_classes": ["floats"], "stylesheets": _STYLESHEETS}
            line.param.update(sizing_mode=None, **look)
        layers = (toolbar, self.results(), self._progress, self._stopped)
        return stack(*layers)

    def rebuild(self) -> None:
        truth = self.state.run.truth
        with self.state.batch():
            self.choices.restore()
            self.choices.record()
            try:
                request = self.request() | {name: self._size(name) for name in self._sizes}
                if request["samples"] * request["runs"] > _MOST_DRAWS:
                    raise AisvizError(f"Here, samples × runs can be at most {_MOST_DRAWS:,}.")
            except AisvizError as error:
                self._asked = None
                self.worker.cancel()
                self._stop(explain(error))
                return
            if (truth, request) == self._asked:
                return
            self._asked, self.outcome = (truth, request), None
            # One core is left for the pages of others.
            work = partial(self.study, truth, threads=max(available_cores() - 1, 1), **request)
            self._start(lambda progress: work(progress=progress), self._measured, "Sampling")

    def redraw(self) -> None:
        if self.outcome is None:
            return
        draws = [partial(plot, dark=self.state.palette.dark) for plot in self.plots(self.outcome)]
        self._start(lambda _: [to_bokeh(draw) for draw in draws], self._show, "Drawing")

    def _size(self, name: str) -> int:
        least, most = _LIMITS[name]
        number = whole_number(name, parse_number(name, self._sizes[name].value or ""), least)
        if number > most:
            raise AisvizError(f"In the explorer, {name} can be at most {most:,}.")
        return number

    def _start(
        self, work: Callable[[Progress], Any], then: Callable[[Any], None], label: str
    ) -> None:
        self._stopped.visible = False
        self.worker.start(work, then, label=label, on_error=self._stop)

    def _on_busy(self, event: Any) -> None:
        # The worker ends the same way when it is cancelled, so that is assumed until a result
        # says otherwise; both changes reach the page as one.
        self._download.disabled = True
        for part in (self.figures, self.comments):
            part.styles = part.styles | {"opacity": "0.25", "pointer-events": "none"}
        self._message.object = "Cancelled."
        self._stopped.visible = self._again.visible = not event.new

    def _measured(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.redraw()

    def _show(self, figures: list[Any]) -> None:
        assert self.outcome is not None
        for figure in figures:
            style_figure(figure, self.state.palette, self.state.text_scale)
            figure.update(
                sizing_mode="stretch_both", width=None, height=None, toolbar_location=None
            )
            self.prepare(figure)
        self.figures.objects = [
            pn.Column(
                pn.pane.Bokeh(f, margin=0), sizing_mode="stretch_both", styles=CARD | _LEAST_SIZE
            )
            for f in figures
        ]
        notes = "".join(f'<p class="warning">{escape(note)}</p>' for note in self.outcome.notes)
        self.comments.object = self.commentary(self.outcome) + notes
        for part in (self.figures, self.comments):
            part.styles = part.styles | {"opacity": "1", "pointer-events": "auto"}
        self._stopped.visible = self._download.disabled = False

    def _stop(self, message: str) -> None:
        self.outcome = None
        self.figures.objects, self.comments.object = [], ""
        self._message.object = f'<span class="error" role="alert">{escape(message)}</span>'
        self._again.visible = False
        self._stopped.visible = self._download.disabled = True

    def _run_again(self, _: object) -> None:
        self._asked = None
        self.rebuild()

    def _csv(self) -> io.StringIO:
        return io.StringIO("" if self.outcome is None else self.outcome.to_csv())
