"""Diagrams for the tests of the search."""

from aisviz import Model, chance, decision, utility

DIAGRAM_FILES = {
    "rain.uai": b"ID 3  2 2 2  3  1 0  2 0 1  2 0 2  2 .3 .7  4 .9 .1 .2 .8  4 7 -10 2 10",
    "rain.id": b"3\nC C D\n3\nP P U\n",
    "rain.pvo": b"3;\n3;\n0;\n2;\n1;\n",
}


def ballots(count=40):
    """A call that sees every vote. Only the first three count, though arcs leave all."""
    votes = [chance(f"V{i}", ["for", "against"], [0.5, 0.5]) for i in range(count)]
    pay = [
        utility(
            f"U{i}",
            [[0.5 * (i < 3), -0.5 * (i < 3)], [-0.5 * (i < 3), 0.5 * (i < 3)]],
            [f"V{i}", "Call"],
        )
        for i in range(count)
    ]
    return Model(
        [*votes, decision("Call", ["for", "against"], [v.name for v in votes]), *pay], "ballots"
    )
