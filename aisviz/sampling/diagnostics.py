"""Signs that an estimate, or its standard error, should not be trusted."""

import math

import numpy as np

from aisviz.factors import Proposal, Target
from aisviz.model import Floats
from aisviz.model.display import format_log10
from aisviz.sampling.runner import Runner
from aisviz.sampling.setup import Setup, coarse_setup
from aisviz.sampling.totals import Totals

LOW_SAMPLE_SIZE = 30
"""Below this effective sample size, the standard error rests on too few weights."""

HEAVY_TAIL = 0.7
"""Past this Pareto shape a mean converges too slowly to trust, as in Pareto-smoothed sampling."""

EVIDENCE_IN_DOUBT = "P(o), the expected utility and the marginals may be far off"

_CHECK_SAMPLES = 4096
_DISAGREEMENT = 4
"""In standard errors of the difference."""
NO_HIT = "No sample has agreed with the evidence yet, so the estimate is 0."
_NEGLIGIBLE = 1e-7
"""As a share of the mean of |ω|."""


def tail_shape(log_weights: Floats, samples: float) -> float:
    """Hill's estimate of the Pareto shape of the weights' tail, from the largest of their logs.

    The weights of a discrete model are bounded, so this describes the range sampled so far.
    """
    count = int(min(samples / 5, 3 * math.sqrt(samples), len(log_weights) - 1))
    largest = np.sort(log_weights)[::-1][: count + 1]
    largest = largest[largest > largest[0] - 700]
    return float(np.mean(largest[:-1] - largest[-1])) if len(largest) > 5 else 0.0


def doubt(setup: Setup, totals: Totals, shape: float) -> str | None:
    """Why more samples are needed before this one run can be believed, if they are."""
    if totals.log10_evidence == -np.inf:
        return (
            f"{NO_HIT} The evidence may be rare or impossible: the rule auto, or exact, can tell."
        )
    if setup.is_exact or not setup.target.relevant:
        return None
    size = float(totals.effective_sample_size)
    if size < LOW_SAMPLE_SIZE:
        return (
            f"The effective sample size is only {size:.3g}, under the {LOW_SAMPLE_SIZE} needed, "
            "so the estimate and its standard error may both be far off."
        )
    # The largest weights of a few levels look steep, though no single one then matters.
    if shape > HEAVY_TAIL and size < 20 * LOW_SAMPLE_SIZE:
        return (
            f"The weights have a heavy tail (Pareto shape {shape:.2f}), so the estimate is "
            "probably too small and its standard error too hopeful."
        )
    if value := _other_value(setup, totals):
        return (
            f"A short run of another proposal gives {value}, further off than the standard errors "
            "allow. The samples have probably missed rare, heavy weights."
        )
    return None


def doubt_about_evidence(setup: Setup, totals: Totals) -> str | None:
    """A proposal that follows |g| neglects places of low utility, on which P(o) still depends."""
    if not setup.target.utilities or not setup.target.relevant:
        return None
    size = float(totals.evidence_sample_size)
    if size < LOW_SAMPLE_SIZE:
        cause = f"the effective sample size of P(o) is only {size:.3g}"
    elif value := _other_value(setup, totals, of_evidence=True):
        cause = f"a short run of another proposal gives P(o) = {value}"
    else:
        return None
    return f"{EVIDENCE_IN_DOUBT}: {cause}."


def biases(setup: Setup) -> list[str]:
    """What in the settings biases the estimate, however many samples are drawn."""
    found = []
    if setup.settings.in_use("weighting") == "inverse_variance":
        found.append("Weighting steps by their inverse sample variance is biased.")
    if setup.given_start and _rules_out_states(setup.target, setup.start):
        found.append(
            "The proposal never draws some states that the model allows. The estimate is biased "
            "unless g is zero there, and so are the marginals unless P(z, o) is."
        )
    return found


def _rules_out_states(target: Target, proposal: Proposal) -> bool:
    allowed = (target.prior_on(proposal.structure) > 0) & (proposal.theta == 0)
    return bool(allowed[proposal.structure.cells_of(set(target.relevant))].any())


def _other_value(setup: Setup, totals: Totals, of_evidence: bool = False) -> str | None:
    """What another proposal gives, if it disagrees. Weights cannot show mass that none reached."""
    if setup.rule.name == "auto" and not setup.given_start:
        return None
    check = setup.target.memo.find(_second_opinion, setup.target)
    if of_evidence:
        totals, check = totals.of_evidence(), check.of_evidence()
    unit = max(float(totals.log10_mean_size), float(check.log10_mean_size))
    error = math.hypot(totals.std_error_in(unit), check.std_error_in(unit))
    if abs(totals.value_in(unit) - check.value_in(unit)) <= _DISAGREEMENT * error + _NEGLIGIBLE:
        return None
    return format_log10(float(check.log10_value), float(check.sign), digits=3)


def _second_opinion(target: Target) -> Totals:
    runner = Runner(coarse_setup(target))
    runner.advance(samples=_CHECK_SAMPLES)
    return Totals(runner.totals.sums[0])
