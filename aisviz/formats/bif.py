"""BIF, as written by bnlearn, JavaBayes, aGrUM, pgmpy and the old Bayesian network repository."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from aisviz.errors import AisvizError, unknown_name
from aisviz.formats import blocks, limits, table_text
from aisviz.formats.draft import Draft, DraftNode, bounded, located
from aisviz.formats.portable import restore_from_comment
from aisviz.model import Floats

Row = tuple[int | None, str]

# A property that lacks its semicolon runs into the statement on the next line.
_PROPERTY = re.compile(
    rf"(?is)property\b((?:{blocks.STRING}|[^\n]|"
    r"\n(?![ \t]*+(?:(?:property|type|table|default)\b|\()))*+)\s*"
)
_OPEN_NETWORK = re.compile(
    r"(?im)^\s{0,9}network\b[^{}]{0,999}\{[^{}]{0,9999}?(?=\bvariable\s[^{};]{1,200}\{)"
)
_WITH_BRACKETS = re.compile(r"(?:[(\[][^()\[\]]*+[)\]]|[^,])++")


def read(text: str) -> Draft:
    """Read a BIF file."""
    limits.check_declared_nodes(r"variable\s[^{};]{1,200}+\{", text)
    draft = Draft()
    if text.count("{") == text.count("}") + 1 and (left_open := _OPEN_NETWORK.search(text)):
        text = f"{text[: left_open.end()]}}}{text[left_open.end() :]}"
        draft.warnings.append("its network block is never closed; it ends at the first variable")
    root = blocks.parse(text, blocks.C_COMMENT)
    blocks.refuse_statements(root)
    for block in root.blocks:
        with located(block.line):
            if block.keyword == "network":
                _refuse_blocks(block)
                draft.name = blocks.unquote(block.argument)
                if draft.name.lower() == "unknown":
                    draft.name = ""
            elif block.keyword == "variable":
                draft.add(_variable(block))
            elif block.keyword != "probability":
                raise AisvizError(f"expected network, variable or probability: {block.head[:40]!r}")
    for block in root.blocks:
        if block.keyword == "probability":
            with located(block.line):
                _probability(draft, block)
    restore_from_comment(draft, text)
    return draft


def _refuse_blocks(block: blocks.Block) -> None:
    for inner in block.blocks:
        if inner.keyword != "property":
            raise AisvizError(f"line {inner.line}: unexpected {inner.head[:40]!r}")


def _split_properties(statement: str) -> tuple[list[str], str]:
    """The properties that a statement begins with, and the rest of it."""
    properties, end = [], 0
    while match := _PROPERTY.match(statement, end):
        properties.append(blocks.unquote(match[1]))
        end = match.end()
    return properties, statement[end:]


def _names(text: str) -> Iterator[str]:
    """Commas set names apart where there are any, and spaces otherwise."""
    if "," in text and '"' not in text:
        return (name for name in blocks.entries(text) if name)
    return blocks.words(text)


def _variable(block: blocks.Block) -> DraftNode:
    node = DraftNode(blocks.unquote(block.argument), "chance", block.line)
    properties: list[str] = []
    with located(block.line, node.name):
        for statement in [*block.statements, *(inner.head for inner in block.blocks)]:
            found, rest = _split_properties(statement)
            properties += found
            if re.match(r"(?i)type\s+continuous", rest):
                raise AisvizError("continuous nodes are not supported; discretize it")
        for inner in block.blocks:
            if blocks.keyword(head := _split_properties(inner.head)[1]) == "type":
                node.states = _states(head, ";".join(inner.statements))
    for text in properties:
        node.take_property(text)
    if node.label:
        node.label = blocks.unquote(node.label)
    return node


def _states(head: str, body: str) -> list[str]:
    states = bounded("states", _names(body))
    size = re.search(r"\[\s*(\d{1,18})\s*\]", head)
    if size and int(size[1]) != len(states):
        # pgmpy writes intervals such as (0, 5] with no quotation marks.
        whole = bounded("states", (found[0].strip() for found in _WITH_BRACKETS.finditer(body)))
        if len(whole) == int(size[1]) and '"' not in body:
            return whole
        if int(size[1]) == 1 and states and not {",", '"'} & set(body):
            return [body.strip()]
        raise AisvizError(f"it declares {size[1]} states but names {len(states)}")
    return states


def _probability(draft: Draft, block: blocks.Block) -> None:
    _refuse_blocks(block)
    scope = blocks.inside(block.argument).strip()
    match = re.fullmatch(rf"(?s)((?:{blocks.STRING}|[^|])*+)\|(.*)", scope)
    parents: list[str]
    if scope in draft.nodes:
        child, parents = scope, []
    elif match:
        only = match[2].strip()
        child = blocks.unquote(match[1])
        parents = [only] if only in draft.nodes else bounded("parents", _names(only))
    else:
        names = _names(scope)
        child, parents = next(names, ""), bounded("parents", names)
    node = draft.node(child, "variable")
    with located(block.line, child):
        if node.table:
            raise AisvizError("it has a second probability block")
        node.parents, node.line = parents, block.line
        _table(draft, node, block)


def _table(draft: Draft, node: DraftNode, block: blocks.Block) -> None:
    rows: list[Row] = []
    flat: dict[str, str] = {}
    for statement in block.statements:
        if statement[0] == "(":
            rows.append((statement.line, statement))
            continue
        properties, rest = _split_properties(statement)
        if any(re.match(r"(?i)function\b", text) for text in properties):
            raise AisvizError(
                "noisy-max and other functions in a BIF property are not supported, as the format "
                "does not say whether their rows include the leak; save the full table instead"
            )
        word = blocks.keyword(rest)
        if rest.startswith("("):
            rows.append((statement.line, rest))
        elif word in ("table", "default") and word not in flat:
            flat[word] = rest[len(word) :]
        elif rest:
            with located(statement.line, node.name):
                raise AisvizError(f"unexpected {rest.strip()[:40]!r}")
    if "table" in flat and not rows:
        draft.either_order(node, flat["table"], child_first=True)
    elif rows or flat:
        # The rows name states as the file does, whatever they are called in the end.
        states = [draft.node(parent, "parent").states for parent in node.parents]
        node.table = partial(_from_rows, states, node, rows, flat)


def _from_rows(
    states: list[list[str]],
    node: DraftNode,
    rows: list[Row],
    flat: dict[str, str],
    shape: table_text.Shape,
) -> Floats:
    places = [{state: index for index, state in enumerate(names)} for names in states]
    keyed: list[tuple[list[int], str]] = []
    for line, row in rows:
        key, _, values = row[1:].rpartition(")")
        try:
            keyed.append((_row_index(key, node.parents, places), values))
        except AisvizError:
            with located(line, node.name):
                raise
    if "table" in flat:
        return keyed_table(
            node, states, keyed, table_text.child_slowest(flat["table"], shape), shape
        )
    default = table_text.numbers(flat["default"], shape[-1]) if "default" in flat else None
    return keyed_table(node, states, keyed, default, shape)


def _row_index(key: str, parents: list[str], places: list[dict[str, int]]) -> list[int]:
    # Most rows are plain names between commas, and large networks have many thousands.
    try:
        names = key.split(",", len(places))
        return [place[name.strip()] for name, place in zip(names, places, strict=True)]
    except (KeyError, ValueError):
        names = bounded("parents", (found[0].strip() for found in _WITH_BRACKETS.finditer(key)))
        if len(names) != len(places) or '"' in key:
            names = bounded("parents", _names(key))
        return state_indices(names, parents, places)


def state_indices(key: list[str], parents: list[str], places: list[dict[str, int]]) -> list[int]:
    """The index of the row for these parent states."""
    if len(key) != len(parents):
        raise AisvizError(f"a row names {len(key)} states for {len(parents)} parents")
    for state, parent, place in zip(key, parents, places, strict=True):
        if state not in place:
            raise unknown_name(f"state of {parent!r}", state, place)
    return [place[state] for state, place in zip(key, places, strict=True)]


def keyed_table(
    node: DraftNode,
    states: list[list[str]],
    rows: list[tuple[list[int], str]],
    default: Floats | None,
    shape: table_text.Shape,
) -> Floats:
    """A table from rows in any order, with `default` wherever there is none."""

    def row_name(index: Iterable[int]) -> str:
        return f"({', '.join(names[i] for names, i in zip(states, index, strict=True))})"

    size = shape[-1]
    for index, text in rows:
        if len(text.replace(",", " ").split(maxsplit=size)) != size:
            raise AisvizError(f"the row {row_name(index)} needs {size} probabilities")
    table = np.full(shape, np.nan if default is None else default)
    if rows:
        values = table_text.numbers(" ".join(text for _, text in rows), len(rows) * size)
        values = values.reshape(-1, size)
        strides = [math.prod(shape[axis + 1 : -1]) for axis in range(len(states))]
        where = np.array([index for index, _ in rows], dtype=int) @ np.array(strides, dtype=int)
        table.reshape(-1, size)[where] = values
        if (clash := (table.reshape(-1, size)[where] != values).any(axis=1)).any():
            raise AisvizError(f"the row {row_name(rows[clash.argmax()][0])} is given twice")
    if (missing := np.isnan(table[..., 0])).any():
        first = map(int, np.unravel_index(missing.argmax(), missing.shape))
        raise AisvizError(f"its table has no row for {row_name(first)}")
    return table
