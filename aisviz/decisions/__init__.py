"""Choose the best action for each decision, exactly or by sampling."""

from aisviz.decisions.decision import Decision
from aisviz.decisions.information import value_of_information
from aisviz.decisions.solve import decide

__all__ = ["Decision", "decide", "value_of_information"]
