"""A study's figures and table as one HTML file that needs no server and no internet."""

import html
import os
from pathlib import Path

from bokeh.embed import components
from bokeh.resources import Resources

from aisviz.errors import AisvizError
from aisviz.plots.backend import checked, styled, to_bokeh
from aisviz.plots.heat import heat_map
from aisviz.plots.lines import mse, variance
from aisviz.studies.comparison import Comparison
from aisviz.studies.study import write_text
from aisviz.studies.sweep import Sweep

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<style>
  body {{ font: 14px/1.4 system-ui, sans-serif; margin: 2em; }}
  td, th {{ padding: 0.15em 0.8em; text-align: right; }}
</style>
<script>{library}</script>
</head>
<body>
{figures}
{table}
{script}
</body>
</html>
"""


def save(result: Comparison | Sweep, path: str | os.PathLike[str]) -> None:
    """Write the figures of a comparison or a sweep, and its table, to an HTML file."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise AisvizError(f"Figures are written as HTML, so {path} must end in .html.")
    if isinstance(result, Comparison):
        both = result
        figure = to_bokeh(lambda: styled(mse(both) + variance(both), shared_axes=False))
    else:
        grid = checked(result, Sweep, "compare or sweep")
        figure = to_bokeh(lambda: heat_map(grid))
    script, figures = components(figure)
    # Bokeh's own page would also link to the scripts of Panel, which only a server has.
    library = "\n".join(Resources(mode="inline", components=["bokeh"]).js_raw)
    parts = {"library": library, "figures": figures, "script": script}
    title = html.escape(result.caption)
    write_text(path, _PAGE.format(title=title, table=result._repr_html_(), **parts))
