"""What every maker of a first proposal takes and gives."""

from typing import NamedTuple

from aisviz.factors import Proposal


class StartOptions(NamedTuple):
    """All that a first proposal may depend on besides its target, and so the key it is kept by."""

    structure: str
    zeros: str
    max_cells: int


class Start(NamedTuple):
    """A first proposal, and whether it is known to give every sample the weight G."""

    proposal: Proposal
    is_exact: bool = False
