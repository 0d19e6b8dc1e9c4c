"""The paper's numerical experiment: methods against Gershgorin's and Hertz's bounds, on random boxes."""

from hessbound.comparison.experiment import compare
from hessbound.comparison.results import Comparison, Measurement

__all__ = ["Comparison", "Measurement", "compare"]
