"""A component that a script of ours draws: one message stands still, another changes each frame."""

import zlib
from collections.abc import Mapping
from typing import Any

import param

from aisviz.ui.kit.live import LiveComponent
from aisviz.ui.kit.wire import bundle, to_json


class Surface(LiveComponent):
    """A subclass sets `_esm` to a script whose `render` calls `connect` of web/connect.js.

    Both messages are JSON text, which Bokeh sends many times faster than nested values.
    """

    still = param.String(default='[0,{"head":[]}]')
    frame = param.String(default="null")

    def __init__(self, **params: Any) -> None:
        super().__init__(margin=0, **params)
        self._stamp = 0

    def show_still(self, still: Mapping[str, Any]) -> None:
        """Replace what stands still. The browser waits for a frame that belongs to it."""
        text = to_json(still)
        self._stamp = zlib.crc32(text.encode())
        self.set_text("still", f"[{self._stamp},{text}]")

    def show_frame(self, frame: Mapping[str, Any], subjects: Mapping[str, object]) -> None:
        """Replace what moves. Until the next frame, each message comes back with `subjects`."""
        self.set_text("frame", to_json([self._stamp, frame, subjects]))

    def download(self, name: str, text: str) -> None:
        """Have the browser save a file."""
        self.tell({"file": {"name": name, "text": text}})


class SheetSurface(Surface):
    """Draws the trees of `markup`: a still `head`, and a `body` with each frame."""

    _esm = bundle("kit/web/panel.js")
