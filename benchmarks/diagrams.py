"""`decide` on large influence diagrams, each policy checked by a simulation of its own.

python -m benchmarks.diagrams FOLDER [--rule lw] [--seconds 30] [--only TEXT...]

The folder's expected.json is {file: {"random": the value of random play, "meu": the best or null}}.
A policy's gain is its share of the way from the first to the second. The rule lw never eliminates.
"""

import argparse
import json
import resource
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import aisviz
from tests.support.forward import simulated


def blind(model, seconds):
    """The best policy found that looks at nothing."""
    nodes = [replace(n, parents=()) if n.kind == "decision" else n for n in model.nodes.values()]
    return aisviz.decide(aisviz.Model(nodes), "auto", memory="limited", seconds=seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rule", default="auto")
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--only", nargs="*", default=[""])
    parser.add_argument("--known", action="store_true", help="only those with a known best")
    options, gains = parser.parse_args(), []
    warnings.simplefilter("ignore", aisviz.AisvizWarning)
    aisviz.estimate(aisviz.example("mouse"), "lw", 10)
    for name, known in json.loads((options.folder / "expected.json").read_text()).items():
        if not any(text in name for text in options.only) or (options.known and not known["meu"]):
            continue
        model = aisviz.load((options.folder / name).with_suffix(".uai"))
        began = time.perf_counter()
        found = aisviz.decide(model, options.rule, seconds=options.seconds)
        took, (value, error) = time.perf_counter() - began, simulated(model, found.policies, 50_000)
        apart = (found.expected_utility - value) / np.hypot(error, found.std_error)
        if known["meu"]:
            gains.append(
                (found.expected_utility - known["random"]) / (known["meu"] - known["random"])
            )
            verdict = f"gain {gains[-1]:.3f}"
        else:
            verdict = f"random {known['random']:.3f}, blind {blind(model, 2).expected_utility:.3f}"
        print(
            f"{name:26} {found.rule:5} {took:4.1f} s  {found.expected_utility:8.3f} ± "
            f"{found.std_error:.3f}  {apart:+.1f} errors from simulation  {verdict}",
            flush=True,
        )
    if gains:
        print(f"Gain: least {min(gains):.3f}, median {np.median(gains):.3f}")
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


if __name__ == "__main__":
    main()
