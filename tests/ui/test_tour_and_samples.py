"""The dots are real samples, and the tour's words are true of them."""

import html
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import aisviz
from aisviz.scoring.demonstration import demonstrate
from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.state.preset import apply_preset
from aisviz.ui.tabs.tour.story import story
from aisviz.ui.views.samples.samples_view import SamplesView
from tests.support.pages import press
from tests.support.sheets import frame, opened, send, still, unpacked
from tests.support.shown_models import coin_and_reading, hostile_problem

# Worked by hand from the tables of the burglar alarm.
ALARM = 0.001 * (0.002 * 0.95 + 0.998 * 0.94) + 0.999 * (0.002 * 0.29 + 0.998 * 0.001)
LOUD, QUIET = 0.9 * 0.7, 0.05 * 0.01
G = ALARM * LOUD + (1 - ALARM) * QUIET


def words(step):
    text = re.sub("<[^>]+>", "", re.sub('aria-description="[^"]*"', "", step["html"]))
    return " ".join(html.unescape(text).split())


@pytest.mark.parametrize("seed", range(6))
def test_the_tour_tells_the_truth_whatever_the_seed(seed):
    steps = story(seed)["steps"]
    prior, learnt = zip(*(step["beats"][-1]["trays"] for step in steps), strict=True)
    text = " ".join(map(words, steps))
    assert unpacked(prior[1]["weights"]) * G == pytest.approx([QUIET] * 100)
    assert sorted(unpacked(prior[2]["weights"]) * G) == pytest.approx([QUIET] * 99 + [LOUD])
    assert prior[2]["marked"] == [unpacked(prior[2]["weights"]).argmax()]
    wrecked = (LOUD + 99 * QUIET) / 100
    for claim in (
        f"only 0.05 × 0.01 = {QUIET:.1g}",
        f"one alarm in {round(1 / ALARM, -1):.0f} nights",
        f"is {G:.2g}, about {G / QUIET:.0f} times",
        f"0.9 × 0.7 = {LOUD:.2g}: as much as {LOUD / QUIET:,.0f} quiet",
        f"{wrecked:.2g}, about {wrecked / G:.0f} times",
        f"make up {ALARM * LOUD / G:.0%}",
    ):
        assert claim in text
    before, after = (np.abs(unpacked(side[-1]["estimates"]) - 1) for side in (prior, learnt))
    assert len(before) == len(after) == 40
    assert before.min() > 0.7 > 0.25 > after.max()
    said = re.search(r"miss by ([\d.]+)%, not (\d+)%", text).groups()
    assert [*map(float, said)] == pytest.approx([100 * after.mean(), 100 * before.mean()], rel=0.05)
    needed = float(re.search(r"would need about ([\d,]+)", text)[1].replace(",", ""))
    spread = ALARM * (1 - ALARM) * ((LOUD - QUIET) / G) ** 2 / np.mean(after**2)
    assert 0.3 < needed / spread < 3  # one digit, against a variance from only 40 runs
    assert unpacked(learnt[-1]["weights"]).max() < 5
    assert len(learnt[-1]["marked"]) > 50


def test_both_sides_of_the_tour_are_right_on_average():
    truth = aisviz.exact(aisviz.example("burglary"))
    shown = [demonstrate(truth, seed) for seed in range(12)]
    for place in (0, 1, -1):
        estimates = np.concatenate([each[place].spread.estimates for each in shown])
        assert abs(estimates.mean() - 1) < 4 * estimates.std() / np.sqrt(len(estimates))


def samples_view(problem=None, **preset):
    state = ExplorerState(problem)
    apply_preset(state, preset)
    assert not state.status.error
    return opened(SamplesView, state)


def test_while_lw_plays_the_dots_are_its_own_samples():
    view = samples_view(example="burglary", rule="lw", seed=3, shown_run=7)
    assert "weights" not in frame(view)["trays"][0]
    sampler = aisviz.Sampler(view.state.problem, "lw", runs=40, seed=3)
    weights = np.hstack([sampler.step().weights for _ in range(100)])
    for t in (1, 37, 100):
        view.state.player.seek(t)
        prior, learnt = frame(view)["trays"]
        assert unpacked(prior["weights"]) * G == pytest.approx(weights[7, :t])
        assert unpacked(prior["estimates"]) * G == pytest.approx(weights[:, :t].mean(axis=1))
        assert "never learns" in learnt["note"]
    send(view, "heaviest")
    assert weights[view.state.selection.shown_run].max() == pytest.approx(LOUD)
    assert frame(view)["trays"][0]["heavy"][1] == "weight 0.63"


def test_the_learnt_dots_have_the_weights_of_the_present_tables():
    view = samples_view(coin_and_reading(), rule="kl1", beta=0.1, step=30, runs=2)
    heads = view.state.frame.sampler.proposal(0)["Coin"][0]
    learnt = frame(view)["trays"][1]
    expected = sorted([0.3 * 0.9 / heads, 0.7 * 0.2 / (1 - heads)])
    assert np.unique(unpacked(learnt["weights"])) * 0.41 == pytest.approx(expected)
    for _ in range(3):  # beyond the two runs that play
        send(view, "another")
    assert (frame(view)["about"], view.state.selection.shown_run) == ("Run 4 of 40", 1)


def extreme(size):
    coin = aisviz.chance("Coin", ["a", "b"], [0.5, 0.5])
    if size == "tiny":
        rows = [[1e-200, 1], [3e-200, 1]]
        signs = [aisviz.chance(f"S{k}", ["y", "n"], rows, "Coin") for k in range(3)]
        return aisviz.Problem(aisviz.Model([coin, *signs]), {node.name: "y" for node in signs})
    return aisviz.Problem(aisviz.Model([coin, aisviz.utility("U", size, "Coin")]))


@pytest.mark.parametrize(
    "problem",
    [*map(extreme, ("tiny", [1, -1], [0, 0], [-2, -3], [1, -0.999999])), hostile_problem()],
)
@pytest.mark.parametrize("rule", ["var", "annealed"])
def test_any_question_gives_an_axis_with_the_answer_on_it(problem, rule):
    view = samples_view(problem, rule=rule, step=3)
    axis, (prior, _) = still(view), frame(view)["trays"]
    assert axis["ends"][0] < axis["exact"] < axis["ends"][1]
    estimates = unpacked(prior["estimates"])
    assert abs(estimates.mean() - axis["exact"]) <= 4 * estimates.std() / np.sqrt(40)
    assert np.abs(unpacked(prior["weights"])).max() < 10


AREAS = "(dots) => dots.map((dot) => dot.offsetWidth * dot.offsetHeight)"


def test_a_newcomer_takes_the_tour_once(open_explorer):
    page = open_explorer().page
    expect(page.locator(".welcome")).to_contain_text("Ortiz and Kaelbling")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_in_viewport()
    press(page, "Take the one-minute tour")
    prior, learnt = (page.locator(".tray").nth(side) for side in (0, 1))
    press(page, "Draw 100")
    press(page, "Draw another 100")
    expect(prior.locator(".heavy")).to_have_text("weight 0.63")
    areas = sorted(prior.locator(".samples i").evaluate_all(AREAS))
    assert areas[-1] / areas[0] == pytest.approx(LOUD / QUIET, rel=0.2)  # in whole pixels
    for label in ("Repeat 40 times", "Learn", "Repeat 40 times"):
        press(page, label)
    for side in (prior, learnt):
        expect(side.locator(".pile i")).to_have_count(40)
    press(page, "Play it yourself")
    expect(page.locator(".captioned .samples i")).to_have_count(200)
    expect(page.locator(".captioned .heavy").first).to_have_text("weight 0.63")
    expect(page.locator(".welcome")).to_be_hidden()
    page.wait_for_url("**/*view=samples*")
    page.reload()
    expect(page.locator(".captioned .samples i")).to_have_count(200)
    expect(page.locator(".welcome")).to_be_hidden()
