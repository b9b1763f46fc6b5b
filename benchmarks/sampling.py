"""The sampler's speed and accuracy beside pgmpy and pyAgrum, measured in one run.

Run from the project's root: python -m benchmarks.sampling [speed accuracy hard learning growth]
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np

import aisviz
from aisviz.kernels.threads import available_cores
from aisviz.sampling import warm_up
from benchmarks.formats import chain
from benchmarks.peers import PEERS, hard_problem, run_peer

OBSERVED = {
    "alarm": 11,
    "hepar2": 30,
    "win95pts": 16,
    "andes": 22,
    "pigs": 141,
    "munin1": 20,
    "link": 40,
}


def problem_on(name):
    return hard_problem(name, OBSERVED[name])


def fresh(problem):
    """The same question with nothing remembered, so that set-up is timed too."""
    return problem.replace()


def seconds(problem, rule, samples, **settings):
    """The least time of three whole calls of `estimate`, marginals included."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        aisviz.estimate(fresh(problem), rule, samples, **settings)
        times.append(time.perf_counter() - start)
    return min(times)


def speed():
    print("Likelihood weighting, samples a second")
    for name in ("alarm", "hepar2", "andes"):
        problem = problem_on(name)
        every, one = (4e6 / seconds(problem, "lw", 4e6, threads=n) for n in (None, 1))
        pgmpy, agrum = (run_peer(peer, name, dict(problem.evidence))[0] for peer in PEERS[:2])
        print(
            f"  {name:7} aisviz {every:12,.0f} ({one:,.0f} on one core)   pgmpy {pgmpy:7,.0f}"
            f"   pyAgrum {agrum:7,.0f}   over pgmpy: {every / pgmpy:,.0f}× ({one / pgmpy:,.0f}×)"
        )


def accuracy():
    print("Mean total-variation error of the posterior marginals after one second")
    for name in ("alarm", "win95pts", "andes", "pigs"):
        problem = problem_on(name)
        truth = aisviz.exact(problem).marginals
        ours = marginal_error(aisviz.estimate(fresh(problem), seconds=1).marginals, truth, problem)
        answers = {
            peer: run_peer(peer, name, dict(problem.evidence), patience=20) for peer in PEERS
        }
        errors = {p: marginal_error(a[1], truth, problem) for p, a in answers.items() if a}
        others = "   ".join(
            f"{p} {errors[p]:.2g}" if p in errors else f"{p} no answer" for p in PEERS
        )
        ratio = min(errors.values()) / ours
        print(f"  {name:8} auto {ours:.2g}   {others}   best over auto: {ratio:,.0f}×")


def marginal_error(marginals, truth, problem):
    distances = [
        sum(abs(marginals[node].get(state, 0) - p) for state, p in row.items()) / 2
        for node, row in truth.items()
        if node not in problem.evidence
    ]
    return float(np.nan_to_num(distances, nan=1).mean())


def hard():
    print("auto with 100,000 samples: time with set-up, and the error in P(o) over ten seeds")
    for name in OBSERVED:
        problem = problem_on(name)
        truth = aisviz.exact(fresh(problem))
        start = time.perf_counter()
        results = [aisviz.estimate(problem)]
        took = time.perf_counter() - start
        results += [aisviz.estimate(problem, seed=seed) for seed in range(1, 10)]
        errors = [abs(10 ** (result.log10_value - truth.log10_value) - 1) for result in results]
        error = "exact" if results[0].is_exact else f"largest error {max(errors):.2%}"
        plain = truth.relative_variance(truth.target.prior)
        ours = results[0].relative_error ** 2 * results[0].samples
        print(
            f"  {name:8} log10 P(o) {truth.log10_value:6.1f}   {took:.2f} s   {error:20}"
            f"   relative variance: lw {plain:.2g}, auto {ours:.2g}"
        )


def learning():
    mouse = aisviz.Problem.default(aisviz.example("mouse"))
    updates = seconds(mouse, "var", 1e6, beta=0.002, batch=1)
    print(f"A million N(t) = 1 updates on mouse: {updates:.2f} s")
    print("A sample with N(t) = 1,000, in samples of lw on one core (and on all)")
    for name in ("alarm", "hepar2", "andes"):
        problem = problem_on(name)
        one, every = (seconds(problem, "lw", 1e6, batch=1000, threads=n) for n in (1, None))
        costs = {
            r: seconds(problem, r, 1e6, batch=1000, beta=0.01) for r in ("kl1", "l2", "local_l2")
        }
        print(
            f"  {name:7}",
            "   ".join(f"{r} {t / one:.1f} ({t / every:.1f})" for r, t in costs.items()),
        )


def growth():
    print("Time for ten times the nodes, and for ten times the samples")
    small, large = (chain(nodes) for nodes in (100, 1000))
    small, large = (
        aisviz.Problem(m, {n: m.nodes[n].states[0] for n in m.order[::-10]}) for m in (small, large)
    )
    for rule, settings in (("lw", {}), ("kl1", {"beta": 0.01, "batch": 1000}), ("auto", {})):
        base = seconds(small, rule, 2e5, **settings)
        nodes, samples = (
            seconds(large, rule, 2e5, **settings),
            seconds(small, rule, 2e6, **settings),
        )
        print(f"  {rule:5} nodes {nodes / base:.1f}×   samples {samples / base:.1f}×")
    peaks = []
    for samples in (10**5, 10**7):
        tracemalloc.start()
        aisviz.estimate(aisviz.example("mouse"), "var", samples, beta=0.002)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(f"Peak memory for a hundred times the samples: {peaks[1] / peaks[0]:.2f}×")


if __name__ == "__main__":
    warnings.simplefilter("ignore", aisviz.AisvizWarning)
    warm_up()
    print(f"{available_cores()} cores")
    parts = {part.__name__: part for part in (speed, accuracy, hard, learning, growth)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
