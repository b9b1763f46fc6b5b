"""The proposals that rules start from."""

from aisviz.sampling.starts.ais_bn import ais_bn
from aisviz.sampling.starts.arcs import prior
from aisviz.sampling.starts.automatic import mini_buckets
from aisviz.sampling.starts.epis_bn import epis_bn
from aisviz.sampling.starts.start import Start

__all__ = ["Start", "ais_bn", "epis_bn", "mini_buckets", "prior"]
