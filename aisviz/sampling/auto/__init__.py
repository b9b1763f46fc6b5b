"""The rule `auto` of `estimate`: eliminate if that is cheaper, or else try methods and pick one."""

from aisviz.sampling.auto.answer import answer

__all__ = ["answer"]
