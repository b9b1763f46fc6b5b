"""Many cases at once beside the peers, wide noisy-ors, and the errors of marginals.

python -m benchmarks.cases [cases] [gates] [coverage]
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

import aisviz
from aisviz.formats import dumps
from benchmarks.peers import in_pyagrum, network_file

CASES, PEER_CASES, SEEDS = 10_000, 300, 400
ASKED = ["HYPOVOLEMIA", "LVFAILURE", "INTUBATION"]


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def cases_of(model, count):
    frame = aisviz.sample(aisviz.Problem(model), count).drop(columns=["weight", *ASKED])
    return frame.mask(np.random.default_rng(0).random(frame.shape) < 0.2)


def findings(frame):
    return [{k: v for k, v in row.items() if pd.notna(v)} for row in frame.to_dict("records")]


def by_pgmpy(theirs, rows):
    from pgmpy.inference import VariableElimination

    engine = VariableElimination(theirs)
    found = (engine.query(ASKED, row, joint=False, show_progress=False) for row in rows)
    return [np.concatenate([each[name].values for name in ASKED]) for each in found]


def by_pyagrum(theirs, rows):
    import pyagrum

    engine, answers = pyagrum.LazyPropagation(theirs), []
    engine.setTargets(set(ASKED))
    for row in rows:
        engine.setEvidence(row)
        answers.append(np.concatenate([engine.posterior(name).toarray() for name in ASKED]))
    return answers


def cases():
    from pgmpy.readwrite import XMLBIFReader

    model = aisviz.load(network_file("alarm"))
    text = dumps(model, "xmlbif")
    theirs = XMLBIFReader(string=text).get_model()
    many = cases_of(model, 10 * CASES)
    frame = many[:CASES]
    ours = aisviz.predict(model, frame, ASKED)
    ways = [(frame, None), (frame, 1), (many, None)]
    seconds, alone, more = np.median(
        [
            [timed(partial(aisviz.predict, model, c, ASKED, threads=t))[1] for c, t in ways]
            for _ in range(7)
        ],
        axis=0,
    )
    print(f"{CASES:,} cases of alarm: {seconds:.2f} s; on one core {alone:.2f} s")
    print(f"  ten times the cases: {more / seconds:.1f} times as long")
    for name, peer, given, count in [
        ("pgmpy", by_pgmpy, theirs, PEER_CASES),
        ("pyAgrum", by_pyagrum, in_pyagrum(text), CASES),
    ]:
        rows = findings(frame[:count])
        answers, taken = timed(partial(peer, given, rows))
        apart = np.abs(ours.to_numpy()[:count, :-1] - answers).max()
        ratio = taken * CASES / count / seconds
        print(f"  {name}, from {count:,} cases: {ratio:.1f} times as long; apart by {apart:.0e}")


def gates():
    random = np.random.default_rng(0)
    for count in (200, 2000):
        priors = random.random(count) / count
        causes = [aisviz.chance(f"C{i}", ["yes", "no"], [p, 1 - p]) for i, p in enumerate(priors)]
        gate = aisviz.noisy_or("E", ["yes", "no"], {c.name: random.random() for c in causes}, 0.01)
        model, built = timed(partial(aisviz.Model, [*causes, gate]))
        result, taken = timed(partial(aisviz.estimate, aisviz.Problem(model, {"E": "yes"})))
        print(
            f"A noisy-or of {count} parents, all marginals: {built + taken:.2f} s, {result.method}"
        )


def coverage():
    print(f"Coverage of 95% intervals over {SEEDS} seeds, for states between 0.01 and 0.99")
    for name in ("asia", "burglary", "figure1", "mouse", "oil_wildcatter"):
        problem = aisviz.Problem.default(aisviz.example(name))
        true = aisviz.exact(problem).to_frame()["probability"]
        for rule in ("lw", "em", "annealed"):
            frames = [
                aisviz.estimate(problem, rule, 20_000, seed=s).to_frame() for s in range(SEEDS)
            ]
            hits = [(f["probability"] - true).abs() <= 1.96 * f["std_error"] for f in frames]
            share = np.mean(hits, axis=0)[true.between(0.01, 0.99)]
            print(
                f"  {name:14} {rule:9} {share.mean():.1%} ({share.min():.1%} to {share.max():.1%})"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"cases": cases, "gates": gates, "coverage": coverage}
    for part in sys.argv[1:] or parts:
        parts[part]()
