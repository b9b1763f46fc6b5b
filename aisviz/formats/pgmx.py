"""OpenMarkov's ProbModelXML: Bayesian networks and influence diagrams."""

from functools import partial

from aisviz.errors import AisvizError, unknown_name
from aisviz.formats import table_text
from aisviz.formats.draft import Draft, DraftNode, bounded, coordinates, located
from aisviz.formats.pgmx_potentials import Expander, names_in
from aisviz.formats.xmltree import Element
from aisviz.model import Floats, Kind

_KINDS: dict[str, Kind] = {"chance": "chance", "decision": "decision", "utility": "utility"}
_READ = ("bayesiannetwork", "influencediagram", "limid")
_INSTEAD = {
    "dan": "decision analysis networks are not supported; draw it as an influence diagram",
    "decisionanalysisnetwork": "decision analysis networks are not supported",
}


def read(root: Element) -> Draft:
    """Read the tree of a PGMX file."""
    nets = root.all("probnet")
    if len(nets) != 1:
        raise AisvizError(
            f"line {root.line}: expected one <ProbNet> in a PGMX file, not {len(nets)}"
        )
    net, kind = nets[0], nets[0].attributes.get("type", "")
    if kind.lower() not in _READ:
        usual = (
            f"OpenMarkov's {kind[:40]} models are not supported, only Bayesian networks and "
            "influence diagrams; a temporal one can be expanded in OpenMarkov"
        )
        raise AisvizError(f"line {net.line}: {_INSTEAD.get(kind.lower(), usual)}")
    draft = Draft()
    if kind.lower() == "limid":
        draft.warnings.append("it is a LIMID, so solve it with limited memory")
    for element in net.inside("variables"):
        with located(element.line, element.attributes.get("name", "")):
            draft.add(_node(element))
    for link in net.inside("links"):
        with located(link.line):
            _link(draft, link)
    expander, sums = Expander(draft), []
    for potential in net.inside("potentials"):
        with located(potential.line):
            node = draft.node(next(iter(names_in(potential)), ""), "variable")
        with located(potential.line, node.name):
            if node.kind == "utility" and potential.attributes.get("type", "").lower() == "sum":
                sums.append(node)
            elif node.kind == "decision":
                draft.warnings.append(f"the policy imposed on {node.name!r} was left out")
            else:
                _define(node, potential, expander)
    _drop_sums(draft, sums)
    draft.fill_in_tables("OpenMarkov")
    _scale_criteria(draft, root, net)
    for case in list(root.descendants("evidencecase"))[:1]:
        for finding in case.all("finding"):
            name = finding.attributes.get("variable", "")
            draft.node(name, "variable in the evidence").observed = finding.attributes.get(
                "state", "?"
            )
    return draft


def _node(element: Element) -> DraftNode:
    role = element.attributes.get("role", "chance").lower()
    if role not in _KINDS:
        raise unknown_name("role", role[:40], _KINDS)
    node = DraftNode(element.attributes.get("name", ""), _KINDS[role], element.line)
    if node.kind != "utility":
        if element.attributes.get("type", "").lower() == "numeric":
            raise AisvizError("continuous (numeric) nodes are not supported; discretize it")
        states = element.inside("states")
        node.states = bounded("states", (state.attributes.get("name", "") for state in states))
    for place in element.all("coordinates"):
        node.position = coordinates(" ".join(place.attributes.get(axis, "") for axis in "xy"))
    return node


def _link(draft: Draft, link: Element) -> None:
    ends = [end.attributes.get("name", "") for end in link.all("variable")]
    ends = ends or [link.attributes.get(key, "") for key in ("var1", "var2")]
    if len(ends) != 2 or link.attributes.get("directed", "true").lower() not in ("true", "1"):
        raise AisvizError("a link must be directed, between two variables")
    if link.all("potential", "revelationcondition"):
        raise AisvizError("links that restrict or reveal states are not supported")
    tail, head = (draft.node(name, "variable") for name in ends)
    head.parents = bounded("parents", [*head.parents, tail.name])


def _define(node: DraftNode, potential: Element, expander: Expander) -> None:
    if node.table:
        raise AisvizError("it has a second potential")
    node.parents = bounded("parents", dict.fromkeys([*names_in(potential)[1:], *node.parents]))
    node.line, node.table = potential.line, partial(expander.table, node, potential)
    if potential.attributes.get("type", "").lower() == "product":
        raise AisvizError("only additive utilities are supported, not products")


def _drop_sums(draft: Draft, sums: list[DraftNode]) -> None:
    """Utilities add anyway, so a node that only adds them is not needed."""
    added = [parent for node in sums for parent in node.parents]
    if len(set(added)) < len(added) or any(draft.node(k).kind != "utility" for k in added):
        raise AisvizError("each sum of utilities must add utilities that no other sum does")
    for node in sums:
        draft.nodes.pop(node.name, None)


def _scale_criteria(draft: Draft, root: Element, net: Element) -> None:
    scales = {
        scale.attributes.get("criterion"): table_text.number(scale.attributes.get("value", "1"))
        for holder in root.descendants("unicriterion")
        for scale in holder.inside("scales")
    }
    used = set()
    for element in net.inside("variables"):
        node = draft.nodes.get(element.attributes.get("name", ""))
        for criterion in element.all("criterion")[:1] if node and node.kind == "utility" else ():
            assert node is not None
            used.add(name := criterion.attributes.get("name"))
            node.change_table(partial(_scaled, scales.get(name, 1.0)))
    if len(used) > 1:
        draft.warnings.append(
            "its utilities are of several criteria, which were added with the file's scales"
        )


def _scaled(scale: float, table: Floats) -> Floats:
    return table * scale
