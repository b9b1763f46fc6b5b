"""Numbers and blocks of them, as people type them or copy them from a spreadsheet."""

import math
import re

from aisviz.errors import AisvizError

_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"


def typed_number(text: str, is_probability: bool = False) -> float:
    """0.25, 0,25, 25%, 1/4 or 1,250.5. A comma that could be read two ways is refused."""
    bare = re.sub(r"[\s'’]", "", text).replace("−", "-")
    unit = 100 if bare.endswith("%") else 1
    top, slash, bottom = bare.removesuffix("%").partition("/")
    try:
        is_small = is_probability or unit > 1
        value = _number(top, is_small) / (_number(bottom, is_small) if slash else 1) / unit
    except (ValueError, ZeroDivisionError) as error:
        if isinstance(error, AisvizError):
            raise
        value = math.nan
    if not math.isfinite(value):
        raise AisvizError(f"{text.strip()!r} is not a number." if bare else "A cell is empty.")
    return value


def _number(text: str, is_small: bool) -> float:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text) and not is_small:
        whole, point = text.replace(",", ""), text.replace(",", ".")
        raise AisvizError(f"{text!r} could be {whole} or {point}; write one of those.")
    if re.fullmatch(_PLAIN, plain := text.replace(",", ".")):
        return float(plain)
    if re.fullmatch(_GROUPED.format(",", r"\."), text):
        return float(text.replace(",", ""))
    if re.fullmatch(_GROUPED.format(r"\.", ","), text):
        return float(text.replace(".", "").replace(",", "."))
    raise ValueError(text)


def pasted_cells(text: str) -> list[list[str]]:
    """The cells of some lines. Tabs part them, or else semicolons, commas or spaces."""
    lines = [line for line in text.splitlines() if line.strip()]
    if "\t" in text or ";" in text:
        rows = [line.split("\t" if "\t" in text else ";") for line in lines]
    else:
        # Beside a decimal point, or before a space, a comma is no decimal comma.
        commas = "," if "." in text else r",\s"
        rows = [re.split(rf"\s*{commas}\s*|\s+(?![\s%])", line.strip()) for line in lines]
    return [[cell.strip().strip('"') for cell in row] for row in rows]
