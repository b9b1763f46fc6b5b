"""What each bundled lesson says is what happens. The numbers are read from its text."""

import numpy as np
import pytest

import aisviz
from aisviz.ui.tabs.lessons.shelf import read_shelf
from tests.lessons.reading import Reading

pytestmark = pytest.mark.slow

CHECKS = {}


def checks(name):
    return lambda check: CHECKS.setdefault(name, check)


@pytest.mark.parametrize("name", read_shelf().bundled)
def test_a_lesson_tells_the_truth(name):
    text = Reading(name)
    CHECKS[name](text)
    assert not text.unchecked_numbers()


def test_all_eight_lessons_can_be_read():
    shelf = read_shelf()
    assert shelf.faults == ()
    assert list(shelf.bundled) == list(CHECKS)


def chance_of(model, **evidence):
    return aisviz.exact(aisviz.Problem(model, evidence)).value


@checks("wasted-samples")
def wasted_samples(text):
    lw, learnt = text.play("prior"), text.play("learn")
    model, value = lw.problem.model, lw.truth.value
    share, nights = text.says("Nights with an alarm make up #% of G, yet the prior draws one in #")
    assert share.is_rounded(100 * chance_of(model, Alarm="yes", **lw.problem.evidence) / value)
    assert nights.is_near(1 / chance_of(model, Alarm="yes"), 0.01)

    assert text.says("Draw # samples Most runs never hear the alarm") == lw.samples
    text.says("and report a quarter of G. The rest overshoot.")
    quiet = np.isclose(lw.estimate / value, 0.25, atol=0.015)
    assert (quiet.mean(axis=1) > 0.5).all()
    assert (lw.estimate[~quiet] > value).all()

    text.says("so the mean is still G.")
    assert learnt.is_unbiased
    text.says("The bars slide toward their marks")
    marks = learnt.truth.optimum["Burglary"]
    distance = np.abs(learnt.table("Burglary") - marks).mean()
    assert distance < np.abs(learnt.samplers[0].start["Burglary"] - marks).mean() / 2
    times = text.says("Their variance ends over # times below lw's")
    assert np.mean(learnt.variance < learnt.lw / times) > 0.99

    text.says("When the evidence is less of a surprise, is lw off by a larger or a smaller share")
    john = text.play("john")
    assert john.truth.value > value
    assert john.mse / john.truth.value**2 < lw.mse / value**2 / 10


@checks("one-step")
def one_step(text):
    scene = text.scene()
    played = text.play(None, steps=scene.step)
    assert (played.samplers[0].start.theta == text.says("every table entry θ is #")).all()
    tables = {name: node.table for name, node in played.problem.model.nodes.items()}
    factors = [tables["Rain"][0], tables["Sprinkler"][1], tables["WetGrass"][0, 1, 0]]

    # Every run that draws the sample of the text must show its numbers, and the run shown does.
    scenario = scene.scenario
    step = aisviz.Sampler(
        scenario.problem,
        runs=400,
        seed=scenario.seed,
        start=scenario.start,
        **vars(played.settings),
    ).step()
    text.says("Draw. Rain, and no sprinkler.")
    rain, sprinkler = (step.samples[name][:, 0] == 0 for name in ("Rain", "Sprinkler"))
    alike = np.flatnonzero(rain & ~sprinkler)
    assert scene.params["shown_run"] in alike
    draws = [step.draws(run) for run in alike]
    first, second, f = text.says("f = # × # = #")
    assert first == second == 0.5
    assert f.is_rounded([10**each.log10_f for each in draws])
    *printed, g = text.says("g = # × # × # = #")
    assert printed == pytest.approx(factors)
    assert g.is_rounded([10**each.log10_g for each in draws])
    assert text.says("ω = g / f = #").is_rounded([each.weight for each in draws])
    assert text.says("φ = ω² = #").is_rounded([each.phi for each in draws])
    assert text.says("d = φ / θ = #").is_rounded([each.phi / 0.5 for each in draws])
    up, down, total = text.says("leaves +# and −#, so the row still sums to #")
    alpha, moved = text.says("α = β / t = #, so θ for rain becomes #")
    row = step.tables["Rain"][alike]
    assert step.alpha == alpha
    assert up.is_rounded((row[:, 0] - 0.5) / alpha)
    assert down.is_rounded((0.5 - row[:, 1]) / alpha)
    assert row.sum(axis=1) == pytest.approx(total)
    assert moved.is_rounded(row[:, 0])

    text.says("Which samples hardly move the bars")
    assert np.abs(step.after - step.before)[rain == sprinkler].max() < 0.001
    later = text.play("more")
    assert text.says("Take # steps The moves shrink") == later.steps
    last = later.samplers[0].step()
    assert np.abs(last.after - last.before).mean() < np.abs(step.after - step.before).mean() / 5


@checks("step-size")
def step_size(text):
    small, large, right = map(text.play, ("small", "large", "right"))
    assert text.says("Likelihood weighting stays at #").is_rounded(right.lw)
    runs, steps = text.says("Each button plays # runs for # steps")
    assert {(p.variance.shape[1], p.steps) for p in (small, large, right)} == {(runs, steps)}

    def band(played):
        low, high = np.quantile(played.variance, [0.1, 0.9], axis=1)
        return high / low

    assert text.says("β = # Too small. The bars barely move") == small.settings.beta
    assert np.abs(small.thetas - small.samplers[0].start.theta).mean() < 0.02
    assert (small.median > text.says("The median (thin line) ends above #")).all()
    assert text.says("β = # Too large.") == large.settings.beta
    text.says("so the band is wide")
    assert text.says("β = # About right. The runs go down together") == right.settings.beta
    assert band(right).max() < band(large).min()
    assert text.says("to a median near #").is_near(right.median, 0.15)

    text.says("Whatever β is, the estimate stays unbiased")
    assert all(played.is_unbiased for played in (small, large, right))
    text.says("A poor β costs samples")
    assert min(small.mse, large.mse) > 2 * right.mse

    down, beta, up = text.says("Make β # times smaller than #, then # times larger")
    assert beta == right.settings.beta
    timid, bold = text.play("right", beta=beta / down), text.play("right", beta=beta * up)
    assert (timid.median > 2 * bold.median).all()


@checks("fat-tails")
def fat_tails(text):
    paper, thin, none, fat = map(text.play, ("paper", "thin", "none", "fat"))
    gamma, least = text.says("γ = # Every state keeps at least #")
    assert gamma == paper.settings.gamma
    assert paper.thetas.min() == pytest.approx(least)
    variance, lw = text.says("The variance falls to about #, against #")
    assert variance.is_near(paper.variance.mean(axis=1))
    assert lw.is_rounded(paper.lw)

    assert text.says("γ = # Thin tails.") == thin.settings.gamma
    text.says("the variance climbs into the thousands")
    assert ((thin.median > 1000) & (thin.median < 20_000)).all()

    assert text.says("γ = # No boundary.") == none.settings.gamma
    text.says("Some states are all but never drawn again")
    assert (none.thetas.min(axis=1) < 1e-9).all()
    settles, truth = text.says("settles near # with a small error bar, and the truth is #")
    assert truth.is_rounded(none.truth.value)
    assert settles.is_near(np.median(none.estimate, axis=1), 0.02)
    fooled = (np.abs(none.estimate - settles) < 0.4) & (-none.error > 3 * none.std_error)
    assert (fooled.mean(axis=1) > 0.85).all()

    assert text.says("γ = # Too fat. Every row is held close to a coin toss") == fat.settings.gamma
    assert np.abs(fat.thetas - 0.5).max() < 0.1 + 1e-9
    assert text.says("the variance sticks near #").is_near(fat.variance.mean(axis=1))
    assert text.says("once on each side of #") == gamma
    for wins, loses in ((0.01, 0.003), (0.4, 0.5)):  # the answers in the manual
        better, worse = (np.median(text.play("paper", gamma=g).variance) for g in (wins, loses))
        assert better < lw < worse


@checks("batches")
def batches(text):
    one, fifty, many = map(text.play, ("one", "fifty", "many"))
    assert one.samples == fifty.samples == many.samples == text.says("the same # samples")
    assert text.says("N = # One sample has the whole share") == one.settings.batch
    text.says("most runs end worse than likelihood weighting")
    assert (one.median > one.lw).all()

    assert text.says("N = # Now heavy samples outvote light ones") == fifty.settings.batch
    steps, end, start = text.says("After # steps the mean variance is near #, down from #")
    assert steps == fifty.steps
    assert end.is_near(fifty.variance.mean(axis=1))
    assert start.is_rounded(fifty.start_variance)

    assert text.says("N = # θ̂ is better still, but half the samples") == many.samples / 2
    assert many.steps == 2
    times, size = text.says("The MSE is over # times that of N = #")
    assert size == fifty.settings.batch
    assert many.mse > times * fifty.mse

    text.says("such as var scores each sample by its weight, so it can learn from one at a time")
    assert (text.play("one", rule="var", beta=0.002).median < one.lw / 10).all()
    text.says("Find the smallest N that beats likelihood weighting")
    assert (text.play("one", steps=one.steps // 2, batch=2).median < one.lw).all()
    growth = text.says("Then let N grow by # each step")
    growing = text.play("one", steps=44, batch=aisviz.linear(1, growth))
    assert (growing.median < one.lw / 5).all()


@checks("variance-floor")
def variance_floor(text):
    boundary, looser, apart, joined = (
        text.play(button, seeds=5)  # each takes four million samples
        for button in ("boundary", "looser", "apart", "joined")
    )
    assert text.says("Perfect tables would have variance #") == 0
    assert joined.truth.variance(joined.truth.optimum_for(joined.structure)) < 1e-12

    floor = text.says("The variance lands on its floor, #")
    assert floor.is_rounded(boundary.floor)
    assert floor.is_near(boundary.variance, 0.01)
    epsilon = text.says("Some marks lie below ε = #, where no bar may go")
    assert boundary.truth.optimum.theta.min() < epsilon == pytest.approx(boundary.thetas.min())

    gamma, floor = text.says("With γ = # the floor drops to #")
    assert gamma == looser.settings.gamma
    assert floor.is_rounded(looser.floor)
    assert (looser.median < 2 * floor).all()
    text.says("No smaller γ can lower it further")
    assert floor.is_rounded(10 ** looser.truth.floors(gamma=0).inside_boundary)

    text.says("About half the samples have both causes or neither")
    same = (apart.table("Rain") * apart.table("Sprinkler")).sum(axis=1)
    assert same == pytest.approx(0.5, abs=0.02)
    assert text.says("the variance stops at #").is_rounded(apart.variance)

    text.says("Now Sprinkler looks at Rain")
    assert joined.structure.parents["Sprinkler"] == ("Rain",)
    floor, times = text.says("The floor is #, and the variance ends over # times lower")
    assert joined.floor == pytest.approx(floor, abs=1e-9)
    assert (joined.variance.mean(axis=1) < apart.variance.mean(axis=1) / times).all()

    held = text.play("joined", steps=1, gamma=text.says("Keep the arc, and set γ to #"))
    assert held.floor > 10 * joined.variance.mean()
    marks, epsilon = held.truth.optimum_for(held.structure), held.settings.gamma / 2
    assert marks["Sprinkler"].min(axis=1).max() < epsilon < marks["Rain"].min()


@checks("inverse-variance")
def inverse_variance(text):
    equal, inverse, larger = map(text.play, ("equal", "inverse", "larger"))
    text.says("We try it with no learning")
    assert {played.settings.rule for played in (equal, inverse, larger)} == {"lw"}
    size, exact = text.says("With batches of #, the estimate closes in on the exact #")
    assert size == equal.settings.batch == inverse.settings.batch
    assert exact.is_rounded(equal.truth.value)
    assert equal.is_unbiased

    wrong = text.says("The same samples now give about #, with a tiny error bar")
    assert equal.samples == inverse.samples
    assert wrong.is_rounded(inverse.estimate)
    assert (inverse.std_error < np.abs(inverse.error) / 20).all()
    text.says("More will not help: the runs' MSE (thin line) has gone flat")
    assert text.play("inverse", steps=inverse.steps // 4).mse == pytest.approx(inverse.mse, 0.05)

    healthy = chance_of(equal.problem.model, Either="no")
    assert text.says("One batch in # has no such patient").is_rounded(1 / healthy**size)
    text.says("Its mean is low, and so is its variance")
    step = aisviz.Sampler(equal.problem, "lw", batch=equal.settings.batch, runs=2000).step()
    missed = (step.samples["Either"] == 1).all(axis=1)
    assert step.weights[missed].mean(axis=1).max() < equal.truth.value / 2
    assert step.weights[missed].var(axis=1).max() < step.weights[~missed].var(axis=1).min() / 10

    size, low = text.says(
        "Batches of # Now hardly any batch misses them, "
        "yet on average the estimate is still about #% low"
    )
    assert size == larger.settings.batch
    assert healthy**size < 1e-5
    assert low.is_near(-100 * larger.error.mean() / larger.truth.value, 0.2)
    text.says("Set W(t) to increasing")
    assert text.play("equal", weighting="increasing").is_unbiased


@checks("choosing")
def choosing(text):
    buttons = {"Buy a mouse": "buy", "Upgrade": "upgrade", "Do nothing": "nothing"}
    lw = [text.play(button) for button in buttons.values()]
    values = [played.truth.value for played in lw]
    for label, value in zip(buttons, values, strict=True):
        assert text.says(f"{label} #").is_rounded(value)
    text.says("its expected utility, times the chance of the evidence")
    evidence = 10 ** lw[0].truth.log10_evidence
    assert values == pytest.approx([played.truth.expected_utility * evidence for played in lw])
    samples = text.says("Give likelihood weighting # samples for each")
    assert {(played.settings.rule, played.samples) for played in lw} == {("lw", samples)}

    def wrong(plays):
        return np.mean(np.argmax([p.estimate for p in plays], axis=0) != np.argmax(values))

    error = text.says("A typical estimate is off by about #, as much as the best action's lead")
    assert error.is_near(np.diff(np.sort(values))[-1], 0.25)
    assert error.is_near([np.sqrt(played.mse) for played in lw], 0.25)
    times, of = text.says("goes wrong about # times in #")
    assert times.is_rounded(of * wrong(lw))

    learn = text.play("learn")
    learnt = [text.play(button, **vars(learn.settings)) for button in buttons.values()]
    assert text.says("The error falls to about #").is_near(np.sqrt(learn.mse), 0.2)
    times, of = text.says("goes wrong less than # time in #")
    assert wrong(learnt) < times / of

    text.says("The Decide tab")
    assert text.scene("race").params["tab"] == "decide"
    text.says("which keeps the seed. Their errors now move together")
    shared = [text.play(button, seed=0) for button in buttons.values()]
    assert np.corrcoef([played.error.ravel() for played in shared]).min() > 0.8
    assert wrong(shared) < wrong(lw) / 5
