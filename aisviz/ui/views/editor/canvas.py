"""The editor's canvas, on which nodes are moved and arcs are drawn."""

from collections.abc import Callable
from typing import Any

from aisviz.model import Problem, edits
from aisviz.model.edits import Point
from aisviz.model.node import Kind
from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle
from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.views.diagram.arrange import model_arcs
from aisviz.ui.views.diagram.text import shorten
from aisviz.ui.views.editor.places import BOX, free_place, places_of, within_canvas
from aisviz.ui.views.labels import numbered, state_names, title
from aisviz.ui.views.view import Data, View, message


def add_node(state: ExplorerState, kind: Kind, at: Point | None = None) -> None:
    """Add a node and select it. The others are fixed where they are drawn, so none moves."""
    model = state.loader.wanted.problem.model
    name, places = edits.unused_name(kind.title(), model.nodes), places_of(model)

    def change(problem: Problem) -> Problem:
        placed = edits.place_nodes(problem, places)
        return edits.add_node(placed, kind, name, at or free_place([*places.values()]))

    state.question.edit(change, selected=name, additions=state.selection.additions + 1)


def change_arcs(state: ExplorerState, change: Callable[[Problem], Problem], **params: Any) -> None:
    """An edit after which a layout would differ, so the nodes are first fixed where they are."""
    places = places_of(state.loader.wanted.problem.model)
    state.question.edit(lambda problem: change(edits.place_nodes(problem, places)), **params)


class CanvasSurface(Surface):
    _esm = bundle("views/editor/web/canvas.js")


class Canvas(View):
    """It draws the model last asked for, so that an edit shows before its run is ready."""

    surface_kind = CanvasSurface
    styles = ("kit/web/base.css", "views/editor/web/canvas.css")
    rebuild_on = ("wanted", "refusals", "typing")
    redraw_on = ("selected", "searches")
    _stills = 0

    def still(self) -> Data:
        model, self._stills = self.state.loader.wanted.problem.model, self._stills + 1
        nodes = []
        for node, (x, y) in zip(model.nodes.values(), places_of(model).values(), strict=True):
            is_typed = node.table is not None and self.state.draft(node.name).typed
            note = "table not applied" if is_typed else ", ".join(state_names(node))
            nodes.append(
                {
                    "name": node.name,
                    "kind": node.kind,
                    "label": title(node),
                    "title": shorten(title(node), BOX[0] - 24, 12, bold=True),
                    "note": shorten(note, BOX[0] - 18, 10.5),
                    "x": x,
                    "y": y,
                }
            )
        # The count puts a node back if its move was refused.
        return {"nodes": nodes, "arcs": model_arcs(model), "box": BOX, "count": self._stills}

    def frame(self) -> Data:
        return {"selected": self.state.selection.selected}

    def subjects(self) -> Data:
        return super().subjects() | {"model": self.state.loader.wanted.opened}

    @message("outline")
    def on_select(self, number: int) -> None:
        self.state.update(selected=self._name(number))

    @message("model")
    def on_add(self, x: float, y: float) -> None:
        add_node(self.state, "chance", within_canvas(x, y))

    @message("outline")
    def on_move(self, number: int, x: float, y: float) -> None:
        name = self._name(number)
        moved = {name: within_canvas(x, y)}
        change_arcs(self.state, lambda problem: edits.place_nodes(problem, moved), selected=name)

    @message("outline")
    def on_arc(self, tail: int, head: int) -> None:
        parent, child = self._name(tail), self._name(head)
        change_arcs(self.state, lambda p: edits.add_arc(p, parent, child), selected=child)

    @message("outline")
    def on_delete_arc(self, tail: int, head: int) -> None:
        parent, child = self._name(tail), self._name(head)
        change_arcs(self.state, lambda problem: edits.delete_arc(problem, parent, child))

    @message("outline")
    def on_delete(self, number: int) -> None:
        name = self._name(number)
        change_arcs(self.state, lambda problem: edits.delete_node(problem, name))

    def _name(self, number: int) -> str:
        return numbered(self.state.loader.wanted.problem.model, number).name
