"""Colours by meaning for the light and dark themes, and the size of text.

Python code reads a `Look`. HTML, CSS and JavaScript need not be
redrawn when the theme changes if they use the variables that every view inherits, also through
shadow roots: `var(--ais-text)`, `var(--ais-optimum)` and so on for each field of `Palette`
(with hyphens), `--ais-state-0` to `--ais-state-9`, `--ais-font`, `--ais-font-size` and
`--ais-scale`. Size text in `em` or with `calc(12px * var(--ais-scale))`.
"""

from dataclasses import asdict, dataclass

import param

from aisviz.plots import colours

FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
FONT_SIZE = 13
LARGE_TEXT = 1.25


@dataclass(frozen=True)
class Palette:
    """What each colour means. A rule takes its own from `rule`."""

    background: str  # the page
    surface: str  # cards and plots
    raised: str  # table heads, empty bars, hovered rows
    border: str
    grid: str
    text: str
    muted: str  # captions, axis labels, irrelevant nodes
    accent: str  # selection, focus and the main button
    on_accent: str
    optimum: str  # the mark of f*, the exact value
    prior: str  # the faint mark of the prior, the first histogram
    floor: str  # the least variance within reach
    evidence: str  # the fill of observed nodes
    sample: str  # the sample just drawn
    decision: str  # the fill of decision nodes
    utility: str  # the fill of utility nodes
    arc: str
    added_arc: str  # arcs that only the proposal has
    warning: str
    error: str

    @property
    def dark(self) -> bool:
        return self is PALETTES["dark"]

    def rule(self, name: str) -> str:
        return colours.rule_colour(name, self.dark)


PALETTES = {
    "light": Palette(
        background="#f3f5f8",
        surface="#ffffff",
        raised="#eef1f5",
        border="#d5dae2",
        grid="#e9ecf1",
        text="#1b2430",
        muted="#5b6676",
        accent="#0067a3",
        on_accent="#ffffff",
        optimum="#111827",
        prior="#98a2b3",
        floor="#007a5a",
        evidence="#dbe4f0",
        sample="#d55e00",
        decision="#e0f2ea",
        utility="#fcf0d5",
        arc="#667085",
        added_arc="#aa4499",
        warning="#8f5400",
        error="#b42318",
    ),
    "dark": Palette(
        background="#11151c",
        surface="#1a202a",
        raised="#262e3b",
        border="#364051",
        grid="#28303d",
        text="#e6eaf0",
        muted="#9ba6b6",
        accent="#56b4e9",
        on_accent="#0b1118",
        optimum="#ffffff",
        prior="#707c8f",
        floor="#2fc79c",
        evidence="#2f3d54",
        sample="#f58345",
        decision="#1c3a32",
        utility="#40361b",
        arc="#8d99ab",
        added_arc="#e39cc4",
        warning="#f0b429",
        error="#ff8a80",
    ),
}


class Look(param.Parameterized):
    """The theme and the size of text that one page has chosen."""

    theme: param.Selector[str] = param.Selector(objects=list(PALETTES))
    text_scale: param.Selector[float] = param.Selector(objects=[1.0, LARGE_TEXT])

    @property
    def palette(self) -> Palette:
        return PALETTES[self.theme]

    @property
    def styles(self) -> dict[str, str]:
        """The styles that give an element, and all within it, this look."""
        palette, size = self.palette, f"{FONT_SIZE * self.text_scale:g}px"
        named = {name.replace("_", "-"): colour for name, colour in asdict(palette).items()}
        states = colours.state_colours(dark=palette.dark)
        named |= {f"state-{index}": colour for index, colour in enumerate(states)}
        named |= {"font": FONT, "font-size": size, "scale": f"{self.text_scale:g}"}
        return {f"--ais-{name}": value for name, value in named.items()} | {
            "--bokeh-base-font": FONT,
            "--bokeh-font-size": size,
            "color": palette.text,
            "color-scheme": "dark" if palette.dark else "light",
        }
