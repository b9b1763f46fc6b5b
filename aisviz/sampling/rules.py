"""The update rules by name. Their mathematics is in `gradients` and `starts`."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, TypeVar

import numpy as np

from aisviz.errors import AisvizError, unknown_name
from aisviz.factors import Target
from aisviz.model import Floats
from aisviz.proposals.ais_bn import ais_bn
from aisviz.proposals.arcs import prior
from aisviz.proposals.epis_bn import epis_bn
from aisviz.proposals.mini_buckets import mini_buckets
from aisviz.proposals.start import Start, StartOptions
from aisviz.sampling import gradients

Phi = Callable[[Floats, Floats], Floats]
PhiFunction = TypeVar("PhiFunction", bound=Phi)

_ESTIMATING = frozenset({"batch", "weighting", "burn_in"})
_LEARNING = _ESTIMATING | {"beta", "gamma", "boundary", "zeros", "structure", "max_cells"}


@dataclass(frozen=True, eq=False)
class Rule:
    """How a sampler chooses its first proposal, and how it then changes it.

    Attributes:
        formula: The rule in TeX, and `plain` the same as text.
        kind: "global" scores samples, "local" compares rows with θ̂, "fixed" learns nothing.
        uses: The settings that have an effect.
        batch: The default N(t).
        gradient: Its code in `gradients`.
        phi: For a global rule, φ(|ω|/Ĝ, f) on arrays.
        power: φ is `phi` times this power of Ĝ.
        rates: α(1), α(2), ... for a rule that does not use β/t. It then stops learning, and
            only the later samples count.
    """

    name: str
    title: str
    formula: str
    plain: str
    summary: str
    kind: Literal["fixed", "global", "local"] = "global"
    uses: frozenset[str] = _LEARNING
    batch: int = 1
    gradient: int = gradients.NONE
    phi: Phi | None = None
    power: int = 0
    rates: tuple[float, ...] = ()
    start: Callable[[Target, StartOptions], Start] = prior


def _local(name: str, distance: str, formula: str, plain: str, gradient: int) -> Rule:
    summary = f"Moves each row toward the batch's weighted counts θ̂, by the {distance} distance."
    title = f"Local {distance}"
    return Rule(name, title, formula, plain, summary, "local", batch=50, gradient=gradient)


_RATIO = r"\omega/\hat G"
_LOCAL_RATIO = r"\hat\theta/\theta"

_BUILT_IN = (
    Rule(
        "lw",
        "Likelihood weighting",
        r"f(z) = \prod_i P(z_i \mid \mathrm{pa}_i)",
        "f = the prior",
        "Samples from the prior and never learns.",
        kind="fixed",
        uses=_ESTIMATING,
    ),
    Rule(
        "var",
        "Variance",
        r"\varphi = \omega^2",
        "ω²",
        "Descends the variance of the weights itself.",
        gradient=gradients.VAR,
        phi=gradients.phi_var,
        power=2,
    ),
    Rule(
        "l2",
        "L2",
        rf"\varphi = f(z)\,({_RATIO} - 1)",
        "f·(ω/Ĝ − 1)",
        "Descends the squared distance from f to the optimal distribution.",
        gradient=gradients.L2,
        phi=gradients.phi_l2,
    ),
    Rule(
        "kl1",
        "KL1",
        rf"\varphi = {_RATIO}",
        "ω/Ĝ",
        "Descends the divergence KL(f* ‖ f), which punishes thin tails.",
        gradient=gradients.KL1,
        phi=gradients.phi_kl1,
    ),
    Rule(
        "kl2",
        "KL2",
        rf"\varphi = \log({_RATIO}) - 1",
        "log(ω/Ĝ) − 1",
        "Descends the divergence KL(f ‖ f*), which punishes wasted samples.",
        gradient=gradients.KL2,
        phi=gradients.phi_kl2,
    ),
    Rule(
        "kls",
        "Symmetric KL",
        rf"\varphi = \tfrac12({_RATIO} + \log({_RATIO}) - 1)",
        "(ω/Ĝ + log(ω/Ĝ) − 1)/2",
        "Descends the mean of the two KL divergences.",
        gradient=gradients.KLS,
        phi=gradients.phi_kls,
    ),
    _local("local_l2", "L2", r"\varphi' = \hat\theta - \theta", "θ̂ − θ", gradients.LOCAL_L2),
    _local("local_kl1", "KL1", rf"\varphi' = {_LOCAL_RATIO}", "θ̂/θ", gradients.LOCAL_KL1),
    _local(
        "local_kl2",
        "KL2",
        rf"\varphi' = \log({_LOCAL_RATIO}) - 1",
        "log(θ̂/θ) − 1",
        gradients.LOCAL_KL2,
    ),
    _local(
        "local_kls",
        "symmetric KL",
        rf"\varphi' = \tfrac12({_LOCAL_RATIO} + \log({_LOCAL_RATIO}) - 1)",
        "(θ̂/θ + log(θ̂/θ) − 1)/2",
        gradients.LOCAL_KLS,
    ),
    Rule(
        "sis",
        "Self-importance sampling",
        r"\theta \leftarrow (1 - \alpha)\,\hat\theta + \alpha\,\theta^{(0)}",
        "θ ← (1 − α)·θ̂ + α·θ⁽⁰⁾",
        "Mixes the batch's weighted counts θ̂ with the first tables, which count ever less.",
        kind="local",
        batch=50,
        gradient=gradients.SIS,
    ),
    Rule(
        "ais_bn",
        "AIS-BN",
        r"\theta \leftarrow \theta + \eta_t\,(\hat\theta - \theta)",
        "θ̂ − θ",
        "Cheng and Druzdzel (2000): a flattened prior, ten steps of learning, then sampling.",
        kind="local",
        uses=frozenset({"batch", "zeros", "structure", "max_cells"}),
        batch=2500,
        gradient=gradients.LOCAL_L2,
        rates=tuple(np.geomspace(0.4, 0.14, 11)[:-1].tolist()),
        start=ais_bn,
    ),
    Rule(
        "epis_bn",
        "EPIS-BN",
        r"\theta \propto P(z_i \mid \mathrm{pa}_i)\,\lambda(z_i)",
        "θ ∝ prior × λ",
        "Yuan and Druzdzel (2003): the prior, tilted by loopy belief propagation. No learning.",
        kind="fixed",
        uses=_ESTIMATING | {"zeros", "max_cells"},
        start=epis_bn,
    ),
    Rule(
        "auto",
        "Automatic",
        r"f \approx f^{*} \text{ by weighted mini-buckets}",
        "f ≈ f*",
        "Builds a proposal with its own arcs by bounded elimination, and needs no tuning.",
        kind="fixed",
        uses=_ESTIMATING | {"max_cells"},
        start=mini_buckets,
    ),
)

_registry = {rule.name: rule for rule in _BUILT_IN}
RULES: Mapping[str, Rule] = MappingProxyType(_registry)


def rule_named(name: str) -> Rule:
    """The rule of this name, or an error that offers the nearest."""
    if not isinstance(name, str) or name not in RULES:
        raise unknown_name("rule", name, RULES)
    return RULES[name]


def install_rule(rule: Rule) -> None:
    """Make a user's rule known in this process, in place of any earlier one of its name."""
    if rule.gradient == gradients.GIVEN:
        _registry[rule.name] = rule


def register_rule(
    name: str, formula: str = "", summary: str = ""
) -> Callable[[PhiFunction], PhiFunction]:
    """A decorator that makes `phi(ratio, probability)` a rule, for every place that takes one.

    It gets arrays of |ω|/Ĝ and of f(z), one entry a sample, and returns φ for each.
    `formula` is TeX for the explorer.
    """
    if not isinstance(name, str) or not name.isidentifier():
        raise AisvizError(f"A rule's name must be a word such as 'my_rule', not {name!r}.")
    if name == "exact" or any(rule.name == name for rule in _BUILT_IN):
        raise AisvizError(f"The name {name!r} belongs to a built-in rule.")

    def register(phi: PhiFunction) -> PhiFunction:
        tex = formula or r"\varphi(\omega/\hat G, f)"
        text = summary or (phi.__doc__ or "A rule of your own.").strip()
        install_rule(Rule(name, name, tex, "φ(ω/Ĝ, f)", text, gradient=gradients.GIVEN, phi=phi))
        return phi

    return register


def rule_fingerprint(rule: Rule) -> str:
    """A digest of a user's φ on fixed inputs, which changes when the rule is edited."""
    assert rule.phi is not None
    ratio, probability = np.meshgrid(np.geomspace(1e-6, 1e6, 97), np.geomspace(1e-9, 1, 7))
    with np.errstate(all="ignore"):
        values = np.asarray(rule.phi(ratio, probability), dtype=np.float64)
    # Eight digits, as the last few differ from one machine's logarithm to another's.
    text = " ".join(f"{value:.8g}" for value in values.flat)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
