"""Page content as trees for web/patch.js. A string in a tree is always text, never markup."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

Tree = list[Any]
Content = Tree | str | None
Options = Mapping[str, str]


def tag(name: str, *children: Content, css: str | None = None, **attributes: Any) -> Tree:
    """An element. With `send=[name, *values]`, a click or a change sends that message."""
    named = {key.replace("_", "-"): value for key, value in attributes.items()}
    return [name, named if css is None else {"class": css, **named}, *children]


def paragraph(*children: Content, css: str | None = None) -> Tree:
    return tag("p", *children, css=css)


def bold(text: str) -> Tree:
    return tag("b", text)


def table(heads: Sequence[str], *bodies: Tree) -> Tree:
    """A table with one line of heads over `tbody` elements."""
    return tag("table", tag("thead", tag("tr", *(tag("th", head) for head in heads))), *bodies)


def line(first: Tree | str, *cells: Content, css: str | None = None) -> Tree:
    """A line of a table."""
    return ["tr", {"class": css}, *(["td", {}, cell] for cell in (first, *cells))]


def state_colour(index: int) -> str:
    return f"var(--ais-state-{index % 10})"


def keyed(colour: str, name: str) -> Tree:
    """A name after a patch of its colour."""
    return tag("span", tag("i", css="swatch", style=f"background:{colour}"), name, title=name)


def button(label: str, tooltip: str, *send: Any, **attributes: Any) -> Tree:
    return tag("button", label, type="button", title=tooltip, send=send, **attributes)


def choice(send: Sequence[Any], chosen: str, options: Options) -> Tree:
    """Buttons of which one is pressed. `options` maps each label to its tooltip."""
    buttons = (
        button(label, tooltip, *send, label, aria_pressed=str(label == chosen).lower())
        for label, tooltip in options.items()
    )
    return tag("span", *buttons, css="choice")


def select(label: str, send: Sequence[Any], chosen: str, options: Options, **more: Any) -> Tree:
    """A menu. `options` maps each value to its text."""
    items = (tag("option", text, value=value) for value, text in options.items())
    return tag("select", *items, value=chosen, send=send, aria_label=label, **more)


def text_box(label: str, send: Sequence[Any], value: object, **more: Any) -> Tree:
    """A box to type in. Unlike a number input, it takes 1e-20 and lets a slip be explained."""
    return tag("input", type="text", value=str(value), send=send, aria_label=label, **more)


def slider(label: str, send: Sequence[Any], value: float, **limits: Any) -> Tree:
    return tag("input", type="range", **limits, value=f"{value:.2f}", send=send, aria_label=label)


def field(tooltip: str, control: Tree, css: str = "", **more: Any) -> Tree:
    """A control with its label in sight, and a sentence about it on hover."""
    caption = tag("span", control[1]["aria-label"], css="caption")
    return tag("label", caption, control, title=tooltip, css=f"field {css}", **more)


def chart(title: str, **spec: Any) -> Tree:
    """A chart that fills the room left; web/chart.js says what `spec` holds."""
    return tag("div", css="chart", key="chart", draw={"title": title, **spec})
