"""The diagram of an explorer's run."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from aisviz.scoring.yardstick import Yardstick
from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle
from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.views.diagram.layout import Room
from aisviz.ui.views.diagram.scene import Scene
from aisviz.ui.views.view import Data, View, message

_ROOM_STEP = 20  # Rooms are rounded, so that a class's pages share layouts.
_FASTEST_LIT = 10  # steps a second; any faster, and the lit sample would only flicker


class DiagramSurface(Surface):
    """Draws a `Scene`."""

    _esm = bundle("views/diagram/web/view.js")


@lru_cache(maxsize=8)
def _scene(tables: Yardstick, room: Room, text_scale: float, saved: bool | None) -> Scene:
    return Scene(tables, room, text_scale, saved)


class DiagramView(View):
    """The model, with each table of the shown run moving toward its optimum."""

    surface_kind = DiagramSurface
    styles = ("kit/web/base.css", "views/diagram/web/diagram.css")
    rebuild_on = ("run", "text_scale")
    redraw_on = ("frame", "shown_run", "selected", "playing", "panel")

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        self.scene: Scene | None = None
        self._room: Room = (640, 500)
        self._saved: bool | None = None
        self._worker = state.status.worker()
        self._last_t = 0
        self._stepped = False

    def still(self) -> None:
        tables = self.state.run.yardstick
        if self.scene is not None and self.scene.tables != tables:
            if self.scene.tables.model.name != tables.model.name:
                self._saved = None
            self.scene = None
        wanted = (tables, self._room, self.state.look.text_scale, self._saved)
        self._worker.start(lambda _: _scene(*wanted), self._show_scene, label="Laying out")

    def frame(self) -> Data | None:
        if self.scene is None:
            return None
        selection = self.state.selection
        frame = self.scene.frame(self.state.frame.thetas[selection.shown_run], self._lit_sample())
        return frame | {"selected": selection.selected}

    def _lit_sample(self) -> dict[str, int] | None:
        """The step's heaviest sample, if the user is going step by step or reading This step."""
        state = self.state
        fast = state.player.playing and state.player.speed > _FASTEST_LIT
        if state.frame.t != self._last_t:
            self._stepped = abs(state.frame.t - self._last_t) == 1 and not fast
            self._last_t = state.frame.t
        if (
            state.frame.step is None
            or fast
            or state.run.rule.anneals
            or not (self._stepped or state.selection.panel == "step")
        ):
            return None
        draws = state.frame.step.draws(state.selection.shown_run)
        return {name: int(states[draws.heaviest]) for name, states in draws.states.items()}

    def _show_scene(self, scene: Scene) -> None:
        # The run may have changed again while this view was hidden.
        if scene.tables == self.state.run.yardstick:
            self.scene = scene
            self.surface.show_still(scene.still)
            self.redraw()

    @message("model")
    def on_select(self, name: str) -> None:
        self.state.update(selected=name)

    @message()
    def on_room(self, width: float, height: float) -> None:
        across, down = (min(max(size - 10, 100), 8000) for size in (width, height))
        room = (across - across % _ROOM_STEP, down - down % _ROOM_STEP)
        if room != self._room:
            self._room = room
            self.rebuild()

    @message("model")
    def on_saved(self, saved: bool) -> None:
        self._saved = bool(saved)
        self.rebuild()
