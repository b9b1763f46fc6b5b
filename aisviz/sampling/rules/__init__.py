"""The update rules by name. `rule.py` says what a rule is."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TypeVar

from aisviz.errors import AisvizError, unknown_name
from aisviz.sampling.rules.annealed import ANNEALED
from aisviz.sampling.rules.baselines import AIS_BN, AUTO, EPIS_BN, LW, MINI_BUCKETS, RESAMPLED
from aisviz.sampling.rules.em import EM
from aisviz.sampling.rules.gradient import Phi
from aisviz.sampling.rules.own import OwnRule
from aisviz.sampling.rules.paper import PAPER_RULES
from aisviz.sampling.rules.rule import Rule

__all__ = ["RULES", "OwnRule", "Rule", "install_rule", "register_rule", "rule_named"]

PhiFunction = TypeVar("PhiFunction", bound=Phi)

_RESERVED = (LW, *PAPER_RULES, AIS_BN, EPIS_BN, AUTO)
# Users may have taken a later name before we did, and then their rule wins.
BUILT_IN = {rule.name: rule for rule in (*_RESERVED, MINI_BUCKETS, EM, ANNEALED)}
# What `auto` runs, under names that no user's rule can take.
FOR_AUTO = {f"auto:{rule.name}": rule for rule in (LW, RESAMPLED, EM, ANNEALED)}
_registry = dict(BUILT_IN)
RULES: Mapping[str, Rule] = MappingProxyType(_registry)


def rule_named(name: str) -> Rule:
    """The rule of this name, or an error that offers the nearest."""
    rule = (RULES.get(name) or FOR_AUTO.get(name)) if isinstance(name, str) else None
    if rule is None:
        raise unknown_name("rule", name, RULES)
    return rule


def install_rule(rule: Rule) -> None:
    """Make a rule known in this process, in place of any earlier one of its name."""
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
    if name == "exact" or any(rule.name == name for rule in _RESERVED):
        raise AisvizError(f"The name {name!r} belongs to a built-in rule.")

    def register(phi: PhiFunction) -> PhiFunction:
        tex = formula or r"\varphi(\omega/\hat G, f)"
        text = summary or (phi.__doc__ or "A rule of your own.").strip()
        install_rule(OwnRule(name, name, tex, "φ(ω/Ĝ, f)", text, phi=phi))
        return phi

    return register
