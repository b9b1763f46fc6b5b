"""What one call of `estimate` may spend, and running a sampler until it is spent."""

import math
import time
from dataclasses import dataclass, field

from aisviz.errors import Progress
from aisviz.sampling.sampler import Sampler
from aisviz.sampling.warm import warm_up

DEFAULT_SAMPLES = 100_000
FIRST_CHECK = 1000
_SECONDS_BETWEEN_CHECKS = 0.2
_PASSES_BETWEEN_CHECKS = 8


@dataclass
class Budget:
    """Work ends after `samples` or `seconds`, or at `relative_error`, whichever comes first."""

    samples: int
    seconds: float = math.inf
    relative_error: float | None = None
    progress: Progress | None = None
    threads: int = 1
    _began: float = field(default_factory=time.perf_counter)

    @property
    def is_timed(self) -> bool:
        return self.seconds < math.inf

    @property
    def counts_time(self) -> bool:
        """Whether a cheaper sample is worth more. With a fixed number of them, it is not."""
        return self.is_timed or self.relative_error is not None

    @property
    def seconds_left(self) -> float:
        return self.seconds - (time.perf_counter() - self._began)

    @property
    def planned_samples(self) -> int:
        """The samples to plan for, where it is not known how many an error will take."""
        return min(self.samples, DEFAULT_SAMPLES) if self.relative_error else self.samples

    def samples_at(self, nanoseconds: float, share: float = 1.0) -> float:
        """How many samples of this cost a share of what is left will buy."""
        in_time = max(self.seconds_left, 0) * 1e9 * self.threads / nanoseconds
        return share * min(self.planned_samples, in_time)

    def compile(self, rule: str) -> None:
        """Compile a rule's kernels with the clock stopped, as that happens once an install."""
        if self.is_timed:
            began = time.perf_counter()
            warm_up(rule)
            self._began += time.perf_counter() - began

    def report_set_up(self) -> None:
        """Say that no sample counts yet. It gives the caller a chance to cancel."""
        if self.progress:
            self.progress(0, min(self.samples, DEFAULT_SAMPLES) if self.is_timed else self.samples)

    def spend_on(self, sampler: Sampler) -> None:
        """Run a sampler to the end of the budget."""
        samples, error, progress = self.samples, self.relative_error, self.progress
        if error is None and not self.is_timed and progress is None:
            sampler.run(samples)
            return
        # Where a run stops for its error must not depend on the threads.
        stages = sampler.setup.stages
        stride = stages * _PASSES_BETWEEN_CHECKS if error and stages > 1 else sampler.stride
        began, stretch = time.perf_counter(), FIRST_CHECK
        while True:
            # Stretches end with a whole step, so that looking does not change the numbers.
            last_step = sampler.steps_for(min(sampler.samples + stretch, samples))
            sampler.run(min(sampler.samples_by(last_step + -last_step % stride), samples))
            rate = sampler.samples / max(time.perf_counter() - began, 1e-6)
            left = max(self.seconds_left, 0)
            expected = min(samples, sampler.samples + rate * left)
            if error is not None:
                result = sampler.result()
                shortfall = max(result.relative_error / error, 1)
                expected = min(expected, sampler.samples * shortfall * shortfall)
            if progress:
                progress(sampler.samples, int(expected))
            if sampler.samples >= samples or not left:
                return
            if error is None:
                stretch = max(int(rate * min(_SECONDS_BETWEEN_CHECKS, left)), 1)
            elif result.relative_error <= error and result.is_reliable:
                return
            else:  # by counts, not by the clock, so that a seed always stops at the same place
                stretch = int(min(sampler.samples // 4, rate * left)) + 1
