"""GeNIe's dynamic networks, unrolled: slice k of the node X is X[k].

A node is outside time, an anchor before the first slice, on the plate, or terminal after the last.
A plate node's table of order k is over its plain parents, then its earlier ones by order, and
holds from slice k until a higher order takes over.
"""

from collections import defaultdict
from dataclasses import replace

from aisviz.errors import AisvizError, unknown_name
from aisviz.formats import limits
from aisviz.formats.draft import Draft, bounded, located
from aisviz.formats.xmltree import Element

_GAP = 150.0


def slice_count(root: Element, wanted: int | None) -> int:
    """How many slices to make; 0 if the network is not dynamic."""
    if not any(_place(node) == "plate" for node in root.inside("nodes")):
        return 0
    stated = next((each.attributes.get("numslices", "") for each in root.all("dynamic")), "")
    if wanted is None and not (stated.isascii() and stated.isdecimal() and 0 < float(stated) < 1e9):
        raise AisvizError("this dynamic network does not say how many slices it has; give slices")
    return wanted or int(stated)


def _place(node: Element) -> str:
    return node.attributes.get("dynamic", "")


def _id(node: Element) -> str:
    return node.attributes.get("id", "")


def unrolled(draft: Draft, root: Element, slices: int) -> list[Element]:
    """The elements of the nodes, as a plain network would list them."""
    nodes = root.inside("nodes")
    places = {_id(node): _place(node) for node in nodes}
    plate = [node for node in nodes if _place(node) == "plate"]
    limits.check("nodes", slices * len(plate), "unrolled, the model")
    orders = _orders(draft, root, places)
    size = sum(
        len(each.children) + len(each.one("parents")) for each in [*plate, *root.inside("dynamic")]
    )
    limits.check("statements or tags", slices * size // 10, "unrolled, the model")

    def at(name: str, time: int) -> str:
        return f"{name}[{time}]" if places.get(name) == "plate" else name

    def made(node: Element, time: int) -> Element:
        plain = bounded("causes", node.words("parents"))
        reached = [pair for pair in orders[_id(node)] if pair[0] <= time]
        if _place(node) == "plate" and time and any(places.get(v) == "anchor" for v in plain):
            if not reached:
                raise AisvizError("it has an anchor as a parent, but no table for later slices")
            plain = [name for name in plain if places.get(name) != "anchor"]
        if _place(node) in ("", "anchor") and any(places.get(v) == "plate" for v in plain):
            raise AisvizError("only terminal nodes can have a parent on the plate")
        earlier = [
            at(name, time - order) for order, each in reached for name in each.words("parents")
        ]
        source = reached[-1][1] if reached else node
        parents = " ".join([*(at(name, time) for name in plain), *earlier])
        rest = [child for child in source.children if child.tag not in ("parents", "state")]
        children = [*node.all("state"), Element("parents", {}, source.line, parents), *rest]
        return replace(source, attributes={"id": at(_id(node), time)}, children=children)

    elements = []
    first, last = (
        [n for n in nodes if _place(n) in where] for where in (("", "anchor"), ("terminal",))
    )
    for node in nodes:
        if _place(node) not in ("", "anchor", "plate", "terminal"):
            raise AisvizError(f"line {node.line}: unknown dynamic type {_place(node)[:40]!r}")
    for time, group in [(0, first), *((t, plate) for t in range(slices)), (slices - 1, last)]:
        for node in group:
            with located(node.line, _id(node)):
                elements.append(made(node, time))
    return elements


def _orders(
    draft: Draft, root: Element, places: dict[str, str]
) -> defaultdict[str, list[tuple[int, Element]]]:
    """Each node's tables for later slices, by rising order."""
    orders: defaultdict[str, dict[int, Element]] = defaultdict(dict)
    on_plate = {name for name, place in places.items() if place == "plate"}
    for element in root.inside("dynamic"):
        name, order = _id(element), element.attributes.get("order", "")
        with located(element.line, name):
            for other in [name, *bounded("causes", element.words("parents"))]:
                if other not in on_plate:
                    raise unknown_name("node on the plate", other, sorted(on_plate))
            if not (order.isascii() and order.isdecimal() and 0 < float(order) < 1e9):
                raise AisvizError(f"its order must be a whole number from 1, not {order[:40]!r}")
            if orders[name].setdefault(int(order), element) is not element:
                raise AisvizError(f"it has two tables of order {order}")
            if len(orders[name]) == 2:
                draft.warnings.append(
                    f"{name!r} has parents in several earlier slices; its tables were read with "
                    "the nearest slice first, so check them in GeNIe"
                )
    return defaultdict(list, {name: sorted(found.items()) for name, found in orders.items()})


def lay_out(draft: Draft, root: Element, slices: int, shown: Draft) -> None:
    """Slices go from left to right. `shown` has the file's own labels and positions."""
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for element in root.inside("nodes"):
        groups[_place(element)].append(_id(element))
    left = 0.0
    for place in ("", "anchor", "plate", "terminal"):
        nodes = [shown.nodes[name] for name in groups[place]]
        points = [node.position or [0.0, 80.0 * row] for row, node in enumerate(nodes)]
        xs = [x for x, _ in points]
        least, most = min(xs, default=0), max(xs, default=0)
        for time in range(slices if place == "plate" else bool(nodes)):
            suffix = f"[{time}]" * (place == "plate")
            for node, (x, y) in zip(nodes, points, strict=True):
                if copy := draft.nodes.get(node.name + suffix):
                    copy.position = [left + x - least, y]
                    copy.label = node.label and node.label + suffix
            left += most - least + _GAP
