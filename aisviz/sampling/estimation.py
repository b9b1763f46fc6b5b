"""One call from a problem to an estimate."""

import math
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

from aisviz.errors import (
    AisvizError,
    AisvizWarning,
    Progress,
    TooLargeError,
    checked_progress,
    positive_number,
    whole_number,
)
from aisviz.model import Model, Problem
from aisviz.sampling.result import Result
from aisviz.sampling.sampler import Sampler
from aisviz.sampling.schedules import UNLIMITED
from aisviz.sampling.settings import Settings
from aisviz.sampling.warm import warm_up
from aisviz.truth import exact

DEFAULT_SAMPLES = 100_000
_MOST_SAMPLES_FOR_AN_ERROR = 100_000_000
_FIRST_CHECK = 1000
_SECONDS_BETWEEN_CHECKS = 0.2
_SAMPLER_OPTIONS = ("start", "marginals", "threads")
_CELLS_TO_PROVE_IMPOSSIBLE = 1 << 22


def estimate(
    problem: Problem | Model,
    rule: str = "auto",
    samples: int | None = None,
    *,
    seed: int = 0,
    relative_error: float | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Estimate G, the expected utility and the marginals from one run.

    It stops after `samples`, at a `relative_error` (standard error over value) or after `seconds`,
    whichever comes first; with none of them, after 100,000 samples. `progress(done, total)` is
    called as it goes. Other keywords are those of `Sampler`. A result that should not be trusted
    says so in `warnings`, and raises an `AisvizWarning`.
    """
    if "runs" in settings:
        raise AisvizError("estimate makes one run. For several, use Sampler or compare.")
    deadline = math.inf
    if seconds is not None:
        seconds = positive_number("seconds", seconds)
        warm_up(rule)  # compiling is not part of the time asked for
        deadline = time.perf_counter() + seconds
    if relative_error is not None:
        relative_error = positive_number("relative_error", relative_error)
    if samples is None:
        open_ended = _MOST_SAMPLES_FOR_AN_ERROR if relative_error else DEFAULT_SAMPLES
        samples = UNLIMITED if seconds else open_ended
    samples = whole_number("samples", samples)

    options = {name: settings.pop(name) for name in _SAMPLER_OPTIONS if name in settings}
    chosen = Settings.from_dict({"rule": rule, **settings}).in_fast_batches()
    sampler = Sampler(problem, seed=seed, **options, **vars(chosen))
    _run(sampler, samples, relative_error, deadline, checked_progress(progress))

    result = sampler.result()
    if result.log10_evidence == -math.inf:
        _raise_if_impossible(sampler.problem)
    if relative_error and result.relative_error > relative_error:
        missed = (
            f"The relative error is {result.relative_error:.2g} after {result.samples:,} samples, "
            f"not the {relative_error:.2g} that was asked for."
        )
        result = replace(result, warnings=(*result.warnings, missed))
    for message in result.warnings:
        warnings.warn(message, AisvizWarning, stacklevel=2)
    return result


def _run(
    sampler: Sampler, samples: int, error: float | None, deadline: float, progress: Progress | None
) -> None:
    if error is None and deadline == math.inf and progress is None:
        sampler.run(samples)
        return
    began, stretch = time.perf_counter(), _FIRST_CHECK
    while True:
        # Stretches end with a whole step, so that looking does not change the numbers.
        last_step = sampler.steps_for(min(sampler.samples + stretch, samples))
        sampler.run(min(sampler.samples_by(last_step), samples))
        now = time.perf_counter()
        rate = sampler.samples / max(now - began, 1e-6)
        expected = min(samples, sampler.samples + rate * max(deadline - now, 0))
        if error is not None:
            result = sampler.result()
            shortfall = max(result.relative_error / error, 1)
            expected = min(expected, sampler.samples * shortfall * shortfall)
        if progress:
            progress(sampler.samples, int(expected))
        if sampler.samples >= samples or now >= deadline:
            return
        if error is None:
            stretch = max(int(rate * min(_SECONDS_BETWEEN_CHECKS, deadline - now)), 1)
        elif result.relative_error <= error and result.is_reliable:
            return
        else:  # by counts, not by the clock, so that a seed always stops at the same place
            stretch = int(min(sampler.samples // 4, rate * (deadline - now))) + 1


def _raise_if_impossible(problem: Problem) -> None:
    """Tell impossible evidence from evidence not hit yet, where elimination is cheap."""
    with suppress(TooLargeError):
        exact(problem, max_cells=_CELLS_TO_PROVE_IMPOSSIBLE)
