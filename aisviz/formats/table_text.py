"""From runs of numbers in a file to tables: parsing, layouts, deterministic and noisy-max nodes."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from aisviz.errors import AisvizError
from aisviz.model.tables import ROUNDING, Floats

Shape = tuple[int, ...]

AGRUM_ORDER = (
    "this file was written by aGrUM, which lists the parents of {node!r} and its like in reverse "
    "of the standard order; it was read that way (aGrUM's XMLBIF has no such doubt)"
)

_CHUNK_SIZE = 2**18
_CHUNK = re.compile(rf".{{1,{_CHUNK_SIZE}}}\S*", re.DOTALL)


class NotANumberError(AisvizError):
    """A word stands where a number belongs."""

    word = ""


def number_chunks(text: str) -> Iterator[Floats]:
    """The numbers of a text, a bounded piece at a time."""
    for chunk in [text] if len(text) < _CHUNK_SIZE else (m[0] for m in _CHUNK.finditer(text)):
        words = chunk.replace("\N{MINUS SIGN}", "-").split()
        try:
            values = np.array(words, dtype=np.float64)
        except ValueError:
            values = np.array([np.nan])
        # Python would read 1_0 as ten.
        if "_" in chunk or not np.isfinite(values).all():
            values = np.array([number(word) for word in words])
        yield values


def number(word: str) -> float:
    """One finite number."""
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if "_" in word or not math.isfinite(value):
        error = NotANumberError(f"{word[:40]!r} is not a finite number")
        error.word = word[:40]
        raise error
    return value


def spaced(text: str) -> str:
    """A list of numbers without its brackets and commas."""
    return text.replace(",", " ").replace("(", " ").replace(")", " ")


def numbers(text: str, *counts: int) -> Floats:
    """The numbers of a text, which must come to one of `counts`."""
    chunks, found = [], 0
    for chunk in number_chunks(spaced(text)):
        if found > max(counts):
            raise AisvizError(f"its table has over {found:,} values but needs {counts[0]:,}")
        chunks.append(chunk)
        found += len(chunk)
    if found not in counts:
        raise AisvizError(f"its table has {found:,} values but needs {counts[0]:,}")
    return chunks[0] if len(chunks) == 1 else np.concatenate([np.empty(0), *chunks])


def child_fastest(text: str, shape: Shape) -> Floats:
    """A table listed a row at a time, the last parent changing fastest."""
    return numbers(text, math.prod(shape)).reshape(shape)


def child_slowest(text: str, shape: Shape) -> Floats:
    """A table listed a state at a time, as JavaBayes does."""
    return np.moveaxis(child_fastest(text, (shape[-1], *shape[:-1])), 0, -1)


def first_parent_fastest(table: Floats) -> Floats:
    """Put right a table that was read by rows, but listed with its parents in reverse."""
    parents = table.ndim - 1
    listed = table.reshape(*table.shape[-2::-1], table.shape[-1])
    return listed.transpose(*reversed(range(parents)), parents)


def rows_sum_to_one(table: Floats) -> NDArray[np.bool_]:
    """For each row, whether it sums to one but for rounding."""
    return np.asarray(np.abs(table.sum(axis=-1) - 1) <= ROUNDING * (1 + 1e-9))


def deterministic(outcomes: Sequence[int | None], shape: Shape) -> Floats:
    """The table that gives each row's outcome for certain; None leaves a row of zeros."""
    rows = math.prod(shape[:-1])
    if len(outcomes) != rows:
        raise AisvizError(f"its function table has {len(outcomes):,} values but needs {rows:,}")
    table = np.zeros((rows, shape[-1]))
    for row, outcome in enumerate(outcomes):
        if outcome is not None:
            table[row, outcome] = 1
    return table.reshape(shape)


def shortest(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(value).removesuffix(".0")


def as_text(table: Floats) -> str:
    """A table's numbers, a row after a row."""
    return " ".join(map(shortest, table.ravel().tolist()))
