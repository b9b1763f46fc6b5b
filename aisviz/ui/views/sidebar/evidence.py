"""The sidebar's list of evidence and actions."""

import json

from aisviz.formats.typed import typed_number
from aisviz.model import Node, Problem
from aisviz.ui.kit.markup import Content, Options, button, select, tag
from aisviz.ui.views.finding_menu import choose_finding, finding_options, likelihood_boxes
from aisviz.ui.views.labels import free_words, title
from aisviz.ui.views.view import FormView, message


class EvidenceList(FormView):
    """Set and clear evidence, and fix decisions or leave them to their best policy."""

    styles = (*FormView.styles, "views/web/sidebar.css")
    rebuild_on = ("problem", "hidden", "refusals")
    _listed: frozenset[str] = frozenset()

    @message("model")
    def on_give(self, name: str, state: str = "") -> None:
        choose_finding(self.state.question, name, state)

    @message("model")
    def on_likelihood(self, name: str, state: str, text: str) -> None:
        value = typed_number(text, is_probability=True)
        self.state.question.set_likelihoods(name, {state: value})

    @message("model")
    def on_add(self, finding: str) -> None:
        if finding:
            self.on_give(*json.loads(finding))

    @message("model")
    def on_saved(self) -> None:
        self.state.question.ask(**Problem.default(self.state.model).question)

    def head(self) -> list[Content]:
        problem, model, hidden = self.state.problem, self.state.model, self.state.selection.hidden
        listed = frozenset([*problem.evidence, *problem.do])
        added, self._listed = listed - self._listed, listed
        others: dict[str, str] = {}
        observed, findings = [], {"": "Add evidence…"}
        for node in map(model.node, model.names("chance")):
            if node.name in listed:
                observed.append(self._row(node, {}, is_new=added == {node.name}))
                observed.append(likelihood_boxes(problem, node))
            else:
                for value, label in finding_options(problem, node, "= ")[1].items():
                    entries = findings if value in node.states else others
                    entries[json.dumps([node.name, value])] = f"{title(node)} {label}"
        saved = Problem.default(model)
        unused = bool(saved.given) and saved.question != problem.question
        about = "Ask the question that was saved with this model."
        restore = button("Use saved question", about, "saved", css="link", hidden=not unused)
        heading = f"Evidence ({len(listed)})" if len(listed) > 3 else "Evidence"
        about = "Observe a node, for sure or not, or set it with do. Or click a state in Beliefs."
        adder = select("Add evidence", ["add"], "", findings | others, css="add", title=about)
        decisions = map(model.node, model.names("decision"))
        actions = [self._row(node, {"": free_words(problem, node)}) for node in decisions]
        return [
            _section([heading, restore], observed, adder, "evidence" in hidden),
            _section(
                ["Action" + "s" * (len(actions) > 1)],
                actions,
                None,
                not actions or "actions" in hidden,
            ),
        ]

    def _row(self, node: Node, free: Options, is_new: bool = False) -> Content:
        problem, label, send = self.state.problem, title(node), ["give", node.name]
        chosen, options = finding_options(problem, node)
        clear = button(
            "×", "Stop observing this node.", *send, css="quiet", aria_label=f"Clear {label}"
        )
        return tag(
            "div",
            tag("span", label, css="name", title=label),
            select(label, send, chosen, {**free, **options}, title=f"What is known of {label}."),
            None if free else clear,
            css="row picked" if is_new else "row",  # which scrolls it into view
            key=node.name,
        )


def _section(heading: list[Content], rows: list[Content], last: Content, hidden: bool) -> Content:
    parts = (tag("div", *heading, css="caption"), tag("div", *rows, css="scroll"), last)
    return tag("section", *parts, hidden=hidden)
