"""The Explore tab: the transport, the diagram, the live plots and one of four panels."""

from panel.viewable import Viewable

from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.views.curves import DistancePlot, MsePlot, VariancePlot
from aisviz.ui.views.deck import Deck, Maker
from aisviz.ui.views.diagram.live_diagram import DiagramView
from aisviz.ui.views.editor.canvas import Canvas
from aisviz.ui.views.editor.inspector import Inspector
from aisviz.ui.views.headline import Headline
from aisviz.ui.views.mode_bar import ModeBar
from aisviz.ui.views.panels.estimate import EstimatePanel
from aisviz.ui.views.panels.node_panel import NodePanel
from aisviz.ui.views.panels.this_step import StepPanel
from aisviz.ui.views.panels.weights import WeightsPanel
from aisviz.ui.views.transport import Transport
from aisviz.ui.views.view import View

_FIGURES: dict[str, type[View]] = {
    "transport": Transport,
    "headline": Headline,
    "modes": ModeBar,
    "diagram": DiagramView,
    "canvas": Canvas,
    "inspector": Inspector,
    "distance": DistancePlot,
    "mse": MsePlot,
    "variance": VariancePlot,
}
_EDITOR = ("canvas", "inspector")
_ALWAYS = ("modes", "transport", "headline")
_PANELS: dict[str, Maker] = {
    "node": NodePanel,
    "step": StepPanel,
    "weights": WeightsPanel,
    "estimate": EstimatePanel,
}


class ExploreTab:
    """Its views stay in sight during a lesson too."""

    def __init__(self, state: ExplorerState) -> None:
        self._state, self._details = state, Deck(state, _PANELS)
        self._figures = {slot: kind(state, shown=False) for slot, kind in _FIGURES.items()}

    def slots(self) -> dict[str, Viewable]:
        figures = {slot: view.__panel__() for slot, view in self._figures.items()}
        return figures | {"details": self._details.box}

    def show(self, shown: bool) -> None:
        if self._state.player.playing and not shown:
            self._state.player.pause()
        is_editing = self._state.selection.view == "edit"
        for slot, view in self._figures.items():
            view.shown = shown and (slot in _ALWAYS or (slot in _EDITOR) == is_editing)
        self._details.show(self._state.selection.panel if shown and not is_editing else None)
