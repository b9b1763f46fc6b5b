"""Added arcs, the two reference samplers, and the rule `mini_buckets`."""

import itertools
import json
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aisviz
from aisviz import Model, Problem, Sampler, chance, utility
from aisviz.examples.noisy_or import wide_parameters
from aisviz.factors.logs import log_factor
from aisviz.proposals.buckets import MiniBuckets
from aisviz.scoring import Reference, able_to_score, ground_truth
from tests.support.enumeration import Enumeration
from tests.support.hard_networks import hard_network
from tests.support.random_models import random_problem, random_proposal, random_structure

YES_NO = ["yes", "no"]
seeds = st.integers(0, 10**6)


def structure_of(problem, structure, **settings):
    return Sampler(problem, "kl1", beta=1, gamma=0, structure=structure, **settings).structure


def test_married_parents_take_the_floor_of_explaining_away_to_zero():
    problem = Problem.default(aisviz.example("explaining_away"))
    truth = aisviz.exact(problem)
    assert 10 ** truth.floors().same_arcs / truth.value**2 > 0.3
    assert truth.relative_variance(truth.optimum_for(structure_of(problem, "married"))) < 1e-12


def test_marrying_is_not_enough_for_mouse():
    problem = Problem.default(aisviz.example("mouse"))
    truth = aisviz.exact(problem)
    married, extended = (
        truth.variance(truth.optimum_for(structure_of(problem, kind)))
        for kind in ("married", "extended")
    )
    assert extended < 1e-10 < 1e-3 < married < 1.156265


@given(seeds)
def test_extended_arcs_can_hold_the_optimum_and_start_at_the_prior(seed):
    problem = random_problem(seed, chances=8, decisions=1, utilities=seed % 3, signed=False)
    listed, truth = Enumeration(problem), aisviz.exact(problem)
    sampler = Sampler(problem, "kl1", beta=1, gamma=0, structure="extended")
    assert listed.density(sampler.start) == pytest.approx(listed.density(truth.target.prior))
    assert listed.variance(truth.optimum_for(sampler.structure)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("rule", ["kl1", "auto"])
def test_added_arcs_keep_to_the_budget(rule):
    problem = Problem.default(aisviz.example("diagnosis"))
    budget = max(node.table.size for node in problem.model.nodes.values())
    start = Sampler(problem, rule, beta=1, structure="extended", max_cells=budget).start
    tables = [*start.values(), *(f.table for guides in start.guides.values() for f in guides)]
    assert max(table.size for table in tables) <= budget
    assert any(start.parents[name] for name in problem.model.nodes if name.startswith("D"))


def test_ais_bn_starts_and_learns_as_its_paper_says():
    nodes = [
        chance("Root", YES_NO, [0.01, 0.99]),
        chance("Cause", YES_NO, [[0.3, 0.7], [0.1, 0.9]], "Root"),
        chance("Other", YES_NO, [0.8, 0.2]),
        chance("Surprise", YES_NO, [[0.9, 0.1], [0.01, 0.99]], "Cause"),
        chance("Usual", YES_NO, [[0.9, 0.1], [0.5, 0.5]], "Other"),
    ]
    sampler = Sampler(Problem(Model(nodes), {"Surprise": "yes", "Usual": "yes"}), "ais_bn")
    assert sampler.start["Root"] == pytest.approx([0.04, 0.96])
    assert sampler.start["Cause"] == pytest.approx(np.full((2, 2), 0.5))
    assert sampler.start["Other"] == pytest.approx([0.8, 0.2])
    steps = [sampler.step() for _ in range(12)]
    rates = [0.4 * (0.14 / 0.4) ** (k / 10) for k in range(10)]
    assert [step.alpha for step in steps] == pytest.approx([*rates, 0, 0])
    share = np.average(steps[0].samples["Other"][0] == 0, weights=steps[0].weights[0])
    assert steps[0].tables["Other"][0, 0] == pytest.approx(0.8 + 0.4 * (share - 0.8))
    assert np.array_equal(steps[-1].after, steps[9].after)
    assert steps[-1].estimate[0] == pytest.approx(np.mean([s.weights for s in steps[10:]]))


def test_epis_bn_is_the_posterior_on_a_tree_but_for_its_cutoff():
    nodes = [
        chance("A", YES_NO, [0.3, 0.7]),
        chance("B", YES_NO, [[0.8, 0.2], [0.4, 0.6]], "A"),
        chance("C", YES_NO, [[0.6, 0.4], [0.1, 0.9]], "A"),
        chance("Rare", YES_NO, [1e-5, 1 - 1e-5]),
        *(chance(f"O{p}", YES_NO, [[0.9, 0.1], [0.2, 0.8]], p) for p in ("B", "C", "Rare")),
    ]
    problem = Problem(Model(nodes), {"OB": "yes", "OC": "no", "ORare": "yes"})
    start, listed = Sampler(problem, "epis_bn").start, Enumeration(problem)
    for name in "ABC":
        joint = listed.optimal_joint(start.structure.family(name))
        assert start[name] == pytest.approx(joint / joint.sum(axis=-1, keepdims=True))
    assert start["Rare"] == pytest.approx([0.006, 0.994])


@given(seeds)
def test_mini_buckets_is_exact_when_it_says_so(seed):
    problem = random_problem(seed, chances=8, decisions=1, utilities=seed % 2, signed=False)
    result = Sampler(problem, "auto", batch=20)
    weights = result.step().weights
    assert result.result().is_exact or problem.has_utility
    if result.result().is_exact:
        assert weights == pytest.approx(Enumeration(problem).value)


@given(seeds)
def test_split_buckets_bound_the_sum_and_miss_no_mass(seed):
    problem = random_problem(seed, chances=9, observed=3, max_parents=3)
    truth, value = aisviz.exact(problem), Enumeration(problem).value
    logs = [log_factor(factor) for factor in truth.target.probabilities]
    buckets = MiniBuckets(logs, truth.target.sizes, truth.target.relevant, max_cells=4)
    first = buckets.tighten(1)
    assert math.log(value) - 1e-9 <= buckets.tighten(5) <= first
    assert truth.variance(Sampler(problem, "auto", max_cells=4).start) < math.inf


def test_the_true_variance_of_a_guided_proposal_is_that_of_its_weights():
    problem = Problem.default(aisviz.example("diagnosis"))
    truth, sampler = aisviz.exact(problem), Sampler(problem, "auto", max_cells=4, batch=100_000)
    assert sampler.start.guides
    squares = (sampler.step().weights[0] / truth.value - 1) ** 2
    error = squares.std() / math.sqrt(len(squares))
    assert abs(squares.mean() - truth.relative_variance(sampler.start)) < 4 * error
    assert not sampler.result().is_exact


def test_mini_buckets_finds_a_rare_payoff_and_still_estimates_the_marginals():
    model = Model([chance("Win", YES_NO, [1e-7, 1 - 1e-7]), utility("U", [1e6, 0], "Win")])
    result = aisviz.estimate(model, "mini_buckets")
    assert result.relative_error < 0.005
    assert abs(result.value - 0.1) < 4 * result.std_error
    assert result.marginals["Win"]["yes"] == pytest.approx(1e-7, rel=0.05)


def inclusion_exclusion(network):
    """P(findings) as a signed sum over the subsets of the positive findings (Quickscore)."""
    with mpmath.workdps(50):
        exact = np.vectorize(mpmath.mpf, otypes=[object])
        prevalence, misses = exact(network.prevalence), 1 - exact(network.strength)
        no_leak, negative = 1 - exact(network.leak), list(network.negative)

        def alternating(findings, spared, scale):
            if not findings:
                return scale * np.prod(prevalence * spared + 1 - prevalence)
            j, *rest = findings
            absent = alternating(rest, spared * misses[j], scale * no_leak[j])
            return alternating(rest, spared, scale) - absent

        return float(
            alternating(network.positive, misses[negative].prod(0), no_leak[negative].prod())
        )


@pytest.mark.slow
def test_a_network_too_wide_for_elimination_agrees_with_inclusion_exclusion():
    problem = Problem.default(aisviz.example("diagnosis_wide"))
    with pytest.raises(aisviz.TooLargeError):
        aisviz.exact(problem, max_cells=2**31)
    value, result = inclusion_exclusion(wide_parameters()), aisviz.estimate(problem, "mini_buckets")
    low, high = result.interval(0.999)
    assert low < value < high
    assert result.relative_error < 0.01
    assert not result.warnings


def test_the_reference_stands_in_for_the_truth():
    problem = Problem.default(aisviz.example("mouse"))
    truth, reference = aisviz.exact(problem), ground_truth(problem, max_cells=4)
    assert isinstance(reference, Reference)
    assert reference.value == pytest.approx(truth.value)
    assert reference.variance(truth.target.prior) == pytest.approx(271.073389, rel=0.05)
    assert reference.optimum["D_t"][1] == pytest.approx(truth.optimum["D_t"][1], abs=0.02)
    prior = truth.target.prior
    batched = reference.log10_variances(prior.structure, prior.theta[None])
    assert batched == pytest.approx([reference.log10_variance(prior)])


def test_arcs_too_wide_for_the_exact_variance_are_scored_by_a_reference():
    truth = aisviz.exact(aisviz.example("diagnosis"), max_cells=10**5)
    tangled = random_proposal(random_structure(truth.target, seed=0, max_parents=8), seed=0)
    assert able_to_score(truth, [truth.target.prior]) is truth
    assert not able_to_score(truth, [tangled]).is_exact


def hard_cases(corpus):
    for case in json.loads((corpus / "evidence.json").read_text()):
        yield case, Problem(aisviz.load(corpus / case["file"]), case["evidence"])


def test_mini_buckets_on_hard_evidence(corpus):
    for case, problem in hard_cases(corpus):
        sampler = Sampler(problem, "auto", runs=2, batch=10_000, marginals=False)
        ratios = sampler.step(10).totals.value_in(case["log10_probability"])
        limit = 0.1 if "munin" in case["file"] or "link" in case["file"] else 0.01
        assert ratios == pytest.approx(1, abs=limit), case["file"]


@pytest.mark.parametrize("rule", ["var", "kl1", "local_l2"])
def test_default_settings_cut_the_variance_on_alarm_tenfold(corpus, rule):
    ((case, problem),) = itertools.islice(hard_cases(corpus), 1)
    truth, sampler = aisviz.exact(problem), Sampler(problem, rule, runs=9, marginals=False)
    sampler.run(100_000)
    relative = truth.log10_variances(sampler.structure, sampler.thetas) - 2 * truth.log10_value
    assert 10 ** np.median(relative) < case["lw_relative_variance"] / 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("max_cells", [256, 2**20])
def test_mini_buckets_on_generated_hard_evidence(seed, max_cells):
    problem = hard_network(seed, layers=7, width=24, zeros=0.2)
    truth = aisviz.exact(problem)
    assert truth.relative_variance(truth.target.prior) > 1e5
    result = aisviz.estimate(problem, "mini_buckets", 20_000, max_cells=max_cells)
    assert result.is_exact == (max_cells > 256)
    assert result.relative_error < 0.02
    assert abs(result.value - truth.value) < 4 * result.std_error


@pytest.mark.parametrize("rule", ["var", "kl1", "local_l2"])
@pytest.mark.slow
def test_default_settings_cut_the_variance_on_a_generated_network(rule):
    truth = aisviz.exact(hard_network(2, zeros=0.3))
    sampler = Sampler(truth.problem, rule, runs=9, marginals=False)
    sampler.run(20_000)
    learnt = np.median(truth.log10_variances(sampler.structure, sampler.thetas))
    assert 10**learnt < truth.variance(truth.target.prior) / 3
