"""Numbers as the page writes them, also beyond the range of a float."""

import math
from contextlib import suppress

from aisviz.errors import AisvizError
from aisviz.model.display import format_log10

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

ROUNDING = 1e-8
"""A standard error below this share of its estimate is only rounding."""


def log10(value: float) -> float:
    """log10 |value|, which is −∞ for zero."""
    return math.log10(abs(value)) if value else -math.inf


def number(value: float, log10_unit: float = 0, digits: int = 4) -> str:
    """`value` × 10**log10_unit, as 8.518, 1,230 or 3.1×10⁻⁴⁰⁰."""
    if math.isnan(value):
        return "–"
    size = log10(value) + log10_unit
    if size == math.inf:
        return "∞"
    text = format_log10(size, math.copysign(1, value) if value else 1, digits)
    mantissa, _, exponent = text.partition("e")
    if exponent and 0 < int(exponent) < 6:
        text = f"{float(text):,.0f}"
    elif exponent:
        text = f"{mantissa}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    return text.replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def round_up(count: int) -> int:
    """The least of 10, 25, 50, 100, 250 and so on that is not below `count`."""
    decade: int = 10 ** max(1, len(str(count)) - 1)
    return next(top for top in (decade, decade * 5 // 2, decade * 5, decade * 10) if top >= count)


def power(log10: float, sign: float = 1, digits: int = 4) -> str:
    """The number sign × 10**log10, which may lie beyond the range of a float."""
    return number(float(sign), float(log10), digits)


def probability(value: float) -> str:
    """A probability, which reads as 0 or 1 only when it is."""
    if 0.001 <= value <= 0.9995:
        return f"{value:.3f}"
    return ">0.999" if 0.9995 < value < 1 else number(value, digits=1)


def parse_number(name: str, text: str) -> float:
    """A typed, finite number. A comma is refused, as it means two things around the world."""
    plain = text.strip().replace("−", "-")
    with suppress(ValueError, OverflowError):
        value = int(plain) if plain.removeprefix("-").isdecimal() else float(plain)
        if math.isfinite(value):
            return value
    raise AisvizError(f"{name} must be a number such as 0.5 or 2e-3, not {text!r}.")
