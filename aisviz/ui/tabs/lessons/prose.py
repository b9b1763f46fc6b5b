"""A lesson's Markdown as HTML that runs no script and fetches nothing."""

import html
from dataclasses import dataclass
from urllib.parse import unquote

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

_TRY = "try:"

# Without allow_space and allow_digits, "$5 or $6" stays a pair of prices.
_MARKDOWN = (
    MarkdownIt("commonmark", {"html": False})
    .enable("table")
    .disable("image")
    .use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False)
)


@dataclass(frozen=True)
class Prose:
    """`buttons` names the variations that the text offers, in its order."""

    html: str
    buttons: tuple[str, ...]


def render(markdown: str) -> Prose:
    """Links of the form `[label](try:name)` become buttons; others open in a new tab."""
    tokens, buttons = _MARKDOWN.parse(markdown), []
    in_button = False
    for token in (child for block in tokens for child in block.children or ()):
        if token.type == "link_open":
            target = str(token.attrs["href"])
            if in_button := target.startswith(_TRY):
                buttons.append(unquote(target.removeprefix(_TRY)))
                token.type = "html_inline"
                token.content = f'<button class="try" value="{html.escape(buttons[-1])}">'
            else:
                token.attrs |= {"target": "_blank", "rel": "noopener noreferrer"}
        elif token.type == "link_close" and in_button:
            token.type, token.content = "html_inline", "</button>"
    return Prose(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}), tuple(buttons))
