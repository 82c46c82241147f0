"""Management procedures: rules that turn observations into TACs. They cannot see the operating model."""

from mp.interface import Observation, procedure
from mp.rules import constant, index_ratio, mean_length, surplus_production, target_slope, zero

__all__ = [
    "Observation",
    "constant",
    "index_ratio",
    "mean_length",
    "procedure",
    "surplus_production",
    "target_slope",
    "zero",
]
