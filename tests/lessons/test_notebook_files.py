"""The notebooks are stored clean, and their prose is true. `pytest --nbmake` runs them whole."""

import re
from pathlib import Path

import nbformat
import pytest

import aisviz
from aisviz.sampling import rules

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[2] / "notebooks"


def cells(name):
    return nbformat.read(FOLDER / name, as_version=4).cells


def variables_after(name):
    """Run a notebook's code, but for the cells that only draw."""
    variables = {}
    for cell in cells(name):
        if cell.cell_type == "code" and not re.search(r"[eE]xplorer|plots\.", cell.source):
            exec(cell.source, variables)
    return variables


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.ipynb")))
def test_a_notebook_is_stored_without_outputs_or_dead_links(name):
    for cell in cells(name):
        assert not cell.get("outputs")
        assert cell.get("execution_count") is None
        assert all((FOLDER / to).exists() for to in re.findall(r"\]\((.*?\.ipynb)\)", cell.source))


def test_the_papers_findings_appear():
    found = variables_after("2-the-paper.ipynb")
    significant = found["tests"].set_index(["label", "samples"])["significant"]
    assert significant[["var", "l2"]].all()
    assert significant["kls", 250]
    ratios = found["batches"].groupby("samples")["expected_ratio"]
    assert ratios.min()[50] > 1 > ratios.max()[250]
    assert ratios.mean()[150] == pytest.approx(1, abs=0.15)
    best_beta = (
        found["grid"].to_frame().set_index("beta").groupby("batch")["expected_ratio"].idxmin()
    )
    assert best_beta.iloc[0] < best_beta.iloc[-1]


def test_only_both_signs_are_worth_a_repair():
    policy = aisviz.decide(variables_after("3-your-own-model.ipynb")["model"]).policy["Action"]
    assert [seen for seen, action in policy.items() if action == "repair"] == [("yes", "yes")]


def test_the_new_rule_beats_likelihood_weighting():
    try:
        tests = variables_after("4-your-own-rule.ipynb")["comparison"].tests()
    finally:
        rules._registry.pop("hellinger", None)
    assert tests.set_index(["label", "samples"])["significant"]["hellinger", 250]


@pytest.mark.filterwarnings("ignore::aisviz.AisvizWarning")
def test_the_clinic_gets_the_answers_described():
    found = variables_after("5-from-a-csv-to-answers.ipynb")
    assert found["answers"]["Cancer=yes"].dropna().index.tolist() == [4, 5, 6]
    none, blurred, clear = found["cancer"].values()
    assert none < blurred < clear
    assert found["risks"][0] > found["risks"][1] == pytest.approx(none)
    both, cancer_alone, tuberculosis_alone, _ = found["joint"]["probability"]
    assert both < (both + cancer_alone) * (both + tuberculosis_alone) / 5
