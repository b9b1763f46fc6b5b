"""The Samples view: draws from the prior, beside draws from the shown run's tables."""

from typing import Any

from aisviz.scoring.spread import RUNS, SAMPLES, Spread, prior_spread, spread_now
from aisviz.ui.kit.numbers import number
from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle
from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.views.samples.trays import LEARNT, PRIOR, axis, empty_tray, tray
from aisviz.ui.views.view import Data, View, message

_NODES_A_SECOND = 2000


class SamplesSurface(Surface):
    _esm = bundle("views/samples/web/samples.js")


class SamplesView(View):
    """While `lw` plays, the prior's dots and estimates are those of its first samples."""

    surface_kind = SamplesSurface
    styles = ("kit/web/controls.css", "views/samples/web/dots.css")
    needs_nodes = True
    redraw_on = ("frame", "shown_run")

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        # A large model plays fewer runs than are piled up here.
        self._beyond: int | None = None
        state.watch(lambda _: setattr(self, "_beyond", None), ("run", "shown_run"))

    @property
    def _picked(self) -> int:
        return self._beyond or self.state.selection.shown_run % RUNS

    @message("run")
    def on_another(self) -> None:
        self._pick((self._picked + 1) % RUNS)

    @message("run")
    def on_heaviest(self) -> None:
        self._pick(self._heaviest)

    def still(self) -> Data:
        run = self.state.run
        self._prior = prior_spread(run.truth, run.scenario.seed)
        self._is_lw = run.rule.kind == "fixed" and run.start == run.target.prior
        self.interval = max(0.1, len(run.problem.model.nodes) / _NODES_A_SECOND)
        return axis(self._prior, "exact" if run.truth.is_exact else "reference", digits=3)

    def frame(self) -> Data:
        state = self.state
        run, frame, shown = state.run, state.frame, state.selection.shown_run
        left = empty_tray(PRIOR, "Press Play, and the samples fall here.")
        if self._drawn:
            left = self._tray(PRIOR, self._prior.first(self._drawn))
        if run.rule.anneals:
            right = empty_tray(LEARNT, "annealed moves particles, and has no tables to draw from.")
        elif self._is_lw:
            right = empty_tray(LEARNT, f"Nothing here: {run.rule.name} never learns.")
        else:
            key = (Spread, shown)
            now = frame.memo.under(key, lambda: spread_now(frame.sampler, shown, self._prior))
            title = LEARNT if frame.t and run.rule.learns else "Drawing from the first tables"
            right = self._tray(title, now)
        about = f"Run {self._picked + 1} of {RUNS}"
        return {
            "trays": [left, right],
            "about": about,
            "isHeaviest": self._picked == self._heaviest,
        }

    @property
    def _heaviest(self) -> int:
        return self._prior.first(self._drawn or SAMPLES).heaviest_run

    @property
    def _drawn(self) -> int:
        return min(self.state.frame.samples, SAMPLES) if self._is_lw else SAMPLES

    def _tray(self, title: str, spread: Spread) -> Data:
        size = number(spread.effective_size(self._picked), digits=3)
        return tray(title, spread, self._picked) | {"aside": f"effective sample size {size}"}

    def _pick(self, run: int) -> None:
        if run < self.state.run.runs:
            self.state.update(shown_run=run)
        self._beyond = run if run >= self.state.run.runs else None
        self.redraw()
