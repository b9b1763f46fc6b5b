"""Questions whose answers are data frames: samples, joint posteriors, and many cases at once."""

from aisviz.queries.joint import posterior
from aisviz.queries.prediction import predict
from aisviz.queries.samples import sample

__all__ = ["posterior", "predict", "sample"]
