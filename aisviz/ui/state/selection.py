"""What the user is looking at. None of it changes a number."""

from collections.abc import Mapping

import param

TABS = ("explore", "compare", "decide", "lessons", "tour")
STUDY_TABS = ("compare", "decide", "tour")
"""These take the place of the live figures."""
PANELS = ("node", "step", "weights", "estimate")
VIEWS = ("tables", "samples", "beliefs", "edit")
"""What the diagram shows."""
CONTROLS = (
    *("model", "upload", "evidence", "actions", "rule", "formula", "beta", "gamma", "batch"),
    *("runs", "seed", "shown_run", "structure", "boundary", "zeros", "weighting", "advanced"),
    *("speed", "timeline"),
)
"""The names that `hidden` may hold."""


class Selection(param.Parameterized):
    shown_run = param.Integer(default=0, bounds=(0, None), doc="The run in the diagram.")
    selected = param.String(default=None, allow_None=True, doc="A node's name.")
    tab: param.Selector[str] = param.Selector(objects=list(TABS))
    panel: param.Selector[str] = param.Selector(objects=list(PANELS))
    view: param.Selector[str] = param.Selector(objects=list(VIEWS))
    searches = param.Integer(default=0, doc="Counts the times that a node was searched for.")
    additions = param.Integer(default=0, doc="Counts the nodes and states that were added.")
    typing = param.Integer(default=0, doc="Counts the changes to tables that are being typed.")
    lesson = param.String(default=None, allow_None=True, doc="The open lesson.")
    choices: param.Parameter[Mapping[str, str]] = param.Parameter(
        default={}, doc="The controls of the Compare and Decide tabs, as text."
    )
    hidden: param.Parameter[tuple[str, ...]] = param.Parameter(
        default=(), doc="Names from CONTROLS."
    )
