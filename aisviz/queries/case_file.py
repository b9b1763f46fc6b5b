"""A CSV file of cases as people save it: any separator or encoding, with titles and empty rows."""

import csv
import io
import os
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from aisviz.errors import AisvizError
from aisviz.formats.decoding import decode
from aisviz.formats.files import bytes_at, bytes_of

CaseSource = str | os.PathLike[str] | IO[bytes] | IO[str]

_SEPARATORS = ",;\t| "
_MOST_TITLE_ROWS = 50
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class CaseText(NamedTuple):
    """The header, and the rows that hold anything, by the number that a spreadsheet shows."""

    header: list[str]
    rows: dict[int, list[str]]
    warnings: list[str]


def read_cases(
    source: CaseSource, encoding: str | None, is_node: Callable[[str], bool]
) -> CaseText:
    """The header is the early row, under any separator, that names the most nodes."""
    if isinstance(source, str | os.PathLike):
        data = bytes_at(Path(os.path.expanduser(source)))  # noqa: PTH111 (Path's can raise)
    else:
        data, encoding = bytes_of(source, encoding)
    if data.startswith(_WORKBOOKS):
        raise AisvizError("The cases are a workbook or an archive. Save the sheet as CSV.")
    try:
        text, warnings = decode(data, encoding)
    except AisvizError as error:
        raise AisvizError(f"Cannot read the cases: {str(error).partition(';')[0]}.") from None
    headers = [
        # A title may name a node too, but a header has no fewer filled cells.
        ((len({*filter(is_node, row)}), mark != " ", sum(map(bool, row)), -number), mark, row)
        for mark in _SEPARATORS
        for number, row in enumerate(islice(_rows(text, mark, strict=False), _MOST_TITLE_ROWS), 1)
        if mark != " " or all(map(is_node, row))
    ]
    score, mark, header = max(headers, key=lambda found: found[0], default=((0,), "", []))
    if not score[0]:
        raise AisvizError("No row of the cases names a node of the model. They need a header.")
    numbered = islice(enumerate(_rows(text, mark, strict=True), 1), -score[-1], None)
    rows = {n: row for n, row in numbered if any(map(str.strip, row)) and row != header}
    # R writes no heading above its row names.
    if {len(row) for row in rows.values()} == {len(header) + 1}:
        names = [row[0] for row in rows.values()]
        if any(row[-1].strip() for row in rows.values()) and len(set(names)) == len(names) > 1:
            rows = {number: row[1:] for number, row in rows.items()}
    return CaseText(header, rows, [f"In the cases, {warning}." for warning in warnings])


def _rows(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    begins = 1
    try:
        for row in reader:
            # An open quote takes in all the rows after it, which would be lost in silence.
            taken = lines[begins - 1 : reader.line_num]
            if strict and len(taken) > 1 and "".join(taken).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            begins = reader.line_num + 1
            yield row
    except csv.Error as error:
        if strict:
            raise AisvizError(f"Cannot read the cases from line {begins} on: {error}.") from None
