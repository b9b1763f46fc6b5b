"""The figures of docs/paper.md: each claim of the paper's section 6, measured on the mouse.

Run from the project's root: python -m benchmarks.paper
"""

import numpy as np
import pandas as pd

import aisviz
from aisviz.studies.line_ups import paper_rules

RUNS = 10_000
SEEDS = 200
SWEEP_RUNS = 2_000
GLOBAL_RULES = ("var", "l2", "kl1", "kl2", "kls")
BETAS = [float(f"{m}e{e}") for e in range(-4, 1) for m in (1, 2, 5)]


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}")


def by_rule(frame: pd.DataFrame, values: str) -> pd.DataFrame:
    return frame.pivot_table(index="label", columns="samples", values=values, sort=False)


def main() -> None:
    truth = aisviz.exact(aisviz.example("mouse"))
    rules = [*paper_rules(truth.problem), {"rule": "kl2", "beta": 0.1}]
    many = aisviz.compare(truth, rules, runs=RUNS)
    title = f"MSE over that of lw with twice the samples, {RUNS:,} runs"
    show(f"N(t) = 1: {title}", by_rule(many.tests(), "mse_ratio"))
    tests = pd.concat(aisviz.compare(truth, rules, seed=seed).tests() for seed in range(SEEDS))
    show(f"Seeds of {SEEDS} significant with 40 runs", SEEDS * by_rule(tests, "significant"))
    claimed = tests.query("label in ('var', 'l2') or (label == 'kls' and samples == 250)")
    every = claimed.significant.to_numpy().reshape(SEEDS, -1).all(axis=1)
    print(f"All seven of the paper's tests pass for {every.sum()} seeds")
    show("p with 1,000 runs", by_rule(aisviz.compare(truth, rules, runs=1000).tests(), "p_value"))
    variant = aisviz.compare(truth, batch=50, runs=RUNS)
    show(f"N(t) = 50: {title}", by_rule(variant.tests(), "mse_ratio"))

    marks = many.to_frame().query("label != 'lw' and samples in (50, 150, 250)")
    show(
        f"Mean true variance (lw: {many.curves['lw'].lw_variance:.1f})", by_rule(marks, "variance")
    )
    spread = {name: np.percentile(c.variance[-1], [5, 50, 95]) for name, c in many.curves.items()}
    show("True variance after 250 samples", pd.DataFrame(spread, ["5%", "50%", "95%"]).T)

    swept = aisviz.sweep(truth, GLOBAL_RULES, BETAS, batch=[1, 10, 50], runs=SWEEP_RUNS)
    for values in ("beta", "expected_ratio"):
        best = swept.best().pivot_table(index="rule", columns="batch", values=values, sort=False)
        show(f"{values} of the best cell by N(t), equal samples, {SWEEP_RUNS:,} runs", best)
    gains = swept.to_frame().query("batch == 1 and expected_ratio < 0.5")
    useful = gains.groupby("rule", sort=False).beta.agg(["min", "max"])
    show("The β that beat lw with twice the samples, N(t) = 1", useful)


if __name__ == "__main__":
    main()
