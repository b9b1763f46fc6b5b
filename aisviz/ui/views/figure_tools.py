"""The buttons that save and enlarge a Bokeh figure."""

import param

from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle


class FigureTools(Surface):
    """It lies over the figure whose id is `figure`, on the card that holds both."""

    _esm = bundle("views/web/figure_tools.js")

    figure = param.String()
    title = param.String()
