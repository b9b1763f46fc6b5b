"""The distribution of the utility under a policy."""

import holoviews as hv

from aisviz.decisions import Decision
from aisviz.decisions.risk import bars
from aisviz.plots.backend import checked, styled
from aisviz.plots.colours import rule_colour


def utility(decision: Decision, *, dark: bool = False) -> hv.Overlay:
    """The probability of each total utility, with a dashed line at the expected one."""
    distribution = checked(decision, Decision, "decide").utility_distribution()
    middles, heights, width = bars(distribution)
    corners = (middles - width / 2, 0 * heights, middles + width / 2, heights)
    boxes = hv.Rectangles(corners, kdims=["utility", "probability", "up to", "height"])
    mean = styled(
        hv.VLine(decision.expected_utility), color=rule_colour("lw", dark), line_dash="dashed"
    )
    title = "The utility under the policy" + ", sampled" * (not distribution.attrs["is_exact"])
    drawn = styled(boxes, color=rule_colour("var", dark), line_color=None) * mean
    return styled(drawn, title=title, width=560, height=320, ylim=(0, 1.1 * heights.max()))
