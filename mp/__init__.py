"""Management procedures: rules that turn observations into TACs. They cannot see the operating model."""

from mp.adopted import br
from mp.interface import Observation, procedure
from mp.length_rule import mean_length
from mp.rules import constant, index_ratio, surplus_production, target_slope, zero

__all__ = [
    "Observation",
    "br",
    "constant",
    "index_ratio",
    "mean_length",
    "procedure",
    "surplus_production",
    "target_slope",
    "zero",
]
