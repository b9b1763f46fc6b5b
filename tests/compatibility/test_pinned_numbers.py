"""Seeds keep giving the numbers of the first release, which links, runs and lessons rely on."""

import json
import math

import pytest

import aisviz
from tests.compatibility.replays import NUMBERS, REPLAYS, STORED, replayed

PINNED = json.loads(NUMBERS.read_text())
# Processors differ in the last digits of exp and log, and learning carries that along.
TOLERANCE = 1e-7


def test_every_replay_is_pinned():
    assert set(REPLAYS) == set(PINNED)


def marked(name):
    is_large = "diagnosis" in name or "generated" in name
    return pytest.param(name, marks=[pytest.mark.slow] * is_large)


@pytest.mark.parametrize("name", [*map(marked, PINNED)])
def test_a_seed_gives_the_recorded_numbers(name):
    found, pinned = (
        {key: math.nan if value is None else value for key, value in numbers.items()}
        for numbers in (replayed(name), PINNED[name])
    )
    # Where every weight is the same, the standard error is only rounding.
    if pinned.get("std_error", 1) < 1e-6 * abs(pinned.get("value", 0)):
        assert found.pop("std_error") < 1e-6 * abs(pinned["value"])
        del pinned["std_error"]
    assert found == pytest.approx(pinned, rel=TOLERANCE, abs=0, nan_ok=True)


def test_each_cell_of_the_stored_sweep_is_what_a_new_sweep_finds():
    header, *cells = map(json.loads, (STORED / "sweep_v1.jsonl").read_text().splitlines())
    sizes = {name: header["study"][name] for name in ("samples", "runs", "seed")}
    assert cells
    for cell in cells:
        settings = dict(cell["settings"])
        if isinstance(batch := settings["batch"], dict):
            settings["batch"] = getattr(aisviz, batch["kind"])(batch["start"], batch["growth"])
        found = aisviz.sweep(aisviz.example("mouse"), **settings, **sizes).to_dict()["cells"][0]
        for name in ("mse", "expected_mse", "variance", "median_variance"):
            assert found[name] == pytest.approx(cell[name], rel=TOLERANCE)
