"""XML as a tree with line numbers and lower-case tags; entities are never expanded or fetched."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from aisviz.errors import AisvizError
from aisviz.formats import limits

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(slots=True)
class Element:
    """An element, without its namespace and with its text trimmed."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, *tags: str) -> list["Element"]:
        """The children with any of these tags."""
        return [child for child in self.children if child.tag in tags]

    def inside(self, tag: str) -> list["Element"]:
        """The children of each child with this tag."""
        return [inner for holder in self.all(tag) for inner in holder.children]

    def texts(self, *tags: str) -> list[str]:
        """The text of each child with any of these tags."""
        return [child.text for child in self.all(*tags)]

    def one(self, tag: str) -> str:
        """The text of the only child with this tag, or nothing if there is none."""
        found = self.all(tag)
        if len(found) > 1:
            raise AisvizError(f"line {found[1].line}: <{self.tag}> has more than one <{tag}>")
        return found[0].text if found else ""

    def words(self, tag: str) -> Iterator[str]:
        """The words in the only child with this tag."""
        return (match[0] for match in re.finditer(r"\S+", self.one(tag)))

    def descendants(self, tag: str) -> Iterator["Element"]:
        """The elements with this tag at any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.descendants(tag)


class _TreeBuilder:
    def __init__(self) -> None:
        self.parser = DefusedXMLParser(target=self)
        self.expat = self.parser.parser
        # A DTD's default attributes would be copied into every element, as entities are.
        self.expat.specified_attributes = True
        # Straight from expat, without ElementTree's slow layer between.
        self.expat.ordered_attributes, self.expat.buffer_size = False, 2**16
        self.expat.StartElementHandler, self.expat.EndElementHandler = self.start, self.end
        self.open: list[tuple[Element, list[str]]] = [(Element("", {}, 1), [])]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.expat.CurrentLineNumber
        if len(self.open) > limits.LIMITS["levels of nesting"]:
            raise limits.past("levels of nesting", f"line {line}: the file")
        plain = attributes and {key.lower(): value.strip() for key, value in attributes.items()}
        element = Element(tag.rpartition("}")[2].lower(), plain, line)
        self.open[-1][0].children.append(element)
        self.open.append((element, []))

    def data(self, text: str) -> None:
        self.open[-1][1].append(text)

    def end(self, tag: str) -> None:
        element, pieces = self.open.pop()
        element.text = "".join(pieces).strip()

    def close(self) -> None:
        pass


def parse(text: str) -> Element:
    """The root element of a document."""
    limits.check("statements or tags", text.count("<") + text.count("="))
    # The text is already decoded, and old files have a declaration that XML parsers refuse.
    text = re.sub(r"(?i)\A(?:\s*+<\?xml\s[^>]*+>)++", lambda m: "\n" * m[0].count("\n"), text)
    builder = _TreeBuilder()
    try:
        builder.parser.feed(text)
        builder.parser.close()
    except ElementTree.ParseError as error:
        cause = ErrorString(error.code)
        raise AisvizError(f"line {error.position[0]}: malformed XML: {cause}") from None
    except DefusedXmlException:
        line = builder.expat.CurrentLineNumber
        raise AisvizError(f"line {line}: XML entities are never expanded; remove them") from None
    return builder.open[0][0].children[0]


def decimal_points(text: str, count: int) -> str:
    """Turn the decimal commas that some locales write into points, if that gives `count` values."""
    # A comma beside a space separates, and one as in 1,000 might group thousands.
    if "," not in text or re.search(r"\.|(?<!\d),|,(?!\d)|\b[1-9]\d{0,2},\d{3}\b", text):
        return text
    return text.replace(",", ".") if len(text.split(maxsplit=count)) == count else text


def add(
    parent: ElementTree.Element, tag: str, text: str | None = None, /, **attributes: str
) -> ElementTree.Element:
    """Append an element to a document being written."""
    element = ElementTree.SubElement(parent, tag, attributes)
    element.text = text
    return element


def document(root: ElementTree.Element) -> str:
    """The indented text of a document."""
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    if found := _NOT_IN_XML.search(text):
        raise AisvizError(f"XML cannot hold the character {found[0]!r}; save the model as JSON")
    if not unicodedata.is_normalized("NFC", text):
        # Reading joins accents to their letters, but leaves character references alone.
        text = text.encode("ascii", "xmlcharrefreplace").decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
