"""Changes to how the question is sampled: the rule, its settings and its first tables."""

from dataclasses import replace
from typing import Any

from aisviz.factors import Proposal
from aisviz.sampling import RULES
from aisviz.ui.state.loader import Loader


class Tuning:
    """Each change restarts the run. A bad one becomes an error in the page."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def set_start(self, start: Proposal | None) -> None:
        """Start from a proposal set by hand; with None, from the rule's own start."""
        self._loader.load(replace(self._loader.wanted, start=start))

    def apply(self, **changes: Any) -> None:
        """Change `runs`, `seed` or fields of `Settings`. A new rule has its β chosen afresh."""
        with self._loader.status.attempt():
            wanted = self._loader.wanted
            outer: dict[str, Any] = {k: changes.pop(k) for k in ("runs", "seed") if k in changes}
            if changes.get("rule", wanted.settings.rule) != wanted.settings.rule:
                changes.setdefault("beta", None)
            settings = replace(wanted.settings, **changes)
            old, new = ((RULES[s.rule].start, s.structure) for s in (wanted.settings, settings))
            if old != new:  # tables set by hand would override what was just chosen
                outer["start"] = None
            self._loader.load(replace(wanted, settings=settings, **outer))
