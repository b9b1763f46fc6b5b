"""A table over named variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aisviz.model import Floats


@dataclass(frozen=True, eq=False)
class Factor:
    """A table with one axis for each variable of `scope`, named after the node it came from."""

    node: str
    scope: tuple[str, ...]
    table: Floats

    def aligned(self, scope: Sequence[str]) -> Floats:
        """A view that broadcasts against a table over `scope`, which must contain our own."""
        places = [scope.index(name) for name in self.scope]
        shape = [1] * len(scope)
        for place, size in zip(places, self.table.shape, strict=True):
            shape[place] = size
        return self.table.transpose(np.argsort(places)).reshape(shape)

    def given(self, fixed: Mapping[str, int]) -> "Factor":
        """The slice in which the variables of `fixed` have those states."""
        index = tuple(fixed.get(name, slice(None)) for name in self.scope)
        scope = tuple(name for name in self.scope if name not in fixed)
        return Factor(self.node, scope, np.asarray(self.table[index]))
