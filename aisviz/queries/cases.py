"""From a data frame or a file to the state that each case gives each node."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aisviz.errors import AisvizError
from aisviz.formats.draft import listed
from aisviz.model import Model, Node
from aisviz.queries.case_file import CaseSource, read_cases
from aisviz.truth.many_cases import MISSING, Codes

_GAPS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "?", "*"}
_MISTYPED = -2
_NUMBER, _GROUPED = r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?", r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2212", "''\"\"--", "\u200b")


class Fault(NamedTuple):
    """Why a case has no answer. `row` is its label in the answer's index."""

    row: Hashable
    columns: tuple[str, ...]
    message: str

    def __str__(self) -> str:
        plural = "s" * (len(self.columns) > 1)
        where = f", column{plural} {listed(self.columns)}" if self.columns else ""
        return f"Row {self.row}{where}: {self.message}"


@dataclass
class Cases:
    """`faults` are by the position of their case, and `headings` has each node's own heading."""

    index: "pd.Index[Any]"
    headings: dict[str, str]
    codes: Codes
    faults: defaultdict[int, list[Fault]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)

    def refuse(self, case: int, nodes: Iterable[str], message: str) -> None:
        columns = tuple(self.headings[name] for name in nodes if name in self.headings)
        self.faults[case].append(Fault(self.index[case : case + 1].tolist()[0], columns, message))


def folded(text: str) -> str:
    """Text without what typing and spreadsheets vary: case, spaces and a leading apostrophe."""
    plain = " ".join(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).split())
    return plain.strip("'\"").casefold()


class _Spellings:
    """Finds a name as it is, else loosely, else by its label; but never one of two alike."""

    def __init__(self, labels: Mapping[str, str | None]) -> None:
        self._names = labels
        self._loose: dict[str, str | None] = {}
        for spelt in ({k: label for k, label in labels.items() if label}, {k: k for k in labels}):
            found: dict[str, str | None] = {}
            for name, text in spelt.items():
                found[folded(text)] = None if folded(text) in found else name
            self._loose |= found

    def find(self, text: str) -> str | None:
        exact = next((form for form in (text, text.strip()) if form in self._names), None)
        return exact or self._loose.get(folded(text))


def cases_in(model: Model, source: pd.DataFrame | CaseSource, encoding: str | None) -> Cases:
    """Columns that name no node are left out, with a warning."""
    nodes = _Spellings({name: node.label for name, node in model.nodes.items() if node.states})
    if isinstance(source, pd.DataFrame):
        return _coded(model, nodes, source)
    if not (isinstance(source, str) or hasattr(source, "__fspath__") or hasattr(source, "read")):
        raise AisvizError(f"Give cases as a data frame or a CSV file, not {type(source).__name__}.")
    header, rows, warnings = read_cases(source, encoding, lambda text: bool(nodes.find(text)))
    width = len(header)
    cells = [(row + [""] * width)[:width] for row in rows.values()]
    index = pd.Index(list(rows), name="row", dtype=np.int64)
    cases = _coded(model, nodes, pd.DataFrame(cells, index, header, dtype=object))
    needed = 1 + max(place for place, text in enumerate(header) if nodes.find(text))
    for case, row in enumerate(rows.values()):
        if any(map(str.strip, row[width:])):
            cases.faults[case].clear()
            cases.refuse(case, (), f"It has {len(row)} cells, and the header {width}.")
    if short := [str(number) for number, row in rows.items() if len(row) < needed]:
        rows_named = listed(short).replace("'", "")
        warnings.append(f"The last cells are missing, and count as gaps, in row {rows_named}.")
    cases.warnings += warnings
    return cases


def _coded(model: Model, nodes: _Spellings, frame: pd.DataFrame) -> Cases:
    places: dict[str, int] = {}
    headings, extra = [str(heading) for heading in frame.columns], []
    for place, heading in enumerate(headings):
        if (name := nodes.find(heading)) is None:
            extra += [heading] * bool(heading.strip())
        elif places.setdefault(name, place) != place:
            raise AisvizError(f"Two columns of the cases name the node {name!r}.")
    if not places:
        raise AisvizError(
            f"No column of the cases names a node. The model has {listed(model.nodes)}."
        )
    codes = np.empty((len(frame), len(places)), dtype=np.int64)
    cases = Cases(frame.index, {name: headings[place] for name, place in places.items()}, codes)
    for column, (name, place) in enumerate(places.items()):
        codes[:, column], errors = _states(model.nodes[name], frame.iloc[:, place].to_numpy(object))
        for case in np.flatnonzero(codes[:, column] <= _MISTYPED).tolist():
            cases.refuse(case, [name], errors[_MISTYPED - codes[case, column]])
    if extra:
        cases.warnings.append(
            _left_out(extra, [name for name in model.nodes if name not in places])
        )
    return cases


def _left_out(extra: Sequence[str], unused: Sequence[str]) -> str:
    near = ((text, difflib.get_close_matches(text, unused, n=1)) for text in extra[:100])
    hints = "".join(f" Did {text!r} mean {found[0]!r}?" for text, found in near if found)
    return f"These columns name no node, and were left out: {listed(extra)}.{hints}"


def _states(node: Node, cells: Iterable[Any]) -> tuple[list[int], list[str]]:
    """Each cell's code. A mistyped one's counts down from _MISTYPED through the errors."""
    labels = node.state_labels or node.states
    spellings = _Spellings(dict(zip(node.states, labels, strict=True)))
    known: dict[Hashable, int] = {}
    errors: list[str] = []
    codes = []
    for cell in cells:
        key = cell if isinstance(cell, str) else (repr(cell),)  # as True == 1 and NaN != NaN
        if key not in known:
            try:
                known[key] = _code(node, spellings, cell)
            except AisvizError as error:
                known[key] = _MISTYPED - len(errors)
                errors.append(str(error))
        codes.append(known[key])
    return codes, errors


def _code(node: Node, spellings: _Spellings, cell: Any) -> int:
    if not isinstance(cell, str):
        return MISSING if pd.isna(cell) is True else node.index(cell)
    # A state may be spelt like a gap, and then it is the state.
    if (state := spellings.find(cell)) is not None and cell.strip():
        return node.index(state)
    if folded(cell) in _GAPS:
        return MISSING
    # 1,500 and 1.000 mean two things around the world, so they name a state only as spelt.
    if re.fullmatch(_NUMBER, text := cell.strip()) and not re.fullmatch(_GROUPED, text):
        with suppress(ValueError):
            return node.index(int(text) if text.isdecimal() else float(text.replace(",", ".")))
    return node.index(cell)
