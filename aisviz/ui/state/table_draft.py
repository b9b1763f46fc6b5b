"""A table as it is being typed, which becomes the model's only as a whole."""

import numpy as np

from aisviz.errors import AisvizError
from aisviz.formats.typed import pasted_cells, typed_number
from aisviz.model import Floats, Node

_TOLERANCE = 1e-5

Typed = dict[tuple[int, int], str]


class TableDraft:
    """Texts over a node's table, with a row for each state of its parents.

    Cells that were not typed in keep their values to the last digit.
    """

    def __init__(self, node: Node, typed: Typed) -> None:
        self.node, self.typed = node, typed
        self._is_chance = self.node.kind == "chance"
        self._digits = 7 if self._is_chance else 9
        self._kept = np.asarray(self.node.table).reshape(-1, len(self.node.states) or 1)
        self.rows, self.columns = self._kept.shape

    def text(self, row: int, column: int) -> str:
        return self.typed.get((row, column), f"{self._kept[row, column]:.{self._digits}g}")

    def type_in(self, row: int, column: int, text: str) -> None:
        if not (0 <= row < self.rows and 0 <= column < self.columns):
            raise AisvizError("That cell is not in the table.")
        self.typed[row, column] = text

    def paste(self, row: int, column: int, text: str) -> None:
        """Put a block of cells down from this one. Its headings and row names are left out."""
        block = pasted_cells(text)
        if len(block) > 1 and self._is_heading(block[0], len(block) > self.rows - row):
            block = block[1:]
        width = max(map(len, block), default=0)
        names = len(self.node.parents) if width == len(self.node.parents) + self.columns else 0
        while names < width and not any(_is_number(c) for r in block for c in r[names : names + 1]):
            names += 1
        block = [cells[names:] for cells in block]
        if names == width:
            raise AisvizError("What was pasted holds no numbers.")
        if len(block) > self.rows - row or width - names > self.columns - column:
            raise AisvizError(
                f"{len(block)} rows of {width - names} cells were pasted, but from that cell there "
                f"is room for {self.rows - row} of {self.columns - column}. Each row of the table "
                "is one state of the parents."
            )
        for down, cells in enumerate(block):
            self.typed |= {(row + down, column + right): c for right, c in enumerate(cells)}

    def fault(self, row: int) -> str:
        """What keeps a row from being applied, if anything."""
        try:
            total = self._values(row).sum()
        except AisvizError as error:
            return str(error)
        return f"It sums to {total:.7g}." if self._is_chance and abs(total - 1) > _TOLERANCE else ""

    def faulty_rows(self) -> list[int]:
        return [row for row in self._typed_rows() if self.fault(row)]

    def normalise(self) -> None:
        """Rescale each row of probabilities that does not sum to 1."""
        scaled: Typed = {}
        for row in self.faulty_rows():
            if not (values := self._values(row)).any():
                raise AisvizError(f"Row {row + 1} is all 0, so it cannot be normalised.")
            scaled |= {(row, k): f"{share:.7g}" for k, share in enumerate(values / values.sum())}
        self.typed |= scaled

    def table(self) -> Floats:
        """The whole table, or an error that names the first row at fault."""
        for row in self.faulty_rows():
            raise AisvizError(
                f"Row {row + 1} of {self.node.name!r} is not right. {self.fault(row)}"
            )
        values = self._kept.copy()
        for row in self._typed_rows():
            values[row] = self._values(row)
        return values.reshape(np.asarray(self.node.table).shape)

    def _typed_rows(self) -> list[int]:
        return sorted({row for row, _ in self.typed})

    def _values(self, row: int) -> Floats:
        values: Floats = self._kept[row].copy()
        for column in range(self.columns):
            if (row, column) in self.typed:
                values[column] = typed_number(self.typed[row, column], self._is_chance)
        if self.node.kind != "utility" and (values < 0).any():
            raise AisvizError("An entry is negative.")
        return values

    def _is_heading(self, cells: list[str], is_too_long: bool) -> bool:
        """States may be named by numbers, and then only the block's length gives a heading away."""
        named = tuple(cells[-self.columns :]) in (self.node.states, self.node.state_labels)
        return not any(map(_is_number, cells)) or (named and is_too_long)


def _is_number(text: str) -> bool:
    try:
        typed_number(text, is_probability=True)
    except AisvizError:
        return False
    return True
