"""How wide text will be, so that boxes can be sized before a browser draws them."""

from __future__ import annotations

import unicodedata
from functools import lru_cache

# Advances in ems of the Helvetica and Arial class of fonts; the browser shrinks any excess.
_ADVANCES = {
    character: advance
    for characters, advance in (
        ("ijl'|", 0.24),
        ("ftI .,:;/!\\[]", 0.28),
        ("r()-", 0.34),
        ("cksvxyzJ", 0.5),
        ("ABEFKPSTVXYZ", 0.66),
        ("CDGHNOQRUw", 0.74),
        ("mM%", 0.85),
        ("W@…", 1.0),
    )
    for character in characters
}
_BOLD = 1.08


def width(text: str, size: float, *, bold: bool = False) -> float:
    """The width of one line of text at a font size."""
    return sum(map(_advance, text)) * size * (_BOLD if bold else 1)


@lru_cache(maxsize=4096)
def shorten(text: str, room: float, size: float, *, bold: bool = False) -> str:
    """`text` on one line, with its middle left out if need be: names differ at either end."""
    text = " ".join(text.split())
    keep = min(len(text), int(room / size / min(_ADVANCES.values())))
    short = text if keep == len(text) else None
    while short is None or (keep > 1 and width(short, size, bold=bold) > room):
        keep -= 1
        tail = keep // 3
        short = text[: keep - tail].rstrip() + "…" + text[len(text) - tail :].lstrip()
    return short


def _advance(character: str) -> float:
    wide = unicodedata.east_asian_width(character) in "WF"
    return _ADVANCES.get(character, 1.0 if wide else 0.57)
