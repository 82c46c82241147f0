"""Management procedures: rules that turn observations into TACs. They cannot see the operating model."""

from mp.interface import Observation, procedure
from mp.rules import constant, index_ratio, target_slope, zero

__all__ = ["Observation", "constant", "index_ratio", "procedure", "target_slope", "zero"]
