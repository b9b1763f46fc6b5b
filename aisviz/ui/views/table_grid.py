"""A table to type in or paste into, which is applied as a whole."""

from typing import Any

import numpy as np

from aisviz.errors import AisvizError
from aisviz.model import Model
from aisviz.ui.kit.markup import Content, Tree, button, paragraph, tag, text_box
from aisviz.ui.kit.numbers import counted
from aisviz.ui.state.table_draft import TableDraft
from aisviz.ui.views.labels import numbered, row_names, state_names
from aisviz.ui.views.rows import RowPage
from aisviz.ui.views.view import SheetView, message

_HINT = "Type numbers, or paste a block from a spreadsheet into its first cell."


class GridView(SheetView):
    """A sheet that can hold a grid. Messages give a node by number, which a rename leaves alone."""

    styles = (*SheetView.styles, "views/web/grid.css")
    _grid_page: tuple[str, int] = ("", 0)

    @property
    def wanted_model(self) -> Model:
        """The model with every edit so far, though its run may not be ready."""
        return self.state.loader.wanted.problem.model

    @message("outline")
    def on_table(self, number: int, shape: list[int], action: str, *values: Any) -> None:
        node = numbered(self.wanted_model, number)
        if list(np.asarray(node.table).shape) != shape:
            raise AisvizError(f"The table of {node.name!r} has changed its shape meanwhile.")
        draft = self.state.draft(node.name)
        match action:
            case "cell":
                draft.type_in(*values)
            case "paste":
                draft.paste(*values)
            case "normalise":
                draft.normalise()
            case "page":
                self._grid_page = node.name, int(values[0])
            case "apply" if draft.typed:
                if not self.state.question.edit_table(node.name, draft.table()):
                    return
                # A panel stays on this node, even if it was shown only for want of a selection.
                self.state.update(selected=self.state.selection.selected or node.name)
                draft.typed.clear()
            case "discard":
                draft.typed.clear()
        self.state.update(typing=self.state.selection.typing + 1, error="")

    def grid(self, name: str) -> list[Content]:
        """The node's table, one line for each state of its parents, and the buttons for it."""
        model, draft = self.wanted_model, self.state.draft(name)
        node = draft.node
        send = ["table", list(model.nodes).index(name), list(np.asarray(node.table).shape)]
        turned = self._grid_page[1] if self._grid_page[0] == name else 0
        page = RowPage.of(draft.rows, draft.columns // 2, turned)
        heads = [
            *(tag("th", heading, css="given") for heading, _ in row_names(model, node, 0)),
            *(tag("th", text) for text in state_names(node) or [node.kind]),
            tag("td"),
        ]
        lines = [self._line(draft, row, send) for row in page.rows]
        listing = tag("table", tag("thead", tag("tr", *heads)), tag("tbody", *lines), css="grid")
        faults = len(draft.faulty_rows())
        status = "Not applied yet." if draft.typed else _HINT
        status = f"{counted(faults, 'row')} to mend." if faults else status
        buttons = (
            button("Apply", "Give the model this whole table.", *send, "apply", css="primary"),
            button("Normalise", "Rescale each marked row to sum to 1.", *send, "normalise")
            if node.kind == "chance"
            else None,
            button("Discard", "Go back to the model's table.", *send, "discard"),
        )
        return [
            tag("div", listing, css="scroll", key=str(send[1])),
            tag("div", *buttons, page.turner([*send, "page"]), css="bar"),
            paragraph(
                tag("span", status, role="status"), css="warning" if draft.typed else "muted"
            ),
        ]

    def _line(self, draft: TableDraft, row: int, send: list[Any]) -> Tree:
        model, node, fault = self.wanted_model, draft.node, draft.fault(row)
        names = row_names(model, node, row)
        given = ", ".join(map(" = ".join, names))
        boxes = (
            text_box(
                f"{state} given {given}" if given else state,
                [*send, "cell", row, column],
                draft.text(row, column),
                paste=[*send, "paste", row, column],
                inputmode="decimal" if node.kind == "chance" else None,
                aria_invalid="true" if fault else None,
                css="typed" if (row, column) in draft.typed else None,
            )
            for column, state in enumerate(state_names(node) or [node.kind.title()])
        )
        return tag(
            "tr",
            *(tag("td", state, css="given") for _, state in names),
            *(tag("td", box) for box in boxes),
            tag("td", fault, css="fault"),
        )
