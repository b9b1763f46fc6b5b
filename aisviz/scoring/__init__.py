"""A run measured against the truth, or against a reference estimate."""

from aisviz.scoring.reference import GroundTruth, Reference, able_to_score, ground_truth
from aisviz.scoring.scorer import Scorer, Scores

__all__ = ["GroundTruth", "Reference", "Scorer", "Scores", "able_to_score", "ground_truth"]
