"""The search, limited memory, the value of information and the utility's distribution."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import aisviz
from aisviz import AisvizError, Model, Policy, Problem, chance, decision, formats, utility
from aisviz.cli import main
from aisviz.decisions import limited
from aisviz.decisions.decision import LOCAL
from aisviz.decisions.review import policy_rules
from aisviz.decisions.search import Search
from aisviz.truth.stages import Stages
from tests.support.enumeration import Enumeration, best_expected_utility
from tests.support.forward import simulated
from tests.support.large_diagrams import DIAGRAM_FILES, ballots
from tests.support.random_models import random_model, random_question

pytestmark = pytest.mark.filterwarnings("ignore::aisviz.AisvizWarning")


def small(seed):
    return random_model(seed, chances=4, decisions=2 + seed % 2, utilities=2, max_states=2)


def best_as_drawn(model):
    """The best of every combination of policies over the drawn parents."""

    def every(node):
        sizes = [len(model.nodes[parent].states) for parent in node.parents]
        rows = itertools.product(np.eye(len(node.states)), repeat=math.prod(sizes))
        return [Policy(node.name, node.parents, np.reshape(r, (*sizes, -1))) for r in rows]

    names = model.names("decision")
    combinations = itertools.product(*(every(model.nodes[name]) for name in names))
    return max(
        Enumeration(Problem(model), dict(zip(names, c, strict=True))).value for c in combinations
    )


def seeing(model, name, chooser):
    node = model.nodes[chooser]
    return Model({**model.nodes, chooser: replace(node, parents=(*node.parents, name))}.values())


@pytest.mark.parametrize("seed", range(40))
def test_limited_memory_matches_exhaustive_search(seed):
    model = small(seed)
    found = aisviz.decide(model, memory="limited")
    assert found.expected_utility == pytest.approx(best_as_drawn(model), abs=1e-10)
    assert found.expected_utility == pytest.approx(
        Enumeration(Problem(model), found.policies).value
    )
    assert LOCAL not in found.notes
    assert all({*seen} <= {*model.nodes[name].parents} for name, seen in found.observations.items())


def signalling():
    """B must guess a coin that only A saw, and A pays a little to tell."""
    two = ["a", "b"]
    return Model(
        [
            chance("Coin", two, [0.5, 0.5]),
            decision("A", two, "Coin"),
            decision("B", two, "A"),
            utility("Cost", [0, -2], "A"),
            utility("Prize", [[10, 0], [0, 10]], ["Coin", "B"]),
        ]
    )


@pytest.mark.slow
def test_a_forgetful_decision_can_be_told_through_an_action(monkeypatch):
    recalled = aisviz.decide(signalling())
    assert recalled.expected_utility == pytest.approx(10)
    assert "B looks at 'Coin' without a drawn arc" in recalled.notes[0]
    told = aisviz.decide(signalling(), memory="limited")
    assert (told.expected_utility, told.notes) == (pytest.approx(9), ())
    searched = aisviz.decide(signalling(), "lw", 400_000, memory="limited")
    assert searched.expected_utility == pytest.approx(9, abs=5 * searched.std_error)
    monkeypatch.setattr(limited, "_MOST_NODES_VISITED", 1)
    assert aisviz.decide(signalling(), memory="limited").notes == (LOCAL,)


@pytest.mark.slow
def test_limited_memory_agrees_with_pyagrum_where_it_solves(tmp_path):
    gum, agreed = pytest.importorskip("pyagrum"), 0
    for seed in range(60):
        model = small(seed)
        if any(len(node.states) == 1 for node in model.nodes.values()):
            continue
        aisviz.save(model, tmp_path / "diagram.bifxml")
        peer = gum.ShaferShenoyLIMIDInference(gum.loadID(str(tmp_path / "diagram.bifxml")))
        if peer.isSolvable():
            peer.makeInference()
            ours, theirs = (
                aisviz.decide(model, memory="limited").expected_utility,
                peer.MEU()["mean"],
            )
            if ours == pytest.approx(theirs, abs=1e-9):
                agreed += 1
            else:  # pyAgrum 3.3 misses the best policy of a few diagrams that it calls solvable
                assert theirs < ours == pytest.approx(best_as_drawn(model))
    assert agreed >= 15


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_the_value_of_information_matches_exhaustive_search(seed):
    model = small(2 * seed)
    order = Stages(Problem(model)).order
    chooser = order[seed % 2]
    frame = aisviz.value_of_information(model, chooser)
    base = best_expected_utility(Problem(model), order)
    for name, value in zip(frame["node"], frame["value"], strict=True):
        better = best_expected_utility(Problem(seeing(model, name, chooser)), order)
        assert value == pytest.approx(better - base, abs=1e-10)
    frame, base = (
        aisviz.value_of_information(model, chooser, memory="limited"),
        best_as_drawn(model),
    )
    for name, value in zip(frame["node"][:1], frame["value"], strict=False):
        assert value == pytest.approx(best_as_drawn(seeing(model, name, chooser)) - base, abs=1e-10)


def test_the_wildcatter_would_pay_to_see_the_oil():
    oil = aisviz.example("oil_wildcatter")
    frame = aisviz.value_of_information(oil, "Test")
    assert (frame["node"].tolist(), frame["value"][0]) == (["Oil"], pytest.approx(55 - 22.5))
    with pytest.raises(AisvizError, match="could be seen before"):
        aisviz.value_of_information(oil, "Test", "Seismic")
    with pytest.raises(AisvizError, match="not a free decision"):
        aisviz.value_of_information(oil, "Oil")


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_utilitys_distribution_matches_enumeration(seed, sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr("aisviz.decisions.risk._EXACT_CELLS", 0)
    problem = random_question(seed, chances=6, decisions=1, utilities=2).replace(actions={})
    found = aisviz.decide(problem.replace(evidence=Stages(problem).known))
    frame, listed = found.utility_distribution(20_000), Enumeration(found.problem)
    assert frame["probability"].sum() == pytest.approx(1)
    for value, probability, error in frame.itertuples(index=False):
        true = listed.p[listed.utility == value].sum() / listed.evidence
        assert abs(probability - true) <= 5 * error + (2e-4 if sampled else 1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_search_finds_the_best_policy_of_a_small_diagram(seed):
    problem = random_question(seed, chances=6, decisions=2, utilities=2).replace(actions={})
    stages = Stages(problem.replace(evidence=Stages(problem).known))
    *_, last = Search(stages, ["lw", "em", "auto"][seed % 3], 300_000, seed=seed)
    found, best = last.decision, best_expected_utility(stages.problem, stages.order)
    true = Enumeration(stages.problem, found.policies).expected_utility
    assert abs(found.expected_utility - true) <= 5 * found.std_error + 1e-9
    # Utilities span 30 at most, and a wrong action must be within the noise of the right one.
    assert best - true <= 5 * 30 / math.sqrt(100_000)


@pytest.mark.slow
def test_a_decision_that_knows_too_much_looks_at_what_matters(monkeypatch):
    model = ballots()
    found = aisviz.decide(model, "lw", 400_000)
    assert {"V0", "V1", "V2"} <= set(found.observations["Call"])
    assert "of 40" in found.notes[-1]
    value, error = simulated(model, found.policies, 50_000)
    assert abs(found.expected_utility - value) < 5 * math.hypot(error, found.std_error)
    assert value > 0.75 - 5 * error  # E|sum of three fair signs| / 2; the rest adds nothing
    for given, _, action in policy_rules(found)["Call"]:
        index = tuple(given.get(name, slice(None)) for name in found.observations["Call"])
        assert found.policies["Call"].table[index][..., action].all()
    monkeypatch.setattr("aisviz.decisions.search.available_cores", lambda: 1)
    assert aisviz.decide(model, "lw", 400_000).to_dict() == found.to_dict()


def test_no_time_still_gives_a_policy():
    found = aisviz.decide(ballots(), "auto", seconds=1e-3)
    value, error = simulated(ballots(), found.policies, 20_000)
    assert abs(found.expected_utility - value) < 5 * math.hypot(error, found.std_error)


def test_a_uai_diagram_is_read_from_its_three_files(tmp_path, capsys):
    for name, data in DIAGRAM_FILES.items():
        (tmp_path / name).write_bytes(data)
    model = aisviz.load(tmp_path / "rain.uai")
    assert [node.parents for node in model.nodes.values()] == [(), ("0",), ("1",), ("0", "2")]
    assert (
        main(["decide", str(tmp_path / "rain.uai"), "--information", "2", "--risk", "--json"]) == 0
    )
    data = json.loads(capsys.readouterr().out)
    assert data["expected_utility"] == pytest.approx(0.27 * 7 + 0.14 * 2 - 0.03 * 10 + 0.56 * 10)
    assert data["information"][0]["expected_utility"] == pytest.approx(0.3 * 7 + 0.7 * 10)
    assert [row["utility"] for row in data["utility_distribution"]] == [-10, 2, 7, 10]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({".pvo": None}, "needs its .id and .pvo"),
        ({".id": b"3 C C D 3 P U"}, "as many marks P or U"),
        ({".id": b"3 C D D 3 P P U"}, "must end with a chance node"),
        ({".pvo": b"3;3;0;2;2;"}, "each of the 3 variables once"),
        ({".pvo": b"3;2;0;2 1;"}, "both decisions and chance"),
    ],
)
def test_a_damaged_uai_diagram_is_refused(parts, cause):
    parts = {end: DIAGRAM_FILES[f"rain{end}"] for end in (".id", ".pvo")} | parts
    with pytest.raises(AisvizError, match=cause):
        formats.read(DIAGRAM_FILES["rain.uai"], parts={k: v for k, v in parts.items() if v})


@pytest.mark.slow
def test_the_plot_of_the_utility_has_a_bar_for_each_outcome():
    from aisviz.plots.backend import to_bokeh

    found = aisviz.decide(aisviz.example("oil_wildcatter"))
    plot = aisviz.plots.utility(found)
    boxes = plot.values()[0].dframe()
    assert ((boxes["utility"] + boxes["up to"]) / 2) @ boxes["height"] == pytest.approx(22.5)
    assert to_bokeh(lambda: plot).xaxis.axis_label == "utility"
