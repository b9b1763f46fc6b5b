"""How numbers and scripts travel to the browser."""

from __future__ import annotations

import base64
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_UI = Path(__file__).parents[1]
_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (?!function render\b)", re.MULTILINE)


def packed(values: ArrayLike) -> str:
    """An array as base-64 32-bit floats, which `unpack` of web/dom.js reads."""
    return base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode("ascii")


def to_json(data: Any) -> str:
    """Compact JSON. A NaN would stop the browser's parser, so it is refused here."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


@cache
def asset(path: str) -> str:
    """The text of a file below `ui/`. It travels with the page, so notebooks need no request."""
    return (_UI / path).read_text(encoding="utf-8")


def bundle(entry: str) -> str:
    """A JavaScript module with all that it imports, as one module that exports only `render`.

    A page with no server cannot fetch modules, and a build step would need Node.
    """
    sources: dict[Path, str] = {}

    def add(path: Path) -> None:
        if path not in sources:
            text = path.read_text(encoding="utf-8")
            for imported in _IMPORT.findall(text):
                add((path.parent / imported).resolve())
            sources[path] = _EXPORT.sub("", _IMPORT.sub("", text))

    add((_UI / entry).resolve())
    return "\n".join(sources.values())
