"""Samples, joint posteriors and the errors of marginals."""

import numpy as np
import pytest

import aisviz
from aisviz import AisvizError, AisvizWarning, Model, Problem, chance
from aisviz.sampling import RULES
from tests.support.enumeration import Enumeration
from tests.support.random_models import random_question

pytestmark = pytest.mark.filterwarnings("ignore::aisviz.AisvizWarning")
EVERY_WAY = [(rule, seed % 4) for seed, rule in enumerate(["exact", *RULES])]
EVERY_WAY += [(rule, seed) for rule in ("exact", "auto", "annealed") for seed in range(4, 10)]


def question(seed):
    problem = random_question(seed, decisions=seed % 2, utilities=seed % 2)
    listed = Enumeration(problem)
    names = [str(k) for k in np.random.default_rng(seed).permutation(list(listed.states))[:3]]
    return problem, names, listed.sum_onto(listed.p, names), listed.evidence


@pytest.mark.parametrize(("rule", "seed"), EVERY_WAY)
@pytest.mark.slow
def test_a_joint_posterior_matches_enumeration(rule, seed):
    problem, names, joint, evidence = question(seed)
    frame = aisviz.posterior(problem, names, rule)
    assert list(frame) == [*names, "probability", "std_error"]
    for *states, probability, error in frame.itertuples(index=False):
        index = tuple(problem.model.nodes[k].index(s) for k, s in zip(names, states, strict=True))
        assert abs(probability - joint[index] / evidence) <= 5 * error + 1e-12


@pytest.mark.parametrize(("rule", "seed"), EVERY_WAY)
@pytest.mark.slow
def test_weighted_samples_match_enumeration(rule, seed):
    problem, names, joint, _ = question(seed)
    frame = aisviz.sample(problem, 6400, rule)
    assert list(frame) == [*problem.model.with_marginals(None), "weight"]
    for index in np.ndindex(joint.shape):
        states = [problem.model.nodes[k].states[i] for k, i in zip(names, index, strict=True)]
        terms = ((frame[names] == states).all(axis=1) * frame["weight"]).to_numpy()
        # Particles of one pass are alike, so the error is taken from long stretches.
        means = terms.reshape(50, -1).mean(axis=1)
        unseen = frame["weight"].max() / len(frame)
        assert abs(means.mean() - joint[index]) <= 5 * (means.std() / 7 + unseen)


@pytest.mark.parametrize("rule", ["lw", "annealed", "auto"])
def test_resampled_weights_are_equal(rule):
    problem = Problem.default(aisviz.example("explaining_away"))
    frame = aisviz.sample(problem, 4000, rule, resample=True)
    assert len(frame) == 4000
    assert np.ptp(frame["weight"]) < 1e-12
    rain = Enumeration(problem).marginals["Rain"]["yes"]
    assert (frame["Rain"] == "yes").mean() == pytest.approx(rain, abs=5 * 0.5 / 4000**0.5)


def test_a_node_named_like_one_of_our_columns_keeps_its_own():
    model = Model([chance("weight", ["a", "b"], [1, 0]), chance("probability", ["c"], [1])])
    assert aisviz.sample(model, 1).iloc[0].tolist() == ["a", "c", 1.0]
    assert aisviz.posterior(model, "probability").iloc[0].tolist() == ["c", 1.0, 0.0]


def test_weights_beyond_a_float_say_their_unit():
    model = Model(chance(f"X{i}", ["a", "b"], [1e-10, 1 - 1e-10]) for i in range(40))
    with pytest.warns(AisvizWarning, match="units of 10"):
        frame = aisviz.sample(Problem(model, dict.fromkeys(model.nodes, "a")), 3)
    assert np.log10(frame["weight"][0]) + frame.attrs["log10_unit"] == pytest.approx(-400)


def test_a_fresh_seed_is_reported_and_gives_the_same_again():
    model = aisviz.example("mouse")
    first, second = (aisviz.estimate(model, "lw", 500, seed=None) for _ in range(2))
    assert first.seed != second.seed
    assert aisviz.estimate(model, "lw", 500, seed=first.seed).value == first.value
    frame = aisviz.sample(model, 50, seed=None)
    assert frame.equals(aisviz.sample(model, 50, seed=frame.attrs["seed"]))
    raced = aisviz.decide(model, "lw", 20_000, seed=None)
    assert aisviz.decide(model, "lw", 20_000, seed=raced.seed).to_dict() == raced.to_dict()


VALVE = Model(
    [
        chance("Valve", ["sound", "worn", "burst"], [0.8, 0.1999999, 1e-7]),
        chance("Drip", ["yes", "no"], [[0.05, 0.95], [0.6, 0.4], [0.9, 0.1]], parents="Valve"),
    ],
    default_evidence={"Drip": "yes"},
)


@pytest.mark.parametrize("rule", ["auto", "lw", "mini_buckets", "annealed"])
def test_a_rare_state_is_not_zero(rule):
    result = aisviz.estimate(VALVE, rule, 10_000)
    assert result.marginals["Valve"]["burst"] == pytest.approx(9e-8 / 0.16000003, rel=1e-4)
    assert ("marginals sampled" in repr(result)) == (rule in ("mini_buckets", "annealed"))


@pytest.mark.parametrize("rule", ["lw", "em", "annealed"])
def test_a_run_stops_at_the_wanted_error_of_chosen_nodes(rule):
    model = aisviz.example("asia")
    result = aisviz.estimate(model, rule, marginal_error=0.004, nodes="Smoker")
    assert 0.002 < result.marginal_errors["Smoker"]["yes"] <= 0.004
    with pytest.warns(AisvizWarning, match="largest error of a marginal"):
        aisviz.estimate(model, rule, 5000, marginal_error=1e-5)
    with pytest.raises(AisvizError, match="give both"):
        aisviz.estimate(model, rule, nodes="Smoker")


@pytest.mark.parametrize(("rule", "samples"), [("lw", 4000), ("em", 8000), ("annealed", 20_000)])
@pytest.mark.slow
def test_the_intervals_of_marginals_cover(rule, samples):
    problem = Problem.default(aisviz.example("explaining_away"))
    true = Enumeration(problem).marginals
    sampler = aisviz.Sampler(problem, rule, runs=400, batch=32)
    sampler.run(samples)
    results = [sampler.result(run) for run in range(400)]
    for name in true.keys() - problem.evidence.keys():
        off = np.array([r.marginals[name]["yes"] - true[name]["yes"] for r in results])
        errors = np.array([r.marginal_errors[name]["yes"] for r in results])
        covered = np.mean(np.abs(off) < 1.96 * errors)
        assert covered == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / 400) ** 0.5)


@pytest.mark.slow
def test_annealing_admits_the_states_that_a_utility_steers_it_from():
    problem = Problem.default(aisviz.example("mouse"))
    true = Enumeration(problem).marginals["D_t"]["failed"]
    sampler = aisviz.Sampler(problem, "annealed", runs=200, batch=4)
    sampler.run(20_000)
    results = [sampler.result(run) for run in range(200)]
    off = [
        (r.marginals["D_t"]["failed"] - true) / r.marginal_errors["D_t"]["failed"] for r in results
    ]
    assert np.mean(np.abs(off) < 1.96) > 0.95 - 4 * (0.95 * 0.05 / 200) ** 0.5
