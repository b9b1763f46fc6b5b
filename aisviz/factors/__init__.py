"""A problem as a product of factors, and the distributions that samples are drawn from."""

from aisviz.factors.factor import Factor
from aisviz.factors.proposal import Proposal, Structure
from aisviz.factors.target import Target

__all__ = ["Factor", "Proposal", "Structure", "Target"]
