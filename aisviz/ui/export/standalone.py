"""An HTML file that needs no server, and can ask no host for anything."""

import base64
import gzip
import html
from typing import Any

from aisviz.ui.kit.theme import Look
from aisviz.ui.kit.wire import asset, bundle, to_json
from aisviz.ui.views.diagram.live_diagram import DiagramView
from aisviz.ui.views.headline import Headline
from aisviz.ui.views.panels.node_panel import NodePanel
from aisviz.ui.views.samples.samples_view import SamplesView

SIGNATURE = '<meta name="generator" content="aisviz %s">'
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_VIEWS = {"diagram": DiagramView, "headline": Headline, "sheet": NodePanel, "dots": SamplesView}


def standalone_page(
    title: str,
    look: Look,
    body: str,
    data: dict[str, Any],
    styles: tuple[str, ...] = (),
    kind: str = "replay",
) -> str:
    """`body` is markup. web/standalone.js fills it from `data`."""
    variables = ";".join(f"{name}:{value}" for name, value in look.styles.items())
    sheets = ("kit/web/controls.css", *styles, "export/web/page.css")
    own_styles = {name: "\n".join(map(asset, view.styles)) for name, view in _VIEWS.items()}
    # Frames repeat each other, so they pack well. Packed, no name in them can end the script.
    packed = gzip.compress(to_json(data | {"styles": own_styles}).encode(), mtime=0)
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
{SIGNATURE % kind}
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{html.escape(title)}</title>
<style>:root {{{variables}}}
{"".join(map(asset, dict.fromkeys(sheets)))}</style>
{body}
<noscript>This page needs JavaScript.</noscript>
<script type="text/plain" id="data">{base64.b64encode(packed).decode()}</script>
<script type="module">{bundle("export/web/standalone.js")}</script>
</html>
"""
