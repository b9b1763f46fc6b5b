"""A lesson's Markdown as HTML that runs no script and fetches nothing."""

import html
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin

from aisviz.errors import AisvizError
from aisviz.ui.kit.wire import asset

GLOSSARY: Mapping[str, str] = tomllib.loads(asset("tabs/lessons/glossary.toml"))

_TRY = "try:"
_BOX = re.compile(r"\[([ xX])\]\s+")

# Without allow_space and allow_digits, "$5 or $6" stays a pair of prices.
_MARKDOWN = (
    MarkdownIt("commonmark", {"html": False})
    .enable("table")
    .disable("image")
    .use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False)
)


@dataclass(frozen=True)
class Prose:
    """`buttons` names the variations that the text offers: in its order, but reasons last."""

    html: str
    buttons: tuple[str, ...]


def render(markdown: str, glossary: Mapping[str, str] | None = None) -> Prose:
    """Links of the form `[label](try:name)` become buttons; others open in a new tab.

    With a `glossary`, each of its terms explains itself where it first appears, and a list of
    `[ ]` and `[x]` in a quotation asks for a guess before it shows the rest.
    """
    tokens, buttons = _MARKDOWN.parse(markdown), []
    if glossary is not None:
        _explain_terms(tokens := _with_guesses(tokens), glossary)
    in_button = False
    blocks = sorted(tokens, key=lambda block: "is_reason" in block.meta)
    for token in (child for block in blocks for child in block.children or ()):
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


def _markup(text: str) -> Token:
    return Token("html_inline", "", 0, content=text)


def _end_of(tokens: list[Token], start: int) -> int:
    level = tokens[start].level
    return next(place for place in range(start + 1, len(tokens)) if tokens[place].level == level)


def _with_guesses(tokens: list[Token]) -> list[Token]:
    done, place = [], 0
    while place < len(tokens):
        end = _end_of(tokens, place) if tokens[place].type == "blockquote_open" else place
        done += _question(tokens[place : end + 1])
        place = end + 1
    for opening, _, line in zip(done, done[1:], done[2:], strict=False):
        if opening.type == "list_item_open" and line.content.lower().startswith("[x] "):
            raise AisvizError(f"Start each line of a question with >, also {line.content!r:.60}.")
    return done


def _question(quote: list[Token]) -> list[Token]:
    """A quotation, with its first list of boxes as guesses and what follows as their answer."""
    for start, token in enumerate(quote):
        if not token.type.endswith("_list_open") or token.level != quote[0].level + 1:
            continue
        end = _end_of(quote, start)
        lines = [line for line in quote[start:end] if line.type == "inline"]
        if not any(_BOX.match(line.content) for line in lines):
            continue
        guesses = [*map(_guess, lines)]
        if not any(is_right for is_right, _ in guesses):
            raise AisvizError("A list of guesses needs a right one, marked [x].")
        return [
            *quote[:start],
            _markup('<div class="guesses" role="group" aria-label="Your guess">'),
            *(button for _, button in guesses),
            _markup('</div>\n<p class="mark" role="status"></p><div class="reason" hidden>'),
            *(part.copy(meta={"is_reason": True}) for part in quote[end + 1 : -1]),
            _markup("</div>"),
            quote[-1],
        ]
    return quote


def _guess(line: Token) -> tuple[bool, Token]:
    box, parts = _BOX.match(line.content), line.children or []
    if box is None or not _BOX.match(parts[0].content):
        raise AisvizError(f"Each guess starts with [ ] or [x], and {line.content!r:.60} does not.")
    if "\n" in line.content:
        raise AisvizError(
            f"A guess is one line, and {line.content!r:.60} is not. Put a line with only > between "
            "the guesses and their reason."
        )
    if any(part.type == "link_open" for part in parts):
        raise AisvizError(f"A guess cannot hold a link or a button: {line.content!r:.60}.")
    parts[0].content, is_right = _BOX.sub("", parts[0].content, count=1), box[1] != " "
    label = _MARKDOWN.renderer.render([line], _MARKDOWN.options, {})
    return is_right, _markup(f'<button class="guess"{" data-right" * is_right}>{label}</button>\n')


def _explain_terms(tokens: list[Token], glossary: Mapping[str, str]) -> None:
    unseen = {term.lower(): meaning for term, meaning in glossary.items()}
    # The longest first, so that "weight variance" is not taken for "weight".
    terms = (re.escape(term).replace(r"\ ", r"\s") for term in sorted(unseen, key=len)[::-1])
    pattern = re.compile(rf"(?<![\w-])({'|'.join(terms)})(?:e?s)?(?![\w-])", re.IGNORECASE)

    def explained(text: str) -> Iterator[Token]:
        shown = 0
        for found in pattern.finditer(text):
            if meaning := unseen.pop(" ".join(found[1].lower().split()), None):
                yield Token("text", "", 0, content=text[shown : found.start()])
                word, meaning = html.escape(found[0]), html.escape(meaning)
                yield _markup(f'<dfn tabindex="0" aria-description="{meaning}">{word}</dfn>')
                shown = found.end()
        yield Token("text", "", 0, content=text[shown:])

    for before, line in pairwise(tokens):
        if line.type != "inline" or before.type == "heading_open":
            continue
        parts: list[Token] = []
        for part in line.children or ():
            if part.type == "softbreak":  # a term may run over the end of a line
                part.type, part.content = "text", "\n"
            if part.type == "text" and parts and parts[-1].type == "text":
                parts[-1].content += part.content
            else:
                parts.append(part)
        line.children, in_link = [], False
        for part in parts:
            in_link = part.type == "link_open" or (in_link and part.type != "link_close")
            is_plain = part.type == "text" and not in_link
            line.children += explained(part.content) if is_plain else [part]
