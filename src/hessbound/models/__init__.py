"""Optimisation models, and whether they are convex.

`forms` splits each row into its linear and nonlinear parts, `tightening` narrows the variables' bounds with
the linear rows, `senses` says which curvature each row needs, and `checking` finds out which it has.
"""

from hessbound.models.model import Model, read_model
from hessbound.models.report import Report, RowReport

__all__ = ["Model", "Report", "RowReport", "read_model"]
