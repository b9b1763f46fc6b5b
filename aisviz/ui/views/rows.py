"""A table as pages of rows, to watch or to edit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aisviz.model import Floats
from aisviz.ui.kit.markup import Content, Tree, button, keyed, line, slider, state_colour, tag

_LINES_A_PAGE = 72


@dataclass(frozen=True)
class RowPage:
    """Page `number` of a table's rows. With `mass`, a long table has its main rows first."""

    rows: list[int]
    number: int
    pages: int
    ranked: bool

    @classmethod
    def of(cls, rows: int, states: int, number: int, mass: Floats | None = None) -> RowPage:
        length = max(1, _LINES_A_PAGE // (states + 1))
        pages = math.ceil(rows / length)
        number = min(max(number, 0), pages - 1)
        ranked = mass is not None and pages > 1
        order = np.argsort(-mass, kind="stable") if mass is not None and ranked else np.arange(rows)
        return cls(order[number * length :][:length].tolist(), number, pages, ranked)

    def turner(self, send: Sequence[Any] = ("turn", "page")) -> Content:
        """Buttons for the other pages, if there are any."""
        if self.pages == 1:
            return None
        text = f"{self.number + 1:,} of {self.pages:,}{', main rows first' * self.ranked}"
        return tag(
            "div",
            button("‹", "Previous rows", *send, self.number - 1, disabled=self.number == 0),
            button(
                "›",
                "Next rows",
                *send,
                self.number + 1,
                disabled=self.number + 1 == self.pages,
            ),
            tag("small", text),
            css="bar",
        )


def row_heading(given: str, *content: Content) -> Content:
    """The line above a row's states that names its parents' states."""
    return tag("tr", tag("th", *(content or [given]), colspan=4, title=given)) if given else None


def number_box(label: str, value: float, send: Sequence[object], **limits: Any) -> Tree:
    shown = f"{value:.{4 if limits else 10}g}"
    return tag(
        "input", type="number", step="any", value=shown, send=send, aria_label=label, **limits
    )


def editable_row(row: list[object], given: str, states: Sequence[str], values: Floats) -> Tree:
    """A slider and a box for each probability of a row, which send `row`, a state and text."""
    lines = []
    for state, (name, value) in enumerate(zip(states, values.tolist(), strict=True)):
        label, send = f"{name} given {given}" if given else name, [*row, state]
        limits: dict[str, Any] = {"min": 0, "max": 1}
        controls = (
            slider(label, send, value, step=0.01, **limits),
            number_box(label, value, send, **limits),
        )
        lines.append(line(keyed(state_colour(state), name), *controls))
    return tag("tbody", row_heading(given), *lines)
