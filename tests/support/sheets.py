"""Reading what a panel or the diagram sends to the browser, and answering as the browser does."""

import base64
import json

import numpy as np


def opened(view_class, state):
    view = view_class(state)
    view.__panel__()
    return view


def still(view):
    return json.loads(view.surface.still)[1]


def frame(view):
    return json.loads(view.surface.frame)[1]


def subjects(view):
    return json.loads(view.surface.frame)[2]


def send(view, *message):
    """Send a message from the page as it is now."""
    view.receive(subjects(view), *message)


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), dtype="<f4")


def text_of(tree):
    if not isinstance(tree, list):
        return tree or ""
    return "".join(map(text_of, tree[2:]))


def elements(trees, name):
    for tree in trees:
        if isinstance(tree, list):
            if tree[0] == name:
                yield tree
            yield from elements(tree[2:], name)


def words(view):
    """All the text of a panel's body."""
    return "\n".join(map(text_of, frame(view)["body"]))


def lines(view):
    """The cells of each line of a panel's tables."""
    return [list(map(text_of, line[2:])) for line in elements(frame(view)["body"], "tr")]


def charts(view):
    return [div[1]["draw"] for div in elements(frame(view)["body"], "div") if "draw" in div[1]]


def read_number(text):
    digits = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")
    return float(text.replace("×10", "e").translate(digits))


def table_messages(model, name, row, *texts):
    """What the page sends when a row of a table is typed and applied."""
    table = ("table", list(model.nodes).index(name), list(model.nodes[name].table.shape))
    return [*((*table, "cell", row, k, text) for k, text in enumerate(texts)), (*table, "apply")]


def type_row(view, name, row, *texts):
    for message in table_messages(view.state.model, name, row, *texts):
        send(view, *message)
